"""The checks of a plan, and the status that they support."""
