"""Numbers read off a spectrum: integrals, maxima and peaks.

In comes a single signal, of which the real part is measured. Out go plain numbers, with frequencies
in Hz.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spinframe.errors import finite, whole
from spinframe.model.signal import Signal
from spinframe.processing.checks import frequencies_of, indices_in, points_of, rows_of


def integral(signal: Signal, low: float, high: float) -> float:
    """Return (high − low) times the mean real part of a 1D signal between two frequencies in Hz.

    The points nearest to both ends are included; if they are the same point, the result is 0.
    The width is the one given, even where the range reaches beyond the data.
    """
    values = points_of(signal).real[indices_in(signal.direct, low, high)]
    return float((high - low) * values.mean()) if values.size else 0.0


def maximum(signal: Signal, *, absolute: bool = False) -> tuple[float, tuple[float, ...]]:
    """Return the largest real part, or its largest magnitude, and where it first occurs.

    The place is (x,) in 1D and (x, x1) in 2D, both in the domain of the direct axis.
    """
    heights = np.abs(rows_of(signal).real) if absolute else rows_of(signal).real
    row, point = divmod(int(heights.argmax()), signal.direct.size)
    place = [signal.direct.at(point)]
    if signal.is_2d:
        place.append(signal.indirect.replace(domain=signal.direct.domain).at(row))
    return float(heights[row, point]), tuple(map(float, place))


def find_peaks(
    signal: Signal,
    *,
    threshold: float = 0.0,
    steps: int = 1,
    within: tuple[float, float] | None = None,
) -> list[tuple[float, float]]:
    """Return the frequency and height of each peak of a 1D spectrum, in rising frequency.

    At a peak the real part has risen for `steps` steps and then does not rise for as many. After
    those it must still exceed `threshold` times the largest real part. `within` limits the
    search to a range (low, high) in Hz.
    """
    real = points_of(signal).real
    steps = whole(steps, "the number of steps", at_least=1)
    floor = finite(threshold, "the threshold") * real.max()
    searched = np.arange(len(real)) if within is None else indices_in(signal.direct, *within)
    if searched.size and searched[0]:
        # The step onto the first point of the range counts as a rise.
        searched = np.append(searched[0] - 1, searched)
    if len(searched) <= 2 * steps:
        return []
    rises = sliding_window_view(np.diff(real[searched]) > 0, 2 * steps)
    tops = searched[steps:-steps][rises[:, :steps].all(axis=1) & ~rises[:, steps:].any(axis=1)]
    tops = tops[real[tops + steps] > floor]
    return list(zip(frequencies_of(signal.direct)[tops].tolist(), real[tops].tolist(), strict=True))
