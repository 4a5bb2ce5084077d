"""The commands of the namespace `opt`. The values live in its variables, for scripts to read."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import spinframe as sf
from spinframe.plugins.opt.search import MOST_EVALUATIONS, Parameter, minimise, parabola

_SCAN_POINTS = 21
_PROFILE_POINTS = 11
# The misfits of a profile are subtracted from each other, so they need more than the usual digits.
_PROFILE_TOLERANCE = 1e-6
_NAMES = "::opt::_internal::allparameters"


@dataclass
class _Fit:
    function: str = ""
    parameters: dict[str, Parameter] = field(default_factory=dict)
    fixed: set[str] = field(default_factory=set)
    profile: list[tuple[float, float]] = field(default_factory=list)


def load(script: sf.Script) -> dict[str, Callable[..., Any]]:
    """Prepare the namespace, and return its commands."""
    script.call("namespace", "eval", "::opt::_internal", "")
    script.call("set", _NAMES, "")
    commands: list[Callable[..., Any]] = [function, newpar, fix, release, setpar, scan, minimize]
    commands += [confidence, c_data, c_calculate]
    return {command.__name__: command for command in commands}


def function(script: sf.Script, name: str) -> None:
    script.state(_Fit).function = name


def newpar(
    script: sf.Script,
    name: str,
    value: str,
    step: str,
    minimum: str | None = None,
    maximum: str | None = None,
) -> None:
    if not name or "::" in name:
        raise sf.InputError(f"'{name}' cannot be the name of a variable in the namespace opt")
    parameter = Parameter(script.number(step, f"the step of {name}"))
    if minimum is not None:
        if maximum is None:
            raise sf.InputError(f"{name} needs both limits or neither, not only {minimum}")
        low, high = (script.number(word, f"a limit of {name}") for word in (minimum, maximum))
        parameter = parameter._replace(low=low, high=high) if low < high else parameter
    _assign(script, {name: _within_limits(script, name, value, parameter)})
    fit = script.state(_Fit)
    fit.parameters[name] = parameter
    fit.fixed.discard(name)
    script.call("set", _NAMES, tuple(fit.parameters))


def fix(script: sf.Script, name: str) -> None:
    _parameter(script, name)
    script.state(_Fit).fixed.add(name)


def release(script: sf.Script, name: str) -> None:
    _parameter(script, name)
    script.state(_Fit).fixed.discard(name)


def setpar(script: sf.Script, name: str, value: str) -> None:
    _parameter(script, name)
    _assign(script, {name: script.number(value, f"the value of {name}")})


def scan(script: sf.Script, name: str) -> float:
    grid = _parameter(script, name).grid(_values(script, unchecked=name)[name], _SCAN_POINTS)
    with _restoring(script, [name]):
        misfits = [_misfit(script, {name: value}) for value in grid]
    _assign(script, {name: grid[misfits.index(min(misfits))]})
    return min(misfits)


def minimize(script: sf.Script, tolerance: str = "1e-3") -> float:
    relative = script.number(tolerance, "the tolerance")
    if relative < 0:
        raise sf.InputError(f"the tolerance must not be negative, but is {tolerance}")
    start = _free_values(script)
    with _restoring(script, start):
        best, misfit = _minimum(script, start, relative)
    _assign(script, best)
    return misfit


def confidence(script: sf.Script, name: str) -> float:
    fit, parameter = script.state(_Fit), _parameter(script, name)
    if name in fit.fixed:
        raise sf.InputError(f"{name} is fixed; release it first")
    value, others = _values(script)[name], _free_values(script)
    others.pop(name, None)
    grid = parameter.grid(value, _PROFILE_POINTS)
    if grid[0] == grid[-1]:
        raise sf.InputError(f"{name} needs limits, or a step other than 0")
    misfits = {}
    with _restoring(script, [name, *others]):
        # Each search starts where the last one ended, so that they follow one valley outwards.
        for side in ([x for x in grid if x >= value], [x for x in grid if x < value]):
            start = others
            for held in sorted(side, key=lambda x: abs(x - value)):
                _assign(script, {name: held})
                start, misfits[held] = _minimum(script, start, _PROFILE_TOLERANCE)
    fit.profile = [(held, misfits[held]) for held in grid]
    curvature = parabola(fit.profile)[0]
    return 2 / math.sqrt(curvature) if curvature > 0 else 0.0


def c_data(script: sf.Script) -> list[tuple[float, float]]:
    return script.state(_Fit).profile


def c_calculate(script: sf.Script, pairs: str) -> tuple[float, tuple[float, float, float]]:
    rows = [script.split(pair) for pair in script.split(pairs)]
    for row in rows:
        if len(row) != 2:
            raise sf.InputError(f"each pair must be {{value misfit}}, not '{' '.join(row)}'")
    a, b, c = parabola([[script.number(word, "each value") for word in row] for row in rows])
    return 2 / math.sqrt(a) if a > 0 else a, (a, b, c)


def _parameter(script: sf.Script, name: str) -> Parameter:
    known = script.state(_Fit).parameters
    if name not in known:
        made = ", ".join(known) or "none"
        raise sf.InputError(f"unknown parameter '{name}'; opt::newpar has made {made}")
    return known[name]


def _within_limits(script: sf.Script, name: str, word: str, parameter: Parameter) -> float:
    value = script.number(word, f"the value of {name}")
    if not parameter.low <= value <= parameter.high:
        raise sf.InputError(
            f"{name} is {word}, outside its limits {parameter.low:.12g} to {parameter.high:.12g}"
        )
    return value


def _values(script: sf.Script, unchecked: str = "") -> dict[str, float]:
    """Return the values as the script has left them."""
    values = {}
    for name, parameter in script.state(_Fit).parameters.items():
        limits = Parameter(0) if name == unchecked else parameter
        values[name] = _within_limits(script, name, script.call("set", f"::opt::{name}"), limits)
    return values


def _free_values(script: sf.Script) -> dict[str, float]:
    fit = script.state(_Fit)
    if not fit.parameters:
        raise sf.InputError("there is no parameter; make one with opt::newpar")
    free = {name: value for name, value in _values(script).items() if name not in fit.fixed}
    for name in [name for name in free if not fit.parameters[name].step]:
        sf.warn(f"opt: {name} has the step 0, so it stays at {free.pop(name):.12g}")
    return free


def _assign(script: sf.Script, values: Mapping[str, float | str]) -> None:
    for name, value in values.items():
        script.call("set", f"::opt::{name}", value)


@contextmanager
def _restoring(script: sf.Script, names: Iterable[str]) -> Iterator[None]:
    """Leave no trial values behind, not even for a script that catches an error."""
    before = {name: script.call("set", f"::opt::{name}") for name in names}
    try:
        yield
    finally:
        _assign(script, before)


def _minimum(
    script: sf.Script, start: dict[str, float], tolerance: float
) -> tuple[dict[str, float], float]:
    found = minimise(
        lambda values: _misfit(script, dict(zip(start, values, strict=True))),
        list(start.values()),
        [_parameter(script, name) for name in start],
        tolerance,
    )
    if not found.is_converged:
        sf.warn(f"opt: the simplex has not converged after {MOST_EVALUATIONS} evaluations")
    return dict(zip(start, found.values, strict=True)), found.misfit


def _misfit(script: sf.Script, trial: Mapping[str, float]) -> float:
    fit = script.state(_Fit)
    if not fit.function:
        raise sf.InputError("there is nothing to minimise; name a procedure with opt::function")
    _assign(script, trial)
    result = script.call(fit.function)
    # A script may rule a trial out in this way.
    if result == "Inf":
        return math.inf
    try:
        return script.number(result, f"the result of {fit.function}")
    except sf.InputError as error:
        values = (f"{name} = {script.call('set', f'::opt::{name}')}" for name in fit.parameters)
        raise sf.InputError(f"{error.message} ({', '.join(values)})") from None
