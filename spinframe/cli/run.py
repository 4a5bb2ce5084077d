"""`spinframe run`."""

import sys
from pathlib import Path

import click

from spinframe.cli.progress import ProgressBar
from spinframe.engine.backends import backend_named
from spinframe.engine.resources import Resources
from spinframe.errors import nearest, warn
from spinframe.model.signal import Signal
from spinframe.tcl.running import run_file


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("file")
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Threads to use. Default: par(num_cores), or else one for each core.",
)
@click.option("--backend", metavar="NAME", help="The backend plugin. Default: numpy.")
@click.option(
    "--kernels",
    type=click.Choice(["auto", "compiled", "array"]),
    default="auto",
    help="Compiled kernels, plain array code, or (default) whichever is sooner done.",
)
@click.option("--plot", is_flag=True, help="Draw each data set that fsave writes, as NAME.png.")
@click.pass_context
def run(
    context: click.Context,
    file: str,
    arguments: tuple[str, ...],
    workers: int | None,
    backend: str | None,
    kernels: str,
    plot: bool,
) -> int:
    """Run a SIMPSON input file.

    ARGUMENTS reach the script in argv, after the name of the file.
    """
    _check_for_misspelt_options(context, file, arguments)
    backend_named(Resources(backend).backend_name)
    pictures: dict[Path, Signal] = {}

    def remember(signal: Signal, path: Path) -> None:
        pictures[path.absolute()] = signal.replace()

    bar = ProgressBar()
    try:
        status = run_file(
            file,
            arguments,
            on_save=remember if plot else None,
            workers=workers,
            backend=backend,
            kernels=kernels,
            progress=bar if sys.stderr.isatty() else None,
        )
    finally:
        bar.close()
    for path, signal in pictures.items():
        signal.plot(f"{path}.png", title=path.name)
        click.echo(f"spinframe: drew {path.name}.png", err=True)
    if plot and not pictures:
        warn("--plot has nothing to draw: the script saved no data set with fsave")
    return status


def _check_for_misspelt_options(
    context: click.Context, file: str, arguments: tuple[str, ...]
) -> None:
    options = [name for each in context.command.params for name in each.opts if name[0] == "-"]
    if file.startswith("-") and not Path(file).exists():
        raise click.NoSuchOption(file, possibilities=options, ctx=context)
    for word in arguments if "--" not in sys.argv else ():
        if word.startswith("--") and (guess := nearest(word.partition("=")[0], options)):
            warn(f"'{word}' goes to the script as an argument; did you mean '{guess}'?")
