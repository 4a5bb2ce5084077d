"""The `spinframe` command.

In come the words of a command line; out go files, text and an exit status. `main` finds the
subcommand among those of the plugins, `subcommands` has the built-in ones, and the other modules
have what these share. The work itself is done by functions that Python can call too.
"""
