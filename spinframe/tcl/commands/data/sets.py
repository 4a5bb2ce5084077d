"""The commands that make and free data sets, and reach their fields and points.

`fcreate` and `fdup` return a new handle, and `funload` frees one. `fget` and `fset` reach fields
such as the spectral width, `findex` and `fsetindex` single points, counted from 1, and `fexpr`
computes every point from a Tcl expression.
"""

from weakref import WeakKeyDictionary

import numpy as np

from spinframe import limits, processing
from spinframe.algebra.arrays import Array
from spinframe.contracts.language import TclCommand
from spinframe.errors import InputError, unknown, whole
from spinframe.model.signal import Axis, Signal
from spinframe.processing.checks import points_of, require_match, rows_of, width_of
from spinframe.registry import hookimpl
from spinframe.tcl.commands.data.words import (
    digits,
    expression_loop,
    expression_values,
    one_of,
    only_options,
    ordered_options,
    position,
)
from spinframe.tcl.runtime.script import RunningScript

_DOMAINS = {"fid": "time", "spe": "frequency"}
# The axis and attribute behind each field in Hz or MHz, and its unit in Hz.
_FREQUENCIES = {
    "-sw": ("direct", "width", 1.0),
    "-ref": ("direct", "reference", 1.0),
    "-sfrq": ("direct", "carrier", 1e6),
    "-sw1": ("indirect", "width", 1.0),
    "-ref1": ("indirect", "reference", 1.0),
    "-sfrq1": ("indirect", "carrier", 1e6),
}
_SETTABLE = ("-np", "-ni", "-type", *_FREQUENCIES)


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    making: list[TclCommand] = [fcreate, fdup, fdupzero, fcopy, fsplit, funload]
    reaching: list[TclCommand] = [fget, fset, findex, fsetindex, fx, fexpr]
    return {command.__name__: command for command in [*making, *reaching]}


def _cut_off() -> WeakKeyDictionary[Signal, Array]:
    """Return the points that `fset -np` has cut off; a later `fset -ni` makes rows of them."""
    return WeakKeyDictionary()


def fcreate(script: RunningScript, *options: str) -> int:
    fields = dict(only_options(options, valued=_SETTABLE))
    for needed in ("-np", "-sw"):
        if needed not in fields:
            raise InputError(f"it needs the option {needed}")
    points = whole(script.number(fields.pop("-np"), "-np"), "-np", at_least=1)
    rows = whole(script.number(fields.pop("-ni", "0"), "-ni"), "-ni", at_least=0)
    limits.DATA_POINTS.check(points * max(rows, 1), "the data set")
    zeros = np.zeros(points * max(rows, 1))
    signal = Signal.from_points(zeros, Axis("direct", points), Axis("indirect", rows))
    for field, word in fields.items():
        signal = _with_field(script, signal, field, word)
    width_of(signal.direct)
    return script.signals.add(signal)


def fdup(script: RunningScript, data: str) -> int:
    return script.signals.add(script.signals[data].replace())


def fdupzero(script: RunningScript, data: str) -> int:
    return script.signals.add(processing.zero(script.signals[data]))


def fcopy(script: RunningScript, data: str, source: str) -> None:
    signal, other = script.signals[data], script.signals[source]
    require_match(signal, other)
    # The fields stay, but the origin goes with the points.
    direct = signal.direct.replace(nucleus=other.direct.nucleus)
    script.signals[data] = signal.replace(other.data, direct=direct, origin=other.origin)


def fsplit(script: RunningScript, data: str) -> list[int]:
    if script.signals[data].count == 1:
        raise InputError("the data set holds only one signal (nelem is 1)")
    return [script.signals.add(part) for part in processing.split(script.signals[data])]


def funload(script: RunningScript, data: str | None = None) -> None:
    if data is None:
        script.signals.clear()
    else:
        del script.signals[data]


def fget(script: RunningScript, data: str, field: str) -> str | float:
    signal = script.signals[data]
    if field in _FREQUENCIES:
        axis, attribute, unit = _FREQUENCIES[field]
        return float(digits(getattr(getattr(signal, axis), attribute) / unit))
    others: dict[str, str | int] = {
        "-np": signal.direct.size,
        "-ni": signal.indirect.size,
        "-nelem": signal.count,
        "-type": "spe" if signal.direct.domain == "frequency" else "fid",
    }
    if field not in others:
        raise unknown("field", field, [*others, *_FREQUENCIES])
    return others[field]


