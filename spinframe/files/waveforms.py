"""Reading the shape files of Bruker (JCAMP-DX) and Varian spectrometers.

In come a file's contents; out go elements of equal length, with amplitudes in percent of the full
scale and phases in degrees, or None if it is no such file. What 100 % is in Hz, the caller must
know.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinframe.errors import InputError
from spinframe.files.table import Table, numbers_in
from spinframe.files.text import decode_text

_BRUKER = r"(?im)^[ \t]*(?:##XYPOINTS[ \t]*=[ \t]*(?:\(XY\.\.XY\))?|RFVERSION_F)"
_VARIAN = r"(?im)^[ \t]*#.*\b(?:Pbox|VNMRJ?|Varian|Agilent|1023)\b"
_VARIAN_FULL_SCALE = 1023
# Older files reach 1024.
_VARIAN_LIMITS = {"amplitude": 1024, "duration": 255}


class Waveform(NamedTuple):
    """Elements of equal length, and the maker of the spectrometer that they are for."""

    maker: str
    percent: NDArray[np.float64]
    phase: NDArray[np.float64]


def waveform_in(contents: bytes, name: str, *, is_expected: bool = False) -> Waveform | None:
    """Return a spectrometer's shape, or None if the file is another kind of table.

    A Varian file need have no mark of its own, so `is_expected` settles the doubtful cases.
    """
    text = decode_text(contents)
    if start := re.search(_BRUKER, text):
        return _bruker(text, start.end(), name)
    try:
        table = Table(contents, name, columns=2)
        rows = _filled(table)
    except InputError:
        if is_expected:
            raise
        return None
    # Varian's order is the only one in which a header may name them.
    first = "".join(table.header[:1]).lower()
    if not 2 <= rows.shape[1] <= 5 or (first and not (is_expected and first.startswith("ph"))):
        return None
    is_named, (phase, amplitude) = name.upper().endswith(".RF"), rows.T[:2]
    has_phases = np.abs(phase).max() <= 360
    has_amplitudes = amplitude.min() >= 0 and amplitude.max() <= _VARIAN_LIMITS["amplitude"]
    is_varian = has_phases and has_amplitudes and amplitude.max() in (1023, 1024)
    if rows.shape[1] == 2:
        is_varian |= is_named and is_expected
    else:
        has_steps = has_amplitudes and np.isin(rows[:, 2], range(256)).all()
        is_marked = is_named or re.search(_VARIAN, text) is not None
        is_varian |= is_expected or (is_marked and (has_phases or has_steps))
        is_varian |= has_phases and has_amplitudes and (rows[:, 2] == 1).all()
    return _varian(table, rows) if is_varian else None


def _filled(table: Table) -> NDArray[np.float64]:
    """Return the rows, with the 1 that a Varian line means by leaving out duration or gate."""
    try:
        return table.array()
    except InputError:
        rows = [numbers_in(words, place) for place, words in table.rows()]
        if min(map(len, rows), default=0) < 2:
            raise
        width = max(map(len, rows))
        return np.array([row + [1.0] * (width - len(row)) for row in rows])


def _bruker(text: str, start: int, name: str) -> Waveform:
    table = Table(text[start:], name, columns=2, first_line=1 + text.count("\n", 0, start))
    percent, phase = table.columns("amplitude", "phase")
    count = re.search(r"(?i)##NPOINTS[ \t]*=[ \t]*(\d{1,18})", text)
    if count and int(count[1]) != len(phase):
        message = f"this Bruker shape has {len(phase)} points, but its NPOINTS is {count[1]}"
        raise InputError(message, location=name)
    return Waveform("Bruker", percent, phase)


def _varian(table: Table, rows: NDArray[np.float64]) -> Waveform:
    """Lines give phase and amplitude, and perhaps a relative duration and the gates."""
    phase, amplitude, duration, gates = np.hstack([rows, np.ones((len(rows), 2))]).T[:4]
    for (what, limit), values in zip(_VARIAN_LIMITS.items(), (amplitude, duration), strict=True):
        is_split = (values % 1 != 0) & (what == "duration")
        for row in np.flatnonzero((values < 0) | (values > limit) | is_split):
            raise InputError(
                f"the {what} in a Varian shape (phase, amplitude, duration in whole steps) must "
                f"be from 0 to {limit}, not {values[row]:g}",
                location=table.rows()[row][0],
            )
    steps = duration.astype(int)
    steps //= np.gcd.reduce(steps) or 1
    # The lowest bit of the gates is the transmitter's.
    percent = 100 * amplitude / _VARIAN_FULL_SCALE * (gates % 2 == 1)
    return Waveform("Varian", np.repeat(percent, steps), np.repeat(phase, steps))
