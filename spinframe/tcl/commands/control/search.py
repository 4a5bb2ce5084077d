"""`oc_optimize`, which runs an optimiser on the script's own target and gradient.

In come the handles of shapes, each with limits such as `-max`, and the `oc_` keywords of `par`. The
search writes trial shapes into the handles, and calls the procedures `target_function` and
`gradient`. It leaves the best shapes there, and returns the target that they reach.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.contracts.language import TclCommand
from spinframe.control.penalties import excess_penalty
from spinframe.control.search import Search, Shapes
from spinframe.control.variables import Cartesian, Limits, Phases, Stored
from spinframe.errors import InputError, unknown, warn, whole
from spinframe.model.shape import Shape, boundaries
from spinframe.registry import hookimpl, registry
from spinframe.tcl.commands.control.targets import control_scope
from spinframe.tcl.experiment.parameters import Parameters
from spinframe.tcl.runtime.script import RunningScript

_METHOD_KEYWORDS = ("oc_optim_method", "oc_optm_method", "oc_method")
_GROUP = "-GROUP"


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    phase_only = partial(oc_optimize, variables=Phases)
    return {
        "oc_optimize": oc_optimize,
        "oc_optimize_phase": phase_only,
        "TF_line": target_along_line,
    }


def shapes_with_options(
    script: RunningScript, words: Iterable[str], allowed: tuple[str, ...]
) -> list[tuple[str, dict[str, float]]]:
    """Return each shape's handle with the options that follow it."""
    found: list[tuple[str, dict[str, float]]] = []
    remaining = iter(words)
    for word in remaining:
        if not word.startswith("-"):
            script.shapes[word]
            found.append((word, {}))
        elif word not in allowed:
            raise unknown("option", word, allowed)
        elif not found:
            raise InputError(f"the option {word} must follow a shape")
        elif (value := next(remaining, None)) is None:
            raise InputError(f"the option {word} needs a value")
        else:
            found[-1][1][word] = script.number(value, word)
    if not found:
        raise InputError("it needs at least one shape")
    return found


class _Procedures:
    """The script's `target_function` and `gradient`, as functions of the shapes."""

    def __init__(self, script: RunningScript, handles: tuple[str, ...]) -> None:
        if len(set(handles)) < len(handles):
            raise InputError(f"a shape is given twice in '{' '.join(handles)}'")
        self._script, self._handles = script, handles

    def put(self, shapes: Shapes) -> None:
        for handle, shape in zip(self._handles, shapes, strict=True):
            self._script.shapes[handle] = shape

    def target(self, shapes: Shapes) -> float:
        result = self._called("target_function", shapes, is_on=False)
        return self._script.number(result, "the result of target_function")

    def gradient(self, shapes: Shapes) -> Array:
        handle, signals = self._called("gradient", shapes, is_on=True), self._script.signals
        if handle not in signals:
            raise InputError(f"the procedure gradient must return a data set, not '{handle:.40}'")
        points, needed = signals[handle].data.ravel(), sum(map(len, shapes))
        del signals[handle]
        if len(points) != needed:
            raise InputError(
                f"the gradient has {len(points)} points, but the shapes {needed} elements"
            )
        return points

    def _called(self, name: str, shapes: Shapes, is_on: bool) -> str:
        if not self._script.call("namespace", "which", name):
            raise InputError(f"the script must define the procedure '{name}'")
        self.put(shapes)
        with control_scope(self._script, self._handles, is_on):
            return self._script.call(name)


