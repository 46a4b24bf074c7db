"""From a Problem to a checked Result."""
