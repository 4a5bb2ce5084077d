"""Summing lines into signals and spectra."""

import math
from collections.abc import Callable

import numpy as np

import spinframe as sf

_ELEMENTS_AT_ONCE = 2**16
# Up to this many points the matrix product is as fast; the gain is in lines times further points.
_POINTS_AS_FAST, _SMALLEST_GAIN = 768, 2e7


class NonUniformTransform:
    """Sums lines by finufft, whose time does not grow with the number of points."""

    def __init__(self, phasors: Callable[[sf.Array], sf.Array]) -> None:
        self._phasors = phasors

    def is_faster(self, lines: int, count: int) -> bool:
        """Tell whether that beats a matrix product by enough to pay for importing it."""
        return lines * (count - _POINTS_AS_FAST) > _SMALLEST_GAIN

    def sum_lines(self, phases: sf.Array, amplitudes: sf.Array, count: int) -> sf.Array:
        """Return Σ_l amplitudes[:, l]·exp(i·n·phases[l]) for n below `count`."""
        import finufft

        if not np.isfinite(phases).all():
            return np.full((len(amplitudes), count), np.nan + 0j)
        folded = phases - math.tau * np.round(phases / math.tau)
        # Its points run from -count // 2 on.
        centred = np.ascontiguousarray(amplitudes * self._phasors(count // 2 * folded))
        # The rounding of a phase allows no more for many points, and finufft then refuses.
        error = max(1e-12, 1e-15 * count)
        return finufft.nufft1d1(folded, centred, count, eps=error, nthreads=1, spread_sort=0)


def fill_geometric(table: sf.Array, ratio: sf.Array) -> None:
    """Make each row the one before times the ratio, by doubling: products cost less than exp."""
    done = 1
    while done < len(table):
        more = min(done, len(table) - done)
        np.multiply(table[:more], ratio, out=table[done : done + more])
        ratio, done = ratio * ratio, done + more


def sum_by_products(
    phases: sf.Array,
    amplitudes: sf.Array,
    count: int,
    phasors: Callable[[sf.Array], sf.Array],
    fill: Callable[[sf.Array, sf.Array], None] = fill_geometric,
) -> sf.Array:
    """Return Σ_l amplitudes[:, l]·exp(i·n·phases[l]) for n below `count`.

    With n = coarse·width + fine, the sum over the lines is one matrix product.
    """
    width = min(count, math.isqrt(count * len(amplitudes)))
    height = -(-count // width)
    total = np.zeros((height * len(amplitudes), width), dtype=complex)
    at_once = max(256, _ELEMENTS_AT_ONCE // (len(total) + width))
    for first in range(0, len(phases), at_once):
        some = slice(first, first + at_once)
        turns = phasors(np.outer([1, width], phases[some]))
        fine = np.empty((width, turns.shape[1]), dtype=complex)
        coarse = np.empty((height, len(amplitudes), turns.shape[1]), dtype=complex)
        fine[0], coarse[0] = 1, amplitudes[:, some]
        fill(fine, turns[0])
        fill(coarse, turns[1])
        total += coarse.reshape(len(total), -1) @ fine.T
    return total.reshape(height, -1, width).swapaxes(0, 1).reshape(len(amplitudes), -1)[:, :count]


def binned_tents(corners: sf.Array, weights: sf.Array, count: int) -> sf.Array:
    """Return [signal, bin] for tents with rising `corners[tent]` and `weights[signal, tent]`."""
    firsts = np.floor(corners[:, 0]).astype(int)
    lengths = np.floor(corners[:, 2]).astype(int) - firsts + 1
    tents = np.repeat(np.arange(len(corners)), lengths)
    starts = np.cumsum(lengths) - lengths
    bins = np.arange(len(tents)) + (firsts - starts)[tents]
    low, middle, high = corners[tents].T
    with np.errstate(divide="ignore", invalid="ignore"):
        rising = (bins + 1 - low) ** 2 / ((middle - low) * (high - low))
        falling = 1 - (high - bins - 1) ** 2 / ((high - middle) * (high - low))
    below = np.where(bins + 1 > high, 1, np.where(bins + 1 <= middle, rising, falling))
    parts = np.diff(below, prepend=0)
    parts[starts] = below[starts]
    total = np.zeros((len(weights), count), dtype=complex)
    for row, weight in zip(total, weights, strict=True):
        np.add.at(row, bins % count, weight[tents] * parts)
    return total
