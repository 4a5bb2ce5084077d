"""Pictures for input files."""
