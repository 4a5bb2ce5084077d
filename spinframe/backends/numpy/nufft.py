"""A long time signal from many lines, by a non-uniform fast Fourier transform.

In come amplitudes a_l and phases φ_l per dwell time; out goes s(n) = Σ_l a_l exp(i n φ_l). The
lines are spread on a grid, which one FFT transforms, so L lines and N points cost about
L + N log N in place of L·N. The library is finufft: Barnett, Magland and af Klinteberg,
SIAM J. Sci. Comput. 41, C479 (2019).
"""

import math
from collections.abc import Callable

import numpy as np

import spinframe as sf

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
