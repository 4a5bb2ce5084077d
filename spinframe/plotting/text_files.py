"""From any file to what can be drawn of it.

In comes a path; its contents, never its name, tell whether it holds a signal, a shape, curves in
columns, or values on a grid. Out go the sheets of its panels.
"""

import os
import re
from collections.abc import Sequence

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError, warn, whole
from spinframe.files import PathLike, Table, decode_text, read_bytes
from spinframe.files.signals import read_signal
from spinframe.files.waveforms import waveform_in
from spinframe.model.shape import Shape
from spinframe.plotting.labels import MULTIPLES
from spinframe.plotting.sheets import Scale, Sheet, sheets_of_shape, sheets_of_signal
from spinframe.registry import registry

_WITH_UNIT = re.compile(r"(.*?\S)\s*[(\[/_]\s*([mµn]?s|[kMG]?Hz)\s*[)\]]?")


def sheets_of_file(
    path: PathLike, columns: Sequence[int], is_shape: bool, duration: float | None
) -> list[Sheet]:
    """Return the sheets of a file; `columns` and `is_shape` say how to read columns of text."""
    name = os.fspath(path)
    if os.path.isdir(path) or _is_signal(contents := read_bytes(path), name):
        return sheets_of_signal(read_signal(path))
    may_be_varian = not columns and (is_shape or name.upper().endswith(".RF"))
    if (may_be_varian or b"##XYPOINTS" in contents) and (waveform := waveform_in(contents, name)):
        return sheets_of_shape(Shape(waveform.percent, waveform.phase), duration, "%")
    numbers = [whole(each, "the number of a column", at_least=1) for each in columns]
    table = Table(contents, name, columns=2 if is_shape or len(numbers) > 1 else None)
    if is_shape and not numbers:
        return sheets_of_shape(Shape(*table.columns("amplitude", "phase")), duration)
    values = table.array().T
    names = [f"Column {number}" for number in range(1, len(values) + 1)]
    names = list(table.header) if len(table.header) == len(values) else names
    if numbers:
        if max(numbers) > len(values):
            raise InputError(f"there is no column {max(numbers)}; the last is {len(values)}")
        values, names = values[np.subtract(numbers, 1)], [names[number - 1] for number in numbers]
        if is_shape and len(numbers) != 2:
            raise InputError(f"a shape has two columns, amplitude and phase, not {len(numbers)}")
        return sheets_of_shape(Shape(*values), duration) if is_shape else [_curves(values, names)]
    if len(values) == 2 and not table.header and not _is_curve(*values):
        warn(f"'{name}' is drawn as a shape; for a curve, ask for the columns 1,2")
        return sheets_of_shape(Shape(*values), None)
    if len(values) == 2 and names[0].lower().startswith("ampl") and "phase" in names[1].lower():
        return sheets_of_shape(Shape(*table.columns("amplitude", "phase")), None)
    if len(values) in (3, 4) and (grid := as_grid(values)) is not None:
        x, rows = Scale(grid[1, 0], "column", names[1]), Scale(grid[0, :, 0], "column", names[0])
        if len(grid) == 4:
            return [Sheet(grid[2] + 1j * grid[3], x, rows)]
        return [Sheet(grid[2], x, rows, names[2])]
    return [_curves(values, names)]


def as_grid(columns: Array) -> Array | None:
    """Return the columns as matrices, if the first two form a grid of at least 2 x 2 points."""
    first, second, *_ = ordered = columns[:, np.lexsort(columns[1::-1])]
    firsts, seconds = np.unique(first), np.unique(second)
    if min(len(firsts), len(seconds)) < 2 or len(first) != len(firsts) * len(seconds):
        return None
    grid = ordered.reshape(len(columns), len(firsts), len(seconds))
    return grid if (grid[0] == firsts[:, None]).all() and (grid[1] == seconds).all() else None


def _is_signal(contents: bytes, name: str) -> bool:
    formats = registry.provided("formats").values()
    if not any(kind.recognise and kind.recognise(contents) for kind in formats):
        return "\0" in decode_text(contents)
    # A format may claim bare columns as x, re and im, but they need be neither time nor frequency.
    try:
        return Table(contents, name).array().shape[1] < 3
    except InputError:
        return True


def _is_curve(x: Array, y: Array) -> bool:
    """A curve's x rises or falls throughout. So does a ramp's amplitude, but at one phase."""
    steps = np.diff(x)
    return bool(((steps > 0).all() or (steps < 0).all()) and np.ptp(y))


def _curves(columns: Array, names: list[str]) -> Sheet:
    if len(columns) == 1:
        return Sheet(columns, Scale(np.arange(columns.size) + 1, "index", "Point"), None, names[0])
    x = Scale(columns[0], "column", names[0])
    if match := _WITH_UNIT.fullmatch(re.sub(r"\b[uμ]s\b", "µs", names[0])):
        unit = next(unit for unit, sizes in MULTIPLES.items() if match[2] in sizes)
        x = Scale(columns[0] * MULTIPLES[unit][match[2]], "column", match[1], unit)
    if len(columns) == 2:
        return Sheet(columns[1:], x, None, names[1])
    return Sheet(columns[1:], x, Scale(np.array(names[1:]), "names", ""), "Value")
