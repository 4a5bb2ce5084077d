"""`spinframe plugins`."""

import textwrap

import click

from spinframe.registry import registry


@click.group()
def plugins() -> None:
    """Show the plugins."""


@plugins.command(name="list")
def list_plugins() -> None:
    """List each plugin and what it provides."""
    for plugin in registry.plugins():
        click.echo(f"{plugin.name} ({plugin.origin})")
        for kind, names in plugin.provides.items():
            line = f"{kind.replace('_', ' ')}: {', '.join(names)}"
            click.echo(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    "))
