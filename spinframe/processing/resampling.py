"""The same data on other axes.

In comes a signal. Out goes a range of it, an interpolation at another number of points, one point
for each spinning sideband, or a 1D signal spread over a plane. The axes of the result say where its
points now lie.
"""

from typing import Literal

import numpy as np

from spinframe.errors import InputError, finite, unknown
from spinframe.model.signal import Signal
from spinframe.processing.checks import (
    clamped_index,
    count_of,
    frequencies_of,
    nearest_index,
    points_of,
    require_spectrum,
    traces_of,
    width_of,
)
from spinframe.processing.interpolation import cubic

Direction = Literal["vertical", "horizontal", "diagonal", "antidiagonal"]


def extract(signal: Signal, low: float, high: float) -> Signal:
    """Keep a 1D spectrum from the point nearest to `low` up to just before that nearest to `high`.

    The limits are in Hz, in either order. Every point keeps its frequency. If the limits name the
    same point, or the first and the last, nothing changes.
    """
    points, axis = traces_of(signal), signal.direct
    require_spectrum(signal)
    first, end = sorted([clamped_index(axis, low), clamped_index(axis, high)])
    if end - first in (0, axis.size - 1):
        return signal.replace()
    size = end - first
    width, middle = size * axis.width / axis.size, axis.at((first + end) / 2)
    return signal.replace(
        points[:, first:end], direct=axis.replace(size=size, width=width, reference=middle)
    )


def resample(signal: Signal, points: int) -> Signal:
    """Interpolate each row at `points` points, with the cubic through the four nearest.

    A spectrum keeps its width. A FID keeps the times of its first and last point.
    """
    axis = signal.direct
    if axis.domain == "frequency":
        size = count_of(points, "the number of points")
        stride, width = axis.size / size, axis.width
    else:
        size = count_of(points, "the number of points of a FID", at_least=2)
        if axis.size < 2:
            raise InputError("a FID of one point cannot be resampled")
        stride = (axis.size - 1) / (size - 1)
        width = axis.width / stride
    data = cubic(signal.data, stride * np.arange(size))
    return signal.replace(data, direct=axis.replace(size=size, width=width))


def sideband_sums(signal: Signal, spin_rate: float) -> Signal:
    """Gather a 1D spectrum into ⌊width/spin_rate⌋ points, one for each spinning sideband.

    The result has the same width and the reference 0. Each old point is added to the nearest
    new one, or dropped if it lies beyond them.
    """
    points, width = traces_of(signal), width_of(signal.direct)
    if not 0 < finite(spin_rate, "the spin rate") <= width:
        raise InputError(
            f"the spin rate must be positive and at most the spectral width, {width:g} Hz, "
            f"not {spin_rate:g}"
        )
    # A width of N spin rates may have lost its last digits in a file.
    size = count_of(np.floor(width / spin_rate + 1e-9), "the number of sidebands")
    axis = signal.direct.replace(size=size, domain="frequency", reference=0.0)
    targets = nearest_index(axis, frequencies_of(signal.direct))
    is_inside = (targets >= 0) & (targets < size)
    sums = np.zeros((len(points), size), complex)
    np.add.at(sums.T, targets[is_inside], points.T[is_inside])
    return signal.replace(sums, direct=axis)


def spread(signal: Signal, direction: Direction) -> Signal:
    """Return an N × N plane made of a 1D signal y, with its axis in both dimensions.

    Point k of row l is y_k ("vertical"), y_l ("horizontal"), y_(k − l + N/2) ("diagonal") or
    y_(k + l − N/2) ("antidiagonal"), with indices modulo N.
    """
    points = points_of(signal)
    size = len(points)
    count_of(size**2, "the number of points of the plane")
    row, point = np.ogrid[:size, :size]
    slopes = {"vertical": 0, "diagonal": -1, "antidiagonal": 1}
    if direction == "horizontal":
        sources = np.broadcast_to(row, (size, size))
    elif direction in slopes:
        sources = (point + slopes[direction] * (row - size // 2)) % size
    else:
        raise unknown("direction", direction, ["horizontal", *slopes])
    return signal.replace(points[sources], indirect=signal.direct.replace(name="indirect"))
