"""From the lists beside a Bruker experiment (vdlist and its like) to the axis of a series.

The rows of a relaxation or nutation series differ in a delay, power or other value that only such a
list records. The pulse program tells which list was used. Out goes an `Axis` with its values and
unit, or None if the rows sample an evolution time.
"""

import re
from pathlib import Path

import numpy as np

from spinframe import Axis, InputError, decode_text, warn
from spinframe.plugins.formats.foreign import Parameters

# The unit of each list, by the name that a pulse program gives its values. valist states its own.
_UNITS = {"vd": "s", "vp": "s", "vc": "", "va": "dB", "vt": "K", "diff": "G/cm"}
_FREQUENCIES = tuple(f"fq{channel}" for channel in range(1, 9))
_PER_SECOND = {"": 1, "s": 1, "m": 1e3, "ms": 1e3, "u": 1e6, "us": 1e6, "n": 1e9, "ns": 1e9}
_POWER_UNITS = {"db": "dB", "watt": "W"}
_ENTRY = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)\s*([a-z]*)"
# FnMODE for QF. Higher ones are the ways of sampling an evolution time.
_PLAIN_ROWS = 1

_Lines = list[tuple[int, str]]


def series_axis(folder: Path, rows: int, acqu2s: Parameters) -> Axis | None:
    """Return the values that a list gave the rows, or None if no list did."""
    program = "\n".join(line for _, line in _lines(folder / "pulseprogram"))
    lists = {name: _lines(folder / f"{name}list") for name in (*_UNITS, *_FREQUENCIES)}
    lists = {name: lines for name, lines in lists.items() if len({e for _, e in lines}) > 1}
    # A list may be left over from an earlier experiment in the same folder.
    used = [name for name in lists if not program or re.search(rf"\bi?{name}(list)?\b", program)]
    names = used or [name for name in lists if len(lists[name]) == rows]
    if not names:
        return None
    name, path = names[0], folder / f"{names[0]}list"
    if acqu2s.number("FnMODE", 0) > _PLAIN_ROWS:
        if len(lists[name]) == rows:
            warn(f"{path} has a value for each row, but FnMODE says that they sample a time")
        return None
    for other in names[1:]:
        warn(f"the rows of {folder} are labelled by its {name}list, but {other}list varies too")
    try:
        values, unit = _values(name, lists[name], path)
    except InputError as error:
        warn(f"{error}; the rows are only numbered")
        return Axis("row", rows, "scan", ticks=tuple(map(float, range(rows))))
    if len(values) < rows:
        warn(f"{path} has {len(values)} values for {rows} rows, so it is taken to start again")
    return Axis(name, rows, "scan", ticks=tuple(np.resize(values, rows).tolist()), tick_unit=unit)


def _lines(path: Path) -> _Lines:
    text = decode_text(path.read_bytes()).lower() if path.is_file() else ""
    lines = (re.split("[;#]", line)[0].strip() for line in text.split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def _values(name: str, lines: _Lines, path: Path) -> tuple[list[float], str]:
    if name in _FREQUENCIES:
        message = "if this list moves the receiver, the rows do not all have the reference of SFO1"
        raise InputError(message, location=str(path))
    unit, values, suffixes = _UNITS[name], [], set()
    if name == "va" and lines[0][1].strip("[]") in _POWER_UNITS:
        unit, lines = _POWER_UNITS[lines[0][1].strip("[]")], lines[1:]
    for number, line in lines:
        entry = re.fullmatch(_ENTRY, line)
        if not entry or entry[2] not in (_PER_SECOND if unit == "s" else ("",)):
            allowed = "a number, perhaps with s, m, u or n" if unit == "s" else "a number"
            raise InputError(f"'{line:.40}' must be {allowed}", location=f"{path}:{number}")
        values.append(float(entry[1]) / _PER_SECOND[entry[2]])
        suffixes.add(entry[2])
    if name == "vp" and "" in suffixes:
        if len(suffixes) > 1:
            raise InputError("some of its pulses have no unit", location=str(path))
        # Pulses count in µs and lists in s, so bare numbers stay bare.
        unit = ""
    return values, unit
