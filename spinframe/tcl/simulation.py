"""`fsimpson`: from the arrays `spinsys` and `par` to an experiment, and on to a data set."""

import math
import time
from typing import Literal

from spinframe.contracts.language import TclCommand
from spinframe.errors import InputError
from spinframe.hookspecs import hookimpl
from spinframe.model.experiment import Experiment, Method
from spinframe.model.spins import PROTON_GAMMA
from spinframe.registry import registry
from spinframe.tcl.blocks import blamed_on
from spinframe.tcl.methods import with_method_words
from spinframe.tcl.parameters import NO_RELAXATION, Parameters, par
from spinframe.tcl.reports import report
from spinframe.tcl.sample import read_sample
from spinframe.tcl.script import RunningScript
from spinframe.tcl.sequence import TclSequence
from spinframe.tcl.sources import Place, ScriptError
from spinframe.tcl.spin_system import SystemReader, spinsys

_DEFAULT_OPERATORS = {"start_operator": "Inz", "detect_operator": "Inp"}


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    return {"spinsys": spinsys, "par": par, "fsimpson": fsimpson, "relax": relax}


def relax(script: RunningScript, block: str) -> None:
    raise InputError(NO_RELAXATION)


def fsimpson(script: RunningScript, overrides: str = "") -> int:
    if script.current_sequence is not None:
        raise InputError("it cannot be called from inside the pulse sequence")
    started = time.perf_counter()
    places: dict[str, Place | None] = dict(script.places)
    try:
        signal = script.simulate(script, read_experiment(script, overrides, places))
    except ScriptError:
        raise
    except InputError as error:
        with blamed_on(script, places.get(error.about)):
            raise
    script.call("set", "::par(tcalc)", round(1e6 * (time.perf_counter() - started)))
    return script.signals.add(signal)


def read_experiment(
    script: RunningScript, overrides: str, places: dict[str, Place | None]
) -> Experiment:
    """Return the experiment as the script now has it, and add its lines to `places`."""
    for name, default in _DEFAULT_OPERATORS.items():
        if script.call("info", "exists", f"::par({name})") == "0":
            script.call("set", f"::par({name})", default)
    par = Parameters(script)
    if par.get("relax"):
        raise InputError(f"relax on: {NO_RELAXATION}", about="relax")
    reader = SystemReader(script, _overrides(script, overrides), _proton_frequency(par))
    places |= reader.places
    field = "magnetic_field" if "magnetic_field" in par else "proton_frequency"
    system = reader.system({field: par.get(field)})
    experiment = Experiment(
        system,
        TclSequence(script, par.text("pulse_sequence", "pulseq")),
        start=par.get("start_operator"),
        detect=par.get("detect_operator"),
        points=par.at_least("np", 1, 1),
        rows=par.at_least("ni", 0, 0) or None,
        spectral_width=par.at_least("sw", 0, par.at_least("spin_rate", 0, 0.0)),
        indirect_width=par.at_least("sw1", 0, 0.0),
        conjugate=_conjugate(script, par),
        detect_adjoint=par.get("acq_adjoint", False),
        method=Method(
            points_per_cycle=par.at_least("points_per_cycle", 1, 8),
            mean_steps=par.get("do_avg", False),
            check_rotor_phase=2 not in par.flags("various"),
        ),
    )
    with par.blaming("method"):
        experiment = with_method_words(experiment, par.get("method", ()))
    experiment = experiment.replace(sample=read_sample(script, par, experiment.system))
    experiment = _with_plugin_keywords(experiment, script, par)
    for line in report(experiment, par.flags("verbose")):
        script.print(line)
    return experiment


def _with_plugin_keywords(
    experiment: Experiment, script: RunningScript, par: Parameters
) -> Experiment:
    given = {name: each for name, each in registry.provided("par_keywords").items() if name in par}
    options = {name: par.get(name) for name, keyword in given.items() if keyword.apply is None}
    if options:
        experiment = experiment.replace(options=experiment.options | options)
    for name in sorted(given.keys() - options.keys()):
        with par.blaming(name):
            experiment = given[name].apply(experiment, par.get(name), script)
    return experiment


def _overrides(script: RunningScript, text: str) -> dict[str, str]:
    overrides = {}
    for element in script.split(text):
        words = script.split(element)
        if len(words) < 2:
            raise InputError(
                f"each override must be {{name value}}, not '{element}'; for a single one write "
                "{{name value}}"
            )
        overrides[words[0]] = words[1]
    return overrides


def _proton_frequency(par: Parameters) -> float | None:
    if "magnetic_field" in par:
        return par.get("magnetic_field") * PROTON_GAMMA / (2 * math.pi)
    return par.get("proton_frequency")


def _conjugate(script: RunningScript, par: Parameters) -> bool | Literal["auto"]:
    text = par.text("conjugate_fid", "auto")
    with par.blaming("conjugate_fid"):
        return "auto" if text == "auto" else script.boolean(text, "conjugate_fid, unless auto,")
