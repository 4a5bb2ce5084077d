"""The commands for data sets."""
