"""`spinframe plugins`."""

import textwrap

import click

from spinframe.registry import registry


@click.group()
def plugins() -> None:
    """Show the plugins."""


@plugins.command(name="list")
def list_plugins() -> None:
    """List each plugin with its version and origin, what it provides, and any fault."""
    for plugin in registry.plugins():
        click.echo(" ".join(filter(None, [plugin.name, plugin.version, f"({plugin.origin})"])))
        for kind, names in plugin.provides.items():
            line = f"{kind.replace('_', ' ')}: {', '.join(names)}"
            click.echo(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    "))
        for fault in plugin.faults:
            click.echo(f"  ! {fault}")
