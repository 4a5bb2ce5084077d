"""Functions from a signal to a signal."""
