"""How far two signals f and g are apart, as a fit needs to know.

Out goes one number, from all points or those in some ranges: the misfit 1000 Σ|f − g|² / Σ|f + g|²,
the root of the mean of |f − g|², or the real factor that brings f nearest to g.
"""

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError
from spinframe.model.signal import Signal
from spinframe.processing.checks import (
    Part,
    Ranges,
    indices_in_all,
    part_of,
    require_match,
    rows_of,
)


def misfit(
    first: Signal, second: Signal, *, part: Part = "both", ranges: Ranges | None = None
) -> float:
    """Return 1000 Σ|f − g|² / Σ|f + g|², the measure that SIMPSON's fits minimise.

    The sums run over `part` of the points in `ranges`, pairs (low, high) in Hz. A point in two
    ranges counts twice.
    """
    f, g = _chosen(first, second, part, ranges)
    total = np.sum(np.abs(f + g) ** 2)
    if not total:
        raise InputError("the sum of the two data sets is zero at all the points compared")
    return float(1000 * np.sum(np.abs(f - g) ** 2) / total)


def rms_difference(
    first: Signal, second: Signal, *, part: Part = "both", ranges: Ranges | None = None
) -> float:
    """Return the root of the mean of |f − g|², over the same points as `misfit`."""
    f, g = _chosen(first, second, part, ranges)
    return float(np.sqrt(np.mean(np.abs(f - g) ** 2)))


def best_scale(
    signal: Signal, target: Signal, *, part: Part = "both", ranges: Ranges | None = None
) -> float:
    """Return the real s = Σ Re(f* g) / Σ|f|² that brings s f nearest to the target g.

    The sums run over the same points as in `misfit`.
    """
    f, g = _chosen(signal, target, part, ranges)
    total = np.sum(np.abs(f) ** 2)
    if not total:
        raise InputError("the data to scale are zero at all the points compared")
    return float(np.sum((f.conj() * g).real) / total)


def _chosen(
    first: Signal, second: Signal, part: Part, ranges: Ranges | None
) -> tuple[Array, Array]:
    require_match(first, second)
    f, g = part_of(rows_of(first), part), part_of(rows_of(second), part)
    if ranges is None:
        return f, g
    indices = indices_in_all(first.direct, ranges)
    if not indices.size:
        low, high = first.direct.reference + first.direct.width * np.array([-0.5, 0.5])
        raise InputError(f"the ranges hold no points; the data reach from {low:g} to {high:g} Hz")
    return f[:, indices], g[:, indices]
