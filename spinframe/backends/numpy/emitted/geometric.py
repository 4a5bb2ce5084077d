"""The free precession of many lines, sampled at equal times.

In come each line's first value a and its factor z = exp(iφ) for one interval. Out goes the table
a·zⁿ, by one complex product for each entry in place of an exponential, in one pass over memory.
"""

from collections.abc import Callable

from spinframe.backends.numpy.cpu import LANES
from spinframe.backends.numpy.emitted.writer import Doubles, Value, Writer

# Independent products, which hide each other's latency.
_VECTORS = 4
# The numbers in one row must be at least this many.
_FEWEST = _VECTORS * LANES // 2


def make() -> Callable[..., None]:
    """Return the kernel."""

    def fill(
        w: Writer, table: Doubles, ratios: Doubles, length: Value, stride: Value, count: Value
    ) -> None:
        """Fill `count` rows of `length` complex numbers, `stride` apart, from the first."""
        for next_one in w.range(0, length, _FEWEST):
            first = 2 * w.choose(next_one + _FEWEST > length, length - _FEWEST, next_one)
            values = [w.variable((table + first).vectors()[n]) for n in range(_VECTORS)]
            factors = [(ratios + first).vectors()[n] for n in range(_VECTORS)]
            reals = [each.lanes([n & ~1 for n in range(LANES)]) for each in factors]
            signs = w.vector([-1, 1] * (LANES // 2))
            others = [each.lanes([n | 1 for n in range(LANES)]) * signs for each in factors]
            for row in w.range(1, count):
                for place, value in enumerate(values):
                    swapped = value.value.lanes([n ^ 1 for n in range(LANES)])
                    value.value = value.value * reals[place] + swapped * others[place]
                    (table + (first + 2 * row * stride)).vectors()[place] = value.value

    return fill
