"""`spinframe selftest`: whether a backend, such as a GPU, gives the right numbers here.

It simulates the experiments of `selftest_cases` on that backend and on the CPU, and prints the
times and the largest deviation over the largest value. The status is 1 if one is too large.
"""

import time
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from spinframe.computing.backends import backend_named
from spinframe.computing.resources import Resources
from spinframe.errors import InputError
from spinframe.registry import registry

if TYPE_CHECKING:
    from spinframe.algebra.arrays import Array
    from spinframe.cli.subcommands.selftest_cases import Case

_TOLERANCES = {"double": 1e-8, "single": 1e-3}
_SMALL_SET = "zcw20"
# Later cases are checked but not timed, so that a slow machine too is done in about a minute.
_SECONDS_FOR_TIMING = 40


@click.command()
@click.option("--backend", metavar="NAME", help="Default: each that can run here.")
@click.option(
    "--kernels",
    type=click.Choice(["auto", "compiled", "array"]),
    default="auto",
    help="The kernels of that backend. Default: auto.",
)
@click.option(
    "--precision",
    type=click.Choice(list(_TOLERANCES)),
    default="double",
    help="The precision of that backend. Default: double.",
)
@click.option("--quick", is_flag=True, help="Check a few orientations, and time nothing.")
def selftest(backend: str | None, quick: bool, **choices: Any) -> int:
    """Check a backend against the CPU, and time both.

    The error is the largest deviation over the largest value. The status is 1 if one is too large.
    """
    from spinframe.cli.subcommands.selftest_cases import CASES
    from spinframe.contracts.backend import Workload

    failures, tolerance = 0, _TOLERANCES[choices["precision"]]
    for name in _backends(Resources(backend).backend_name):
        backend_named(name).kernels(choices["kernels"], Workload({}, 0, choices["precision"]))
        deadline = time.monotonic() + (0 if quick else _SECONDS_FOR_TIMING)
        click.echo(f"{name}, {choices['precision']} precision: errors may reach {tolerance:.0e}")
        times = "" if quick else f"{'CPU / s':>10}{name + ' / s':>12}"
        click.echo(f"{'':30}{'error':>9}{times}")
        for title, case in CASES.items():
            try:
                error, times = _trial(case, {"backend": name, **choices}, deadline)
            except Exception as failure:  # The other cases help to tell what is broken.
                failures += 1
                click.echo(f"{title:30}  FAILED: {type(failure).__name__}: {failure}")
                continue
            failures += not error <= tolerance
            click.echo(f"{title:30}{error:9.1e}{times}{'' if error <= tolerance else '  WRONG'}")
    click.echo(f"{failures} failed" if failures else "all passed")
    return int(failures > 0)


def _backends(asked: str) -> list[str]:
    if asked != "auto":
        return [asked]
    usable = []
    for name in registry.provided("backends"):
        try:
            backend_named(name)
            usable.append(name)
        except InputError as error:
            click.echo(f"not tested: {error}")
    if not usable:
        raise InputError("no backend can run here")
    return usable


def _trial(case: "Case", resources: dict[str, Any], deadline: float) -> tuple[float, str]:
    """Return the error and the times. The small job also loads the kernels for the timed one."""
    small, first = case.build(_SMALL_SET), next(iter(registry.provided("backends")))
    plain = case.exact(small) if case.exact else case.result(small, backend=first, kernels="array")
    errors = [_error(case.result(small, **resources), plain)]
    if time.monotonic() >= deadline:
        return errors[0], ""
    cpu, results, seconds = {"backend": first, "kernels": "compiled"}, [], []
    for where in (cpu, resources):
        case.result(small, **where)
        large, start = case.build(case.large_set), time.perf_counter()
        results.append(case.result(large, **where))
        seconds.append(time.perf_counter() - start)
    errors.append(_error(results[1], results[0]))
    return float(np.max(errors)), f"{seconds[0]:10.2f}{seconds[1]:12.2f}"


def _error(found: "Array", expected: "Array") -> float:
    return float(np.abs(found - expected).max() / np.abs(expected).max())
