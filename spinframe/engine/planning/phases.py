"""The phase of the rf as a rotation about z, which the graph keeps apart from the steps.

If the rest of the Hamiltonian commutes with F_z, then U(φ) = exp(-iφF_z) U(0) exp(iφF_z), so pulses
of any phase share their steps. Phases are whole numbers here, so that their differences are exact.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from spinframe.algebra.arrays import Array

# A whole turn. The phases that people use are multiples of its unit; others move by 2e-13 rad.
_TURN = 360 * 10**6 * 36036

# One phase for each channel, or none at all if they are all zero.
PhaseShift = tuple[int, ...]


def phase_shift(phases: Iterable[int]) -> PhaseShift:
    """Return the shift with these phases."""
    reduced = tuple(phase % _TURN for phase in phases)
    return reduced if any(reduced) else ()


def radians(shift: PhaseShift) -> Array:
    """Return the phases of a shift in radians."""
    return np.array(shift) * (2 * math.pi / _TURN)


def phase_shifted(rf: Array, channels: Sequence[int], shift: PhaseShift) -> Array:
    """Return rf, with these channels along its last axis, after a shift."""
    return rf * np.exp(1j * radians(shift)[list(channels)]) if shift else rf


def leading_phase(rf: Array) -> int:
    """Return the phase of the first value that is not zero."""
    first = rf.flat[0] or rf.flat[np.argmax(rf != 0)]
    return round(cmath.phase(first) * (_TURN / (2 * math.pi)))


class KnownFields:
    """Makes rf that differs only by the rounding of a shift the very same numbers."""

    def __init__(self) -> None:
        self._known: dict[bytes, Array] = {}

    def like(self, rf: Array) -> Array:
        """Return equal rf that was seen before, or else this."""
        coarse = np.round(rf * 1.37) + 0.0
        known = self._known.setdefault(coarse.tobytes(), rf)
        if known is rf or known.shape != rf.shape:
            return rf
        return known if np.all(abs(known - rf) <= 5e-13 * abs(rf)) else rf
