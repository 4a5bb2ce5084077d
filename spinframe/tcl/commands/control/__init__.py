"""The commands of optimal control."""
