"""The ways to find a plan. `choice` picks one."""
