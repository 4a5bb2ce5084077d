"""Telling whether times are commensurate: after how many steps the rotor is where it was.

A ratio of two times is found from its continued fraction, and must hold to the last bits.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np


def as_ratio(value: float, largest: int) -> tuple[int, int] | None:
    """Return the fraction that is `value` but for rounding, up to the `largest` denominator."""
    top, bottom = float(value).as_integer_ratio()
    older, newer = (0, 1), (1, 0)
    # The convergents of the continued fraction.
    while bottom:
        term, top, bottom = top // bottom, bottom, top % bottom
        older, newer = newer, (older[0] + term * newer[0], older[1] + term * newer[1])
        if newer[1] > largest:
            break
        if abs(value - newer[0] / newer[1]) <= 2e-15 * value:
            return newer
    return None


@lru_cache(maxsize=1024)
def period_in_steps(step: float, count: int) -> tuple[int, int] | None:
    """Return the fewest steps that fill whole periods, and how many; None if there is no gain.

    `step` is in periods.
    """
    ratio = as_ratio(step, count // 2) if count >= 12 else None
    if ratio is None:
        return None
    periods, steps = ratio
    repeats = count // steps
    products = repeats.bit_length() + repeats.bit_count() - 2
    # A separate product costs a few steps inside a kernel.
    return (steps, periods) if (repeats - 1) * steps >= 4 * products + 4 else None


def common_period(step: float, periods: Iterable[float], most: int) -> int:
    """Return the fewest steps that make a whole number of each period; `most` if there is none."""
    times = step * np.arange(1, most + 1)
    fits = np.ones(most, dtype=bool)
    for period in periods:
        fits &= np.abs(times - period * np.round(times / period)) <= 4e-15 * times
    return int(fits.argmax()) + 1 if fits.any() else most


def borders(items: Sequence[object]) -> list[int]:
    """Return for each beginning of a list the length of the longest end that it also begins with.

    Its length less that is its shortest period (Knuth, Morris and Pratt, 1977).
    """
    found = [0] * len(items)
    for end in range(1, len(items)):
        border = found[end - 1]
        while border and items[end] != items[border]:
            border = found[border - 1]
        found[end] = border + (items[end] == items[border])
    return found
