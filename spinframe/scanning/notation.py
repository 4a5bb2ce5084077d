"""The values of a scan, as the command line gives them.

In comes a range such as `spin_rate=5e3:20e3:16`, a list such as `shift_1_iso=1p,5p`, or a text file
of named columns. Out go names with lists of numbers; a final p means ppm.
"""

import math
from fractions import Fraction

from spinframe.errors import InputError, finite, whole
from spinframe.files import PathLike, read_table
from spinframe.files.samples import named_columns
from spinframe.model.interactions import Ppm

_MOST_VALUES = 10**7
Values = list[float | Ppm]


def read_range(text: str) -> tuple[str, Values]:
    """Return the name and the values of NAME=START:STOP:COUNT or NAME=A,B,..."""
    name, _, rest = map(str.strip, text.partition("="))
    words = rest.split(":")
    if name and len(words) == 1 and "," in rest:
        return name, [_value(word.strip(), text) for word in rest.split(",")]
    if not name or len(words) != 3:
        raise InputError(
            "a range is NAME=START:STOP:COUNT, such as spin_rate=5e3:20e3:16, or a list such as "
            f"spin_rate=5e3,8e3, not '{text}'"
        )
    in_ppm = {word.endswith("p") for word in words[:2]}
    start, stop = (
        finite(word.removesuffix("p"), f"{what} in '{text}'")
        for word, what in zip(words, ("START", "STOP"), strict=False)
    )
    count = whole(words[2], f"COUNT in '{text}'", at_least=1)
    if len(in_ppm) > 1:
        raise InputError(f"in '{text}', START and STOP must both be in ppm, or neither")
    if count == 1 and start != stop:
        raise InputError(f"in '{text}', COUNT must be at least 2 to reach both START and STOP")
    if count > _MOST_VALUES:
        raise InputError(f"COUNT in '{text}' is too large; one axis has at most {_MOST_VALUES}")
    numbers = _evenly_spaced(start, stop, count)
    return name, [Ppm(number) if True in in_ppm else number for number in numbers]


def _value(word: str, text: str) -> float | Ppm:
    number = finite(word.removesuffix("p"), f"each value in '{text}'")
    return Ppm(number) if word.endswith("p") else number


def _evenly_spaced(start: float, stop: float, count: int) -> list[float]:
    """Round only once, to get 0.3 as a file would have it: its last bit can add a time step."""
    ends = Fraction(repr(start)), Fraction(repr(stop))
    unit, steps = math.lcm(*(end.denominator for end in ends)), max(1, count - 1)
    first, last = (int(end * unit) for end in ends)
    return [(first * (steps - step) + last * step) / (unit * steps) for step in range(count)]


def read_columns(path: PathLike) -> dict[str, Values]:
    """Return the columns of a file with a line of names, and then rows of values."""
    table = read_table(path)
    rows = table.rows()
    if not rows or not (columns := named_columns(table)):
        raise InputError(
            "a table has a line of names, and then a row of values for each point",
            location=table.header_place,
        )
    for name, column in columns.items():
        for (place, _), value in zip(rows, column, strict=True):
            if isinstance(value, Ppm) != isinstance(column[0], Ppm):
                message = f"the values of {name} must be all in ppm, or none"
                raise InputError(message, location=place)
    return columns
