"""From a schedule to a dated work list: whole lots in `runs`, and then the calendar in `dating`."""
