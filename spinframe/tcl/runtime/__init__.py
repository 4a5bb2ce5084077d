"""The Tcl interpreter that runs an input file."""
