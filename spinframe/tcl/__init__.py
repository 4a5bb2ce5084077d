"""The SIMPSON input language, on a real Tcl interpreter."""
