"""The `spinframe` command."""
