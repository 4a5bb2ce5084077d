"""A table for spreadsheets and data frames: a column for each axis, and a row for each point."""

import io
import math
import re
from typing import Literal

import numpy as np

from spinframe import Array, Axis, Format, InputError, Signal, Table, decode_text, hookimpl

_PARTS = ["real", "imaginary"]
_NAME_AND_UNIT = r"(?s)(.*?)(?: \((.*)\))?"
_DOMAINS: dict[str, Literal["time", "frequency"]] = {"s": "time", "Hz": "frequency"}


@hookimpl
def spinframe_formats() -> dict[str, Format]:
    return {"csv": Format(encode=_encode, decode=_decode, suffixes=(".csv",))}


def _encode(signal: Signal, name: str) -> bytes:
    import csv

    axes = [axis for axis in signal.resolved_axes if axis.size > 1 or axis.domain == "scan"]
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
        table = Table(contents, name, columns=len(_PARTS))
        header, numbers = list(table.header), table.array()
    except InputError as error:
        reason = f"cannot read '{name}' as csv: {error.message}"
        raise InputError(reason, location=error.location) from None
    if header[-2:] != _PARTS or numbers.shape[1] != len(header):
        raise InputError(
            "it must have a header that ends in real,imaginary, and then rows of as many numbers"
        )
    if not decode_text(contents).endswith("\n"):
        raise InputError("it is cut short")
    *positions, real, imaginary = numbers.T
    ticks = [np.array(list(dict.fromkeys(column))) for column in positions]
    is_grid = math.prod(map(len, ticks)) == len(real)
    if not is_grid or not np.array_equal(
        np.ravel(np.meshgrid(*ticks, indexing="ij")), np.ravel(positions)
    ):
        raise InputError("its rows must form a whole grid, with the last axis changing fastest")
    axes = list(map(_axis, header, ticks))
    if not axes or axes[-1].name != "direct":
        axes.append(Axis("direct", 1))
    return Signal((real + 1j * imaginary).reshape([axis.size for axis in axes]), axes)


def _axis(heading: str, values: Array) -> Axis:
    match = re.fullmatch(_NAME_AND_UNIT, heading)
    assert match is not None
    name, unit, size = match[1], match[2] or "", len(values)
    if name not in ("operator", "indirect", "direct"):
        return Axis(name, size, "scan", ticks=tuple(values.tolist()), tick_unit=unit)
    axis = Axis(name, size, "index")
    if unit in _DOMAINS and values[-1] > values[0]:
        first, step = float(values[0]), (float(values[-1]) - float(values[0])) / (size - 1)
        width, middle = (1 / step, 0.0) if unit == "s" else (step * size, first + step * size / 2)
        axis = Axis(name, size, _DOMAINS[unit], width, middle)
    if axis.unit != unit or not np.allclose(axis.values, values, 0, 1e-6 * np.abs(values).max()):
        raise InputError(f"'{heading}' must rise evenly, in Hz, in s from 0, or as 0, 1, 2")
    return axis
