"""The built-in commands of the input language, provided as plugins.

A command gets the running script and one string for each Tcl word. It converts them (times are in
µs here, and in seconds in Python), calls the Python function that does the work, and returns a
number, a list, or the handle of a data set or shape.
"""
