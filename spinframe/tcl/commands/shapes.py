"""The commands for the shapes of pulses.

A shape is a list of elements of equal length, each an amplitude in Hz and a phase in degrees, and a
script knows it by a handle. These commands make, load, change, measure and save shapes, mostly
through `spinframe.processing`. The duration is given only when one is played.
"""

import numpy as np

from spinframe import limits, processing
from spinframe.algebra.arrays import Array
from spinframe.contracts.language import TclCommand
from spinframe.errors import InputError, warn
from spinframe.model.shape import Shape
from spinframe.processing.pulses.shapes import Form
from spinframe.registry import hookimpl
from spinframe.tcl.commands.data.words import (
    digits,
    expression_loop,
    expression_values,
    one_of,
    only_options,
    ordered_options,
    position,
    tuples_in,
)
from spinframe.tcl.runtime.script import RunningScript

_PARTS = ("-ampl", "-phase")
_FORMS: dict[str, Form] = {"-xy": "cartesian", "-ap": "polar", "-apw": "wrapped"}


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    commands: list[TclCommand] = [
        *(load_shape, list2shape, shape_create, rand_shape, shape_dup, shape_join),
        *(shape_len, shape_index, shape_ampl, shape_energy, shape_index_set, shape_manipulate),
        *(save_shape, shape2list, shape2fid, shape2bruker, shape2varian),
        *(free_shape, free_all_shapes),
    ]
    return {command.__name__: command for command in commands}


def load_shape(script: RunningScript, file: str, full_scale: str | None = None) -> int:
    scale = _full_scale(script, full_scale)
    return script.shapes.add(processing.read_shape(script.input_path(file), full_scale=scale))


def list2shape(script: RunningScript, elements: str) -> int:
    pairs = tuples_in(script, elements, "shape element", "amplitude phase")
    return script.shapes.add(Shape(*np.reshape(pairs, (-1, 2)).T))


def shape_create(script: RunningScript, length: str, *options: str) -> int:
    count = _length(script, length)
    given = dict(only_options(options, valued=_PARTS))
    index = np.arange(1, count + 1)
    parts = [
        _evaluated(script, given[part], i=index) if part in given else np.zeros(count)
        for part in _PARTS
    ]
    return script.shapes.add(Shape(*parts))


def rand_shape(script: RunningScript, limit: str, length: str, knots: str) -> int:
    script.is_random()
    shape = processing.random_shape(
        script.number(limit, "the largest amplitude"),
        _length(script, length),
        script.integer(knots, "the number of random elements"),
    )
    return script.shapes.add(shape)


def shape_dup(script: RunningScript, shape: str, phase: str, factor: str = "1") -> int:
    degrees, scale = script.number(phase, "the phase"), script.number(factor, "the factor")
    return script.shapes.add(processing.rotate_shape(script.shapes[shape], degrees, factor=scale))


def shape_join(script: RunningScript, shape: str, *shapes: str) -> int:
    parts = [script.shapes[handle] for handle in (shape, *shapes)]
    return script.shapes.add(processing.join_shapes(*parts))


def shape_len(script: RunningScript, shape: str) -> int:
    return len(script.shapes[shape])


def shape_index(script: RunningScript, shape: str, index: str, *options: str) -> list[float]:
    found = script.shapes[shape]
    at = position(script, index, len(found))
    amplitude, phase = found.amplitude[at], found.phase[at]
    results = {"-ampl": [amplitude], "-phase": [phase], "": [amplitude, phase]}
    return results[one_of(only_options(options, flags=_PARTS))]


def shape_ampl(script: RunningScript, shape: str, option: str, *options: str) -> list[str]:
    amplitude = script.shapes[shape].amplitude
    values = {
        "-min": amplitude.min(),
        "-max": amplitude.max(),
        "-avg": amplitude.mean(),
        "-rms": np.sqrt(np.mean(amplitude**2)),
    }
    return [digits(values[name]) for name, _ in only_options([option, *options], flags=values)]


def shape_energy(script: RunningScript, shape: str, duration: str) -> str:
    seconds = 1e-6 * script.number(duration, "the duration")
    return digits(processing.shape_energy(script.shapes[shape], seconds))


def shape_index_set(
    script: RunningScript, shape: str, index: str, option: str, value: str, *more: str
) -> None:
    old = script.shapes[shape]
    at = position(script, index, len(old))
    parts = {"-ampl": old.amplitude.copy(), "-phase": old.phase.copy()}
    for name, word in only_options([option, value, *more], valued=_PARTS):
        parts[name][at] = script.number(word, name)
    script.shapes[shape] = Shape(*parts.values())


def shape_manipulate(script: RunningScript, shape: str, option: str, *options: str) -> None:
    result = script.shapes[shape]
    for name, word in only_options(
        [option, *options],
        flags=["-time_reversal", "-phase_invert"],
        valued=[*_PARTS, "-cyclic_shift"],
    ):
        if name == "-time_reversal":
            result = processing.reverse_shape(result)
        elif name == "-phase_invert":
            result = processing.conjugate_shape(result)
        elif name == "-cyclic_shift":
            result = processing.roll_shape(result, script.integer(word, name))
        else:
            index = np.arange(1, len(result) + 1)
            new = _evaluated(script, word, i=index, ampl=result.amplitude, phase=result.phase)
            result = Shape(new, result.phase) if name == "-ampl" else Shape(result.amplitude, new)
    script.shapes[shape] = result


def save_shape(script: RunningScript, shape: str, file: str) -> None:
    processing.write_shape(script.shapes[shape], script.output_path(file))


def shape2list(script: RunningScript, shape: str) -> Array:
    found = script.shapes[shape]
    return np.column_stack([found.amplitude, found.phase])


def shape2fid(script: RunningScript, shape: str, *words: str) -> int:
    steps, flags = ordered_options(words, flags=_FORMS)
    if len(steps) > 1:
        raise InputError(f"it takes one time step, not '{' '.join(steps)}'")
    step = script.number(steps[0], "the time step") if steps else 1.0
    form = _FORMS[one_of(flags, "-xy")]
    return script.signals.add(
        processing.shape_to_signal(script.shapes[shape], step=step, form=form)
    )


def shape2bruker(script: RunningScript, shape: str, file: str, limit: str | None = None) -> None:
    _export(script, shape, file, "bruker", limit)


def shape2varian(script: RunningScript, shape: str, file: str, limit: str | None = None) -> None:
    _export(script, shape, file, "varian", limit)


def free_shape(script: RunningScript, shape: str) -> None:
    if shape not in script.shapes and shape.strip().isdecimal():
        warn(f"free_shape: the shape {shape} is already free")
    else:
        del script.shapes[shape]


def free_all_shapes(script: RunningScript) -> None:
    script.shapes.clear()


def _length(script: RunningScript, word: str) -> int:
    return limits.SHAPE_ELEMENTS.whole(script.number(word, "the length"), "the length")


def _full_scale(script: RunningScript, word: str | None) -> float | None:
    return None if word is None else script.number(word, "the amplitude of full scale")


def _export(
    script: RunningScript, shape: str, file: str, spectrometer: str, limit: str | None
) -> None:
    scale, path = _full_scale(script, limit), script.output_path(file)
    processing.export_shape(script.shapes[shape], path, spectrometer, full_scale=scale)


def _evaluated(script: RunningScript, expression: str, **variables: Array) -> Array:
    """Return an expression for every element, from one loop in the caller's scope."""
    results = script.evaluate(expression_loop(script, expression, **variables))
    return expression_values(script, results, len(variables["i"]))
