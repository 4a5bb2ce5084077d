"""`spinframe plugins`: what is installed, and how to add to it.

`list` prints each plugin with its origin, what it provides and any fault. `new` writes a working
package to start from.
"""

import textwrap

import click

from spinframe.cli.scaffold import KINDS, write_package
from spinframe.registry import registry


@click.group()
def plugins() -> None:
    """List the plugins, or start a new one."""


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


@plugins.command(name="new")
@click.argument("name")
@click.option("--kind", type=click.Choice(KINDS), required=True, help="What the plugin provides.")
def new_plugin(name: str, kind: str) -> None:
    """Write the folder NAME: a working plugin package with an example and tests."""
    write_package(name, kind)
    click.echo(f'Wrote {name}. To try it:\n\n  cd {name}\n  pip install -e ".[test]"\n  pytest')
