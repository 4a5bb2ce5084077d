"""The commands `spinsys`, `par` and `fsimpson`, which describe and run a simulation.

The two blocks only fill Tcl arrays, which `main` may change. Each `fsimpson` translates the arrays
as they then stand, with its overrides, simulates, and returns the handle of a new data set. An
error about a value gets the line where that value was written.
"""

import time

from spinframe.contracts.language import TclCommand
from spinframe.errors import LOCATOR, InputError
from spinframe.registry import hookimpl
from spinframe.tcl.experiment.blocks import blamed_on
from spinframe.tcl.experiment.gradient_mode import controls_of, data_set_of
from spinframe.tcl.experiment.parameters import NO_RELAXATION, par
from spinframe.tcl.experiment.spin_system import spinsys
from spinframe.tcl.experiment.translation import Translator
from spinframe.tcl.runtime.script import RunningScript
from spinframe.tcl.runtime.sources import ScriptError


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    return {"spinsys": spinsys, "par": par, "fsimpson": fsimpson, "relax": relax}


def relax(script: RunningScript, block: str) -> None:
    raise InputError(NO_RELAXATION)


def fsimpson(script: RunningScript, overrides: str = "") -> int:
    if script.current_sequence is not None:
        raise InputError("it cannot be called from inside the pulse sequence")
    started = time.perf_counter()
    translator = script.state(Translator)

    def line_of(about: str) -> str | None:
        place = (script.places | translator.places).get(about)
        return script.sources.of_place(place) if place else None

    outer = LOCATOR.set(line_of)
    try:
        experiment = translator.experiment(script, overrides)
        controls = controls_of(script, experiment)
        outcome = script.simulate(script, experiment, controls)
        signal = data_set_of(script, experiment, controls, outcome)
    except ScriptError:
        raise
    except InputError as error:
        with blamed_on(script, (script.places | translator.places).get(error.about)):
            raise
    finally:
        LOCATOR.reset(outer)
    script.call("set", "::par(tcalc)", round(1e6 * (time.perf_counter() - started)))
    return script.signals.add(signal)
