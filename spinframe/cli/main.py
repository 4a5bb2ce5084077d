"""The entry point: finds the subcommand, and turns errors into messages and a status.

`spinframe FILE` means `spinframe run FILE`. Bad input gives a message on standard error, no
traceback, and the status 1; a wrong option gives 2. Each distinct warning is shown once.
"""

import gc
import os
import sys
import warnings
from typing import Any, NoReturn

import click

from spinframe.cli.interrupts import INTERRUPTED, stop_promptly_on_interrupt
from spinframe.cli.plugin_options import choose_plugins, with_plugin_options
from spinframe.errors import InputError, SpinframeWarning, unknown
from spinframe.registry import registry
from spinframe.version import __version__


class _Subcommands(click.Group):
    """The commands of the plugins. A first word that is none of them is a file to run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(registry.provided("cli_commands"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        make = registry.provided("cli_commands").get(cmd_name)
        return with_plugin_options(make()) if make else None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = choose_plugins(args)
        names = self.list_commands(ctx)
        if args and args[0] not in (*names, "-h", "--help", "--version"):
            if args[0].isalpha() and not os.path.exists(args[0]):
                raise unknown("command or file", args[0], names)
            args = ["run", *args]
        return super().parse_args(ctx, args)


@with_plugin_options
@click.group(cls=_Subcommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="spinframe")
def spinframe() -> None:
    """Simulate magnetic-resonance experiments. `spinframe FILE` means `spinframe run FILE`."""


def main() -> NoReturn:
    """Run the command line and exit."""
    stop_promptly_on_interrupt()
    _show_warnings_plainly()
    # A loop over fsimpson makes many short-lived objects; the default looks for cycles too often.
    gc.freeze()
    gc.set_threshold(10_000)
    gc.enable()
    try:
        # On Windows, click would take the brackets in a file's name for a pattern.
        options: Any = {"standalone_mode": False, "windows_expand_args": False}
        status = spinframe.main(prog_name="spinframe", **options) or 0
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except InputError as error:
        _say(f"error: {error}")
        status = 1
    except MemoryError as error:
        _say(f"error: the job does not fit in memory. {error}")
        status = 1
    except (KeyboardInterrupt, click.Abort):
        _say("interrupted")
        sys.stdout.flush()
        # A worker may be deep in a kernel; nothing that it could finish is wanted.
        os._exit(INTERRUPTED)
    # Spares the interpreter its last search for cycles among all modules.
    gc.freeze()
    sys.exit(status)


def _say(message: str) -> None:
    click.echo(f"spinframe: {message}", err=True)


def _show_warnings_plainly() -> None:
    usual = warnings.showwarning
    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, SpinframeWarning):
            usual(message, category, *rest, **named)
        elif str(message) not in said:
            said.add(str(message))
            _say(f"warning: {message}")

    warnings.showwarning = show
