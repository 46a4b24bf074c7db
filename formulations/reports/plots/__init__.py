"""Matplotlib figures. They use no global state, and no window."""
