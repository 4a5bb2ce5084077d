"""The built-in distortions of the rf field."""
