"""The commands that give penalties on rf, and add their gradients to a data set.

A penalty is a weighted sum over a shape's amplitudes a: of (a - limit)² where a exceeds the limit,
or of a power of a. A script includes it in its target, and adds the derivative, d/dx + i d/dy of
each element, to the data set that holds its gradient.
"""

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.contracts.language import TclCommand
from spinframe.control.penalties import excess_penalty
from spinframe.errors import InputError, whole
from spinframe.model.shape import Shape
from spinframe.model.signal import Signal
from spinframe.registry import hookimpl
from spinframe.tcl.commands.control.search import shapes_with_options
from spinframe.tcl.runtime.script import RunningScript


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    commands: list[TclCommand] = [oc_rflimit_penalty, oc_rf_penalty, oc_rf_penalty_grad]
    commands += [oc_grad_add_energy_penalty, oc_grad_add_rflimit_penalty]
    return {command.__name__: command for command in commands}


def oc_rflimit_penalty(script: RunningScript, *words: str) -> float:
    return sum(value for value, _ in _limit_penalties(script, words))


def oc_grad_add_rflimit_penalty(script: RunningScript, gradient: str, *words: str) -> None:
    # The language defines this as twice the derivative.
    _add(script, gradient, [2 * slopes for _, slopes in _limit_penalties(script, words)])


def oc_grad_add_energy_penalty(script: RunningScript, gradient: str, *words: str) -> None:
    groups = _groups(script, words, "shape weight")
    _add(script, gradient, [4 * np.pi * weight * shape.values for shape, [weight] in groups])


def oc_rf_penalty(script: RunningScript, *words: str) -> float:
    return sum(value for value, _ in _power_penalties(script, words))


def oc_rf_penalty_grad(script: RunningScript, gradient: str, *words: str) -> None:
    parts = [slopes for _, slopes in _power_penalties(script, words)]
    missing = script.signals[gradient].data.size - sum(map(len, parts))
    _add(script, gradient, [*parts, np.zeros(max(0, missing))])


def _groups(
    script: RunningScript, words: tuple[str, ...], usage: str
) -> list[tuple[Shape, list[float]]]:
    size = len(usage.split())
    if not words or len(words) % size:
        raise InputError(f"expected '{usage}' once or more, not '{' '.join(words)}'")
    groups = (words[first : first + size] for first in range(0, len(words), size))
    return [
        (script.shapes[s], [script.number(w, "each value") for w in rest]) for s, *rest in groups
    ]


def _limit_penalties(script: RunningScript, words: tuple[str, ...]) -> list[tuple[float, Array]]:
    penalties = []
    for shape, (limit, weight) in _groups(script, words, "shape limit weight"):
        if limit <= 0:
            raise InputError(f"the limit must be positive, not {limit:g}")
        value, slopes = excess_penalty(shape, 2, most=limit)
        penalties.append((1e-6 * weight * value, 1e-6 * weight * slopes))
    return penalties


def _power_penalties(script: RunningScript, words: tuple[str, ...]) -> list[tuple[float, Array]]:
    penalties = []
    for handle, options in shapes_with_options(script, words, ("-power", "-scale")):
        value, slopes = excess_penalty(
            script.shapes[handle], whole(options.get("-power", 2), "-power")
        )
        penalties.append((options.get("-scale", 1) * value, options.get("-scale", 1) * slopes))
    return penalties


def _add(script: RunningScript, handle: str, parts: list[Array]) -> None:
    signal, added = script.signals[handle], np.concatenate(parts)
    if len(added) != signal.data.size:
        raise InputError(
            f"the shapes have {len(added)} elements, but the data set {signal.data.size} points"
        )
    script.signals[handle] = Signal(signal.data + added.reshape(signal.data.shape), signal.axes)
