"""Offers `opt` to `package require`, and points the Minuit commands to it."""

from collections.abc import Callable
from typing import Any, NoReturn

import spinframe as sf

Commands = dict[str, Callable[..., Any]]


@sf.hookimpl
def spinframe_tcl_packages() -> dict[str, Callable[[sf.Script], Commands]]:
    return {"opt 1.0": _load, "opt 1.1": _load}


@sf.hookimpl
def spinframe_tcl_commands() -> Commands:
    return dict.fromkeys(("mnpar", "mnscan", "mnsimplex", "mnmigrad", "mnminimize"), _minuit)


def _load(script: sf.Script) -> Commands:
    from spinframe.plugins.opt.commands import load

    return load(script)


def _minuit(script: sf.Script, *words: str) -> NoReturn:
    raise sf.InputError(
        "there is no Minuit. Fit with 'package require opt' and its commands opt::function, "
        "opt::newpar, opt::scan and opt::minimize"
    )
