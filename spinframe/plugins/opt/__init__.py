"""The package `opt`, with which input files fit parameters."""
