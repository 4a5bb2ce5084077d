"""The sums of `spectra.py` for a device, where each call is dear and large arrays are cheap.

In come lines, as arrays of the module `xp`. Out goes s(n) = Σ_l a_l exp(i n φ_l), or a powder
spectrum by the interpolation of Alderman, Solum and Grant, J. Chem. Phys. 84, 3717 (1986). There
are few calls, and each holds about `room` elements.
"""

import math
from typing import Any

import spinframe as sf

# A piece of a triangle needs about as much memory as this many complex numbers.
_SIZE_OF_A_PIECE = 8


def sum_lines(xp: Any, room: int, phases: sf.Array, amplitudes: sf.Array, count: int) -> sf.Array:
    """With n = coarse·width + fine, the sum over the lines is one matrix product."""
    signals = len(amplitudes)
    width = min(count, math.isqrt(count * signals))
    height = -(-count // width)
    total = xp.zeros((signals * height, width), dtype=complex)
    coarse, fine = width * xp.arange(height)[:, None], xp.arange(width)
    at_once = max(1, room // (len(total) + width))
    for some in (slice(first, first + at_once) for first in range(0, len(phases), at_once)):
        starts = amplitudes[:, None, some] * xp.exp(1j * (coarse * phases[some]))
        total += starts.reshape(len(total), -1) @ xp.exp(1j * (phases[some, None] * fine))
    return total.reshape(signals, -1)[:, :count]


def sum_triangles(
    xp: Any,
    room: int,
    positions: sf.Array,
    amplitudes: sf.Array,
    shifts: sf.Array,
    triangles: sf.Array,
    shares: sf.Array,
    count: int,
) -> sf.Array:
    """See `Kernels.sum_tents`."""
    signals = amplitudes.shape[2]
    total = xp.zeros((count, signals), dtype=complex)
    if not positions.size or not shifts.size:
        return total.T
    # A position that is no number would make a line of any width.
    if not float(abs(positions).max() + abs(shifts).max()) < 2**50:
        return total.T + math.nan
    pieces = max(1, room // (_SIZE_OF_A_PIECE * signals))
    copies, at_once = len(positions) * len(shifts), max(1, pieces // len(triangles))
    for first in range(0, copies, at_once):
        lines, orders = xp.divmod(xp.arange(first, min(first + at_once, copies)), len(shifts))
        line, order = lines[:, None, None], orders[:, None, None]
        corners = (positions[line, triangles] + shifts[order]).reshape(-1, 3)
        # Indexed [copy, triangle, corner, signal].
        heights = amplitudes.swapaxes(2, 3)[line, triangles, order]
        areas = (heights * shares[lines][..., None]).sum(axis=2).reshape(-1, signals)
        _add_triangles(xp, pieces, total, corners, areas)
    return total.T


def _add_triangles(
    xp: Any, at_once: int, total: sf.Array, corners: sf.Array, areas: sf.Array
) -> None:
    """Cut the line shapes into one piece for each bin that they touch, and add the pieces."""
    a, b, c = corners.T
    lower, upper = xp.minimum(a, b), xp.maximum(a, b)
    rising = xp.stack([xp.minimum(lower, c), xp.clip(c, lower, upper), xp.maximum(upper, c)])
    firsts, lasts = xp.floor(rising[::2]).astype(int)
    ends = xp.cumsum(lasts - firsts + 1)
    count = int(ends[-1])
    for first in range(0, count, at_once):
        pieces = xp.arange(first, min(first + at_once, count))
        owners = xp.searchsorted(ends, pieces, side="right")
        bins, shape = (lasts + 1 - ends)[owners] + pieces, rising[:, owners]
        parts = _area_below(xp, bins + 1, *shape) - _area_below(xp, bins, *shape)
        # A device adds only real numbers in this way.
        xp.add.at(total.view(float), bins % len(total), areas.view(float)[owners] * parts[:, None])


def _area_below(
    xp: Any, edge: sf.Array, low: sf.Array, middle: sf.Array, high: sf.Array
) -> sf.Array:
    is_rising, is_inside = edge <= middle, (low < edge) & (edge <= high)
    foot = xp.where(is_rising, low, high)
    scale = xp.where(is_inside, abs(middle - foot) * (high - low), math.inf)
    corner = (edge - foot) ** 2 / scale
    return xp.where(is_rising, corner, 1 - corner)
