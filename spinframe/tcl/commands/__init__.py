"""The built-in commands of the input language. Each module is a plugin."""
