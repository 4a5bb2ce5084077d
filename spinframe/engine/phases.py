"""The phase of the rf as a rotation about z, which the graph keeps apart from the steps.

Phases are whole numbers, so that their differences are exact.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from spinframe.model.arrays import Array

# A whole turn. The phases that people use are multiples of its unit; others move by 2e-13 rad.
_TURN = 360 * 10**6 * 36036

# One phase for each channel, or none at all if they are all zero.
Turn = tuple[int, ...]


def turn_of(phases: Iterable[int]) -> Turn:
    """Return the turn with these phases."""
    reduced = tuple(phase % _TURN for phase in phases)
    return reduced if any(reduced) else ()


def radians(turn: Turn) -> Array:
    """Return the phases of a turn in radians."""
    return np.array(turn) * (2 * math.pi / _TURN)


def turned(rf: Array, channels: Sequence[int], turn: Turn) -> Array:
    """Return rf, with these channels along its last axis, after a turn."""
    return rf * np.exp(1j * radians(turn)[list(channels)]) if turn else rf


def leading_phase(rf: Array) -> int:
    """Return the phase of the first value that is not zero."""
    first = rf.flat[0] or rf.flat[np.argmax(rf != 0)]
    return round(cmath.phase(first) * (_TURN / (2 * math.pi)))


class KnownFields:
    """Makes rf that differs only by the rounding of a turn the very same numbers."""

    def __init__(self) -> None:
        self._known: dict[bytes, Array] = {}

    def like(self, rf: Array) -> Array:
        """Return equal rf that was seen before, or else this."""
        coarse = np.round(rf * 1.37) + 0.0
        known = self._known.setdefault(coarse.tobytes(), rf)
        if known is rf or known.shape != rf.shape:
            return rf
        return known if np.all(abs(known - rf) <= 5e-13 * abs(rf)) else rf
