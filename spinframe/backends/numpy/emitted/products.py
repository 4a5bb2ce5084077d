"""Products of stacks of small complex matrices, where a BLAS call costs more than the work.

In come stacks that broadcast, such as one propagator for each crystallite. Out goes A·B, which
joins two propagators, or A·B·C†, which evolves a density matrix as U ρ U†.
"""

import itertools
from collections.abc import Callable

from spinframe.backends.numpy.cpu import HAS_MANY_REGISTERS, LANES
from spinframe.backends.numpy.emitted.writer import Doubles, Integers, Value, Writer

# The vectors of the result that the registers have room for.
_SUMS = 12 if HAS_MANY_REGISTERS else 6


def product(
    w: Writer, left: Doubles, right: Doubles, out: Doubles, rows: int, inner: int, columns: int
) -> None:
    """Multiply two matrices, a few rows and a few vectors of each row at a time."""
    length = 2 * columns

    def tile(first: Value | int, count: int, pieces: list[tuple[int, int]]) -> None:
        cells = list(itertools.product(range(count), pieces))
        # For each cell, the sums with the real and with the imaginary parts of the left factor.
        sums = [(w.zeros(width), w.zeros(width)) for _, (_, width) in cells]
        for k in range(inner) if inner <= 4 else w.range(0, inner):
            factors, others = left + 2 * (first * inner + k), right + k * length
            for (row, (start, width)), parts in zip(cells, sums, strict=True):
                for part, total in enumerate(parts):
                    total.value += (
                        factors[2 * row * inner + part] * (others + start).vectors(width)[0]
                    )
        for (row, (start, width)), (real, imaginary) in zip(cells, sums, strict=True):
            swapped = imaginary.value.lanes([n ^ 1 for n in range(width)])
            place = (out + (first + row) * length + start).vectors(width)
            place[0] = real.value + w.vector([-1, 1] * (width // 2)) * swapped

    pieces = _pieces(length)
    across = -(-len(pieces) // -(-len(pieces) // (_SUMS // 3)))
    for some in (pieces[n : n + across] for n in range(0, len(pieces), across)):
        at_once = min(4, _SUMS // len(some), rows)
        for first in w.range(0, rows - rows % at_once, at_once):
            tile(first, at_once, some)
        if rows % at_once:
            tile(rows - rows % at_once, rows % at_once, some)


def _pieces(length: int) -> list[tuple[int, int]]:
    """Cover a row with vectors, given by start and width. The last may overlap the one before."""
    width = min(LANES, 2 ** (length.bit_length() - 1))
    return [(min(start, length - width), width) for start in range(0, length, width)]


def make(rows: int, inner: int, columns: int, is_sandwich: int) -> Callable[..., None]:
    """Return the kernel for matrices of these sizes."""

    def multiply(
        w: Writer,
        left: Doubles,
        right: Doubles,
        other: Doubles,
        out: Doubles,
        axes: Integers,
        scratch: Doubles,
    ) -> None:
        """Write left·right, or left·right·other†, along three axes.

        `axes` has for each its length, and then the stride of each of the four arrays.
        """
        for a in w.range(0, axes[0]):
            for b in w.range(0, axes[5]):
                for c in w.range(0, axes[10]):
                    x, y, z, result = (
                        array + (a * axes[n] + b * axes[5 + n] + c * axes[10 + n])
                        for n, array in enumerate([left, right, other, out], start=1)
                    )
                    if not is_sandwich:
                        product(w, x, y, result, rows, inner, columns)
                        continue
                    for row in w.range(0, columns):
                        for column in range(columns):
                            element = z.vectors(2)[row * columns + column]
                            scratch.vectors(2)[row + column * columns] = element * w.vector([1, -1])
                    partial = scratch + 2 * columns**2
                    product(w, x, y, partial, rows, inner, columns)
                    product(w, partial, scratch, result, rows, columns, columns)

    return multiply
