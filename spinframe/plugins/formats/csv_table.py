"""A table for spreadsheets and data frames.

A signal goes out with a row for each point: a named column for each axis, and the real and
imaginary parts. So it also holds scans and several operators, and can be read back.
"""

import io
import re
from contextlib import suppress
from typing import Literal

import numpy as np

from spinframe import Array, Axis, Format, InputError, Signal, Table, hookimpl, warn
from spinframe.plugins.formats.column_reading import domain_named, on_grid, parts_in

_PARTS = ["real", "imaginary"]
_OWN_AXES = ("operator", "indirect", "direct")
_NAME_AND_UNIT = r"(?s)(.*?)(?: \((.*)\))?"
_DOMAINS: dict[str, Literal["time", "frequency"]] = {"s": "time", "Hz": "frequency"}


@hookimpl
def spinframe_formats() -> dict[str, Format]:
    return {"csv": Format(encode=_encode, decode=_decode, suffixes=(".csv",))}


def _encode(signal: Signal, name: str) -> bytes:
    import csv

    axes = [axis for axis in signal.resolved_axes if axis.size > 1 or axis.domain == "scan"]
    if axes and axes[-1].domain == "scan" and _is_position(axes[-1].name):
        # Or a scan of a time would come back as a FID.
        axes.append(Axis("direct", 1))
    names = [f"{axis.name} ({axis.unit})" if axis.unit else axis.name for axis in axes]
    positions = np.meshgrid(*(axis.values for axis in axes), indexing="ij")
    columns = [*positions, signal.data.real, signal.data.imag]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*names, *_PARTS])
    writer.writerows(zip(*(column.ravel().tolist() for column in columns), strict=True))
    return text.getvalue().encode()


def _decode(contents: bytes, name: str) -> Signal:
    try:
        columns = Table(contents, name, columns=len(_PARTS)).named()
    except InputError as error:
        reason = f"cannot read '{name}' as csv: {error.message}"
        raise InputError(reason, location=error.location) from None
    headings = list(columns)
    if len(parts := parts_in(headings)) != len(_PARTS):
        raise InputError("it must have a header, and columns of numbers named real and imaginary")
    real, imaginary = (columns.pop(headings[at]) for at in parts)
    ticks, places = {}, np.zeros(len(real), int)
    for heading in _grid(columns, headings[: min(parts)], len(real), name):
        values, first, index = np.unique(columns[heading], return_index=True, return_inverse=True)
        # A scan keeps the order of its rows.
        order = np.arange(len(values)) if _rank(heading) else np.argsort(first)
        ticks[heading], places = values[order], places * len(values) + np.argsort(order)[index]
    points = (real + 1j * imaginary)[np.argsort(places)]
    axes = [_axis(heading, values) for heading, values in ticks.items()]
    if axes and not any(map(_rank, ticks)) and _is_position(axes[-1].name):
        heading = list(ticks)[-1]
        order = np.argsort(ticks[heading])
        if domain := domain_named(heading):
            # Uneven positions stay a scan.
            with suppress(InputError):
                axes[-1] = on_grid(order, [ticks[heading][order]], domain).direct
                points = points.reshape(-1, len(order))[:, order]
    if not axes or axes[-1].name != "direct":
        axes.append(Axis("direct", 1))
    return Signal(points.reshape([axis.size for axis in axes]), axes)


def _grid(columns: dict[str, Array], leading: list[str], rows: int, file: str) -> list[str]:
    """Return the headings of the axes, the slowest first. Other columns follow from these."""

    def count(*headings: str) -> int:
        return len(set(zip(*(columns[each].tolist() for each in headings), strict=True))) or 1

    axes: list[str] = []
    size = 1
    for heading in sorted(filter(None, columns), key=lambda h: (-_rank(h), not _is_position(h))):
        ticks = count(heading)
        if ticks == 1 and (heading in leading or _rank(heading)):
            axes.append(heading)
        elif ticks > 1 and count(*axes, heading) == size * ticks:
            axes, size = [*axes, heading], size * ticks
        elif _rank(heading):
            size = 0
        else:
            for axis in axes:
                is_known = _rank(axis) or _is_position(axis)
                if not is_known and 1 < ticks == count(axis) == count(axis, heading):
                    warn(f"{file}: '{axis}' is taken for an axis, and '{heading}' is unread")
    if size != rows:
        raise InputError("its rows must form a whole grid, with one row for each point")

    def place(heading: str) -> tuple[int, int, int]:
        period = int(np.argmax(columns[heading] != columns[heading][0]))
        return _rank(heading), -period, list(columns).index(heading)

    # Axes of one point keep their places, since no row tells how fast they change.
    axes.sort(key=lambda heading: place(heading)[::2])
    moving = iter(sorted((heading for heading in axes if count(heading) > 1), key=place))
    return [next(moving) if count(heading) > 1 else heading for heading in axes]


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = re.fullmatch(_NAME_AND_UNIT, heading)
    assert match is not None
    name, unit = match[1], match[2] or ""
    if name.lower() in _OWN_AXES:
        name = name.lower()
    return name, {"hz": "Hz", "s": "s"}.get(unit.lower(), unit)


def _rank(heading: str) -> int:
    """Return 0 for a scan, and for the other axes their order."""
    name = _name_and_unit(heading)[0]
    return _OWN_AXES.index(name) + 1 if name in _OWN_AXES else 0


def _is_position(heading: str) -> bool:
    return (
        re.match(r"(?i)(?:t|time|freq|frequency|hz|s)(?![a-z\d])(?!_(?!hz$|s$))", heading)
        is not None
    )


def _axis(heading: str, values: Array) -> Axis:
    (name, unit), size = _name_and_unit(heading), len(values)
    if name not in _OWN_AXES:
        return Axis(name, size, "scan", ticks=tuple(values.tolist()), tick_unit=unit)
    axis = Axis(name, size, "index")
    if unit in _DOMAINS and values[-1] > values[0]:
        first, step = float(values[0]), (float(values[-1]) - float(values[0])) / (size - 1)
        width, middle = (1 / step, 0.0) if unit == "s" else (step * size, first + step * size / 2)
        axis = Axis(name, size, _DOMAINS[unit], width, middle)
    if axis.unit != unit or not np.allclose(axis.values, values, 0, 1e-6 * np.abs(values).max()):
        raise InputError(f"'{heading}' must rise evenly, in Hz, in s from 0, or as 0, 1, 2")
    return axis