def fset(script: RunningScript, data: str, field: str, value: str, *more: str) -> None:
    signal, cut_off = script.signals[data], script.state(_cut_off)
    stock = np.append(signal.data, cut_off.get(signal, []))
    for name, word in only_options([field, value, *more], valued=_SETTABLE):
        if name in ("-np", "-ni"):
            signal = _with_size(signal, stock, name, script.number(word, name))
        else:
            signal = _with_field(script, signal, name, word)
    cut_off[signal] = stock[signal.data.size :].copy()
    script.signals[data] = signal


def findex(script: RunningScript, data: str, index: str, *words: str) -> str:
    signal = script.signals[data]
    rest, flags = ordered_options(words, flags=("-re", "-im"))
    point = complex(signal.data.flat[_flat_index(script, signal, index, *rest)])
    parts = {"-re": [point.real], "-im": [point.imag], "": [point.real, point.imag]}
    return " ".join(map(digits, parts[one_of(flags)]))


def fsetindex(script: RunningScript, data: str, index: str, *words: str) -> None:
    if len(words) not in (2, 3):
        raise InputError("usage: fsetindex data index ?row? real imaginary")
    signal = script.signals[data]
    *rest, real, imaginary = words
    point = complex(
        script.number(real, "the real part"), script.number(imaginary, "the imaginary part")
    )
    # In place, since scripts fill whole data sets point by point. No two handles share points.
    signal.data.flat[_flat_index(script, signal, index, *rest)] = point


def fx(script: RunningScript, data: str, index: str) -> str:
    signal = script.signals[data]
    return digits(signal.direct.at(position(script, index, len(points_of(signal)))))


def fexpr(script: RunningScript, data: str, real: str, imaginary: str) -> None:
    signal = script.signals[data]
    points = rows_of(signal).ravel()
    variables = {"i": np.arange(1, len(points) + 1), "re": points.real, "im": points.imag}
    loops = (expression_loop(script, each, **variables) for each in (real, imaginary))
    # `apply` gives each loop a scope of its own.
    results = [script.call("apply", ("", loop)) for loop in loops]
    new_real, new_imaginary = (expression_values(script, each, len(points)) for each in results)
    script.signals[data] = signal.replace(new_real + 1j * new_imaginary)


def _flat_index(script: RunningScript, signal: Signal, index: str, *rest: str) -> int:
    if not rest:
        return position(script, index, signal.data.size)
    if len(rest) > 1:
        raise InputError(f"a point has one or two indices, not {1 + len(rest)}")
    rows, size = rows_of(signal).shape
    return position(script, index, size) + size * position(script, rest[0], rows, "the row")


def _with_field(script: RunningScript, signal: Signal, field: str, word: str) -> Signal:
    if field == "-type":
        if word not in _DOMAINS:
            raise unknown("type", word, _DOMAINS)
        indirect = signal.indirect
        if word == "spe" and indirect.domain == "time":
            # Nothing tells whether the columns are spectra too.
            indirect = indirect.replace(domain="index")
        return signal.replace(
            direct=signal.direct.replace(domain=_DOMAINS[word]), indirect=indirect
        )
    value = script.number(word, field)
    name, attribute, unit = _FREQUENCIES[field]
    if attribute == "width" and value < 0:
        raise InputError(f"{field} must not be negative, but is {value:g}")
    axis = getattr(signal, name).replace(**{attribute: value * unit})
    return signal.replace(**{name: axis})


def _with_size(signal: Signal, stock: Array, field: str, value: float) -> Signal:
    """Return a signal with another np or ni, filled from the start of `stock`."""
    rows_of(signal)
    direct, indirect = signal.direct, signal.indirect
    if field == "-ni":
        indirect = indirect.replace(size=whole(value, field, at_least=0))
    elif value != direct.size:
        if signal.is_2d or value > direct.size:
            raise InputError(
                f"-np can only shorten 1D data, but np is {direct.size} and ni {indirect.size}; "
                "fzerofill adds points"
            )
        direct = direct.replace(size=whole(value, field, at_least=1))
    needed = direct.size * max(indirect.size, 1)
    if needed > len(stock):
        raise InputError(
            f"{indirect.size} rows of {direct.size} need {needed} points, but the data set has "
            f"{len(stock)}"
        )
    return signal.replace(stock[:needed], direct=direct, indirect=indirect)
