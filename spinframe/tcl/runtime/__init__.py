"""The Tcl interpreter that runs an input file.

In come the file's text and the commands of the plugins. Out goes a `RunningScript`, which evaluates
Tcl, holds the data sets and shapes, and gives each error its file and line.
"""
