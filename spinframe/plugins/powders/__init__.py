"""The built-in orientation sets."""
