"""`spinframe check`: what an input file would cost, and whether it has converged.

It loads the experiment of the first `fsimpson` and prints its outline. With `--converge` it
simulates again with finer settings, and compares the signals; the status is 3 unless the file's own
settings are good enough.
"""

import sys
from typing import Any

import click

from spinframe.checking import convergence, outline
from spinframe.cli.progress import ProgressBar
from spinframe.cli.resources import check_resources, resource_options
from spinframe.errors import InputError
from spinframe.model.system import SpinSystem
from spinframe.tcl.running import load

# Bad input has the status 1, and a wrong option 2.
NOT_CONVERGED = 3


@click.command()
@click.argument("file")
@click.argument("arguments", nargs=-1)
@click.option(
    "--converge",
    is_flag=True,
    help="Rerun with finer settings. The status is 3 unless the file's own are good enough.",
)
@click.option(
    "--tolerance",
    type=float,
    metavar="ERROR",
    help="The error allowed, over the largest point. Default: 1e-3.",
)
@click.option(
    "--linewidth",
    type=float,
    metavar="HZ",
    help="Broaden the signals by this much before comparing them, as faddlb would.",
)
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Make no finer run that would take one core longer. Default: 300.",
)
@resource_options
def check(file: str, arguments: tuple[str, ...], converge: bool, **options: Any) -> int:
    """Tell what an input file would cost, and whether it has converged.

    The script runs up to its first fsimpson, and writes no file. ARGUMENTS reach it in argv.
    """
    own = {name: options.pop(name) for name in ("tolerance", "linewidth", "time_limit")}
    given = {name: value for name, value in own.items() if value is not None}
    if given and not converge:
        raise click.UsageError(f"--{next(iter(given)).replace('_', '-')} needs --converge")
    check_resources(options)
    experiment, bar = load(file, arguments), ProgressBar()
    if isinstance(experiment, SpinSystem):
        raise InputError("it holds only a spin system, and never calls fsimpson", location=file)
    try:
        click.echo(outline.check(experiment))
        if not converge:
            return 0
        progress = bar if sys.stderr.isatty() else None
        result = convergence.converge(experiment, progress=progress, **given, **options)
    except InputError as error:
        error.location = error.location or file
        raise
    finally:
        bar.close()
    click.echo(f"\n{result}")
    return 0 if result.is_converged else NOT_CONVERGED
