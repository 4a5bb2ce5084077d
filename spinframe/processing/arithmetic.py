"""Point-by-point arithmetic."""

import numpy as np

from spinframe.model.signal import Signal
from spinframe.processing.checks import Ranges, indices_in_all, points_of, require_match, rows_of


def add(first: Signal, second: Signal) -> Signal:
    """Return the sum of two signals with the same axes."""
    require_match(first, second)
    return first.replace(first.data.ravel() + second.data.ravel())


def subtract(first: Signal, second: Signal) -> Signal:
    """Return the first of two signals with the same axes minus the second."""
    require_match(first, second)
    return first.replace(first.data.ravel() - second.data.ravel())


def scale(signal: Signal, factor: complex, *, offset: complex = 0.0) -> Signal:
    """Return factor y + offset for each point y."""
    return signal.replace(factor * signal.data + offset)


def magnitude(signal: Signal) -> Signal:
    """Return |y| for each point y."""
    return signal.replace(np.abs(signal.data))


def zero(signal: Signal, ranges: Ranges | None = None) -> Signal:
    """Set all points to zero, or those of a 1D signal in some ranges (low, high) in Hz."""
    if ranges is None:
        return signal.replace(np.zeros_like(signal.data))
    points = points_of(signal).copy()
    points[indices_in_all(signal.direct, ranges)] = 0
    return signal.replace(points)


def reverse(signal: Signal) -> Signal:
    """Reverse each row, k ↔ N − 1 − k, and negate the reference."""
    direct = signal.direct.replace(reference=0.0 - signal.direct.reference)
    return signal.replace(rows_of(signal)[:, ::-1], direct=direct)


def split(signal: Signal) -> list[Signal]:
    """Return one signal for each start or detect operator."""
    parts = signal.data.reshape(signal.count, -1)
    return [Signal.from_points(part, signal.direct, signal.indirect) for part in parts]
