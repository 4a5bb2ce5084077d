"""The built-in subcommands of `spinframe`.

Each is a click command in the module of its name, whose docstring is its `--help`. It gets parsed
options, calls the Python API and prints the result; bad input is an `InputError`.
"""