def oc_optimize(
    script: RunningScript, *words: str, variables: type[Cartesian] = Cartesian
) -> float:
    given = shapes_with_options(script, words, ("-min", "-max", "-rmsmax", "-order", "-scl"))
    handles, options = zip(*given, strict=True)
    par, procedures = Parameters(script), _Procedures(script, handles)
    method = _method(par)
    if method.endswith(_GROUP):
        if any(options) or variables is Phases:
            warn(f"{method} varies the stored numbers freely; bounds and phases do not apply")
        variables, options = Stored, ({},) * len(handles)
    say = (lambda line: None) if par.get("oc_silent") else script.print
    start = tuple(script.shapes[handle] for handle in handles)
    has_penalty = any(each.get("-order") for each in options)

    def target(shapes: Shapes) -> float:
        value = procedures.target(shapes)
        if par.get("oc_verbose"):
            say(f"  trial: target {value:.10f}")
        return value

    def on_iteration(number: int, shapes: Shapes, value: float) -> str:
        penalty = _penalty(options, shapes)[0] if has_penalty else 0.0
        parts = f" (target {value + penalty:.10f}, penalty {penalty:.10f})" if has_penalty else ""
        say(f"iteration {number}: {value:.10f}{parts}")
        save, every = (
            par.text("oc_var_save_proc", "none"),
            par.at_least("oc_var_save_iter", 1, 1001),
        )
        if number and save != "none" and number % every == 0:
            procedures.put(shapes)
            with control_scope(script, handles, is_on=False):
                script.call("eval", save)
        if number > par.get("oc_cutoff_iter", 1000) and value < par.get("oc_cutoff", 0):
            return "the target is below oc_cutoff"
        return "oc_max_iter is reached" if number >= par.get("oc_max_iter", 1000) else ""

    search = Search(
        variables=variables(start, list(map(_limits, options))),
        target=target,
        gradient=procedures.gradient,
        penalty=partial(_penalty, options) if has_penalty else None,
        on_iteration=on_iteration,
        rescue_name=par.text("name", "spinframe"),
    )
    say(f"optimising {sum(map(len, start))} elements by {method}")
    memory = whole(par.get("oc_lbfgs_m", 6), "oc_lbfgs_m", at_least=1)
    try:
        search.run(method.removesuffix(_GROUP), par.get("oc_tol_cg", 1e-6), memory, _options(par))
    finally:
        if all(handle in script.shapes for handle in handles):
            procedures.put(search.best_shapes)
    say(f"stopped at {search.best_value:.10f}: {search.stop_reason}")
    return search.best_value


def target_along_line(
    script: RunningScript, first: str, last: str, step: str, *shapes: str
) -> None:
    begin, end, stride = (script.number(word, "a limit or step") for word in (first, last, step))
    if stride <= 0 or not shapes:
        raise InputError("usage: TF_line from to step shape ?shape ...?, with a positive step")
    procedures, start = _Procedures(script, shapes), tuple(script.shapes[each] for each in shapes)
    try:
        parts = np.split(procedures.gradient(start), boundaries(start))
        for length in begin + stride * np.arange(int((end - begin) / stride + 1e-9) + 1):
            moved = (
                Shape.from_values(s.values + length * g) for s, g in zip(start, parts, strict=True)
            )
            script.print(f"{length:g} {-procedures.target(tuple(moved)):.10g}")
    finally:
        procedures.put(start)


def _method(par: Parameters) -> str:
    keyword = next((name for name in _METHOD_KEYWORDS if name in par), "")
    method = par.text(keyword, "CG")
    known = [*registry.provided("optimisers"), f"CG{_GROUP}", f"L-BFGS{_GROUP}"]
    if method not in known:
        with par.blaming(keyword):
            raise unknown(keyword, method, known)
    return method


def _options(par: Parameters) -> dict[str, Any]:
    declared = registry.provided("par_keywords").items()
    return {name: par.get(name) for name, each in declared if name in par and each.apply is None}


def _limits(options: dict[str, float]) -> Limits:
    if options.get("-order"):
        return Limits(rms=options.get("-rmsmax"))
    return Limits(min=options.get("-min", 0.0), max=options.get("-max"), rms=options.get("-rmsmax"))


def _penalty(options: Iterable[dict[str, float]], shapes: Shapes) -> tuple[float, Array]:
    total, gradients = 0.0, []
    for each, shape in zip(options, shapes, strict=True):
        power = whole(each.get("-order", 0), "-order", at_least=0)
        scale = each.get("-scl", 0.0) if power else 0.0
        value, slopes = excess_penalty(
            shape, power or 1, least=each.get("-min", 0), most=each.get("-max", 0)
        )
        total += scale * value
        gradients.append(scale * slopes)
    return total, np.concatenate(gradients)
