"""Scans of input files and experiments: their points, their order, and their file."""
