"""Files, tables and expressions, turned into a Problem."""
