"""The options `--plugin FILE.py` and `--no-plugin NAME`.

Plugins provide the subcommands, so these options must act before the command line is parsed. In
come all its words; the plugins are loaded or left out, and the other words go on.
"""

from typing import TypeVar

import click

from spinframe.files.plugins import register_file
from spinframe.registry import registry

Command = TypeVar("Command", bound=click.Command)

_OPTIONS = {
    "--plugin": ("FILE.py", "Load a plugin from a Python file. May be repeated."),
    "--no-plugin": ("NAME", "Leave out a plugin, built in or not. May be repeated."),
}


def choose_plugins(words: list[str]) -> list[str]:
    """Carry out these options wherever they stand before a `--`, and return the other words."""
    given: dict[str, list[str]] = {flag: [] for flag in _OPTIONS}
    others, left = [], iter(words)
    for word in left:
        flag, has_value, value = word.partition("=")
        if word == "--":
            others += [word, *left]
        elif flag not in given:
            others.append(word)
        elif value := value if has_value else next(left, ""):
            given[flag].append(value)
        else:
            raise click.UsageError(f"{flag} needs a {_OPTIONS[flag][0]}")
    registry.block(given["--no-plugin"])
    for path in given["--plugin"]:
        register_file(path)
    return others


def with_plugin_options(command: Command) -> Command:
    """Show the options in the help of a command."""
    present = {flag for each in command.params for flag in each.opts}
    for flag, (metavar, text) in _OPTIONS.items():
        if flag not in present:
            option = click.Option([flag], metavar=metavar, help=text, expose_value=False)
            command.params.append(option)
    return command
