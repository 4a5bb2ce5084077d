"""A powder line shape from a line's frequencies on a mesh of orientations.

In come the frequency, in bins, and the amplitude at each orientation; out goes the spectrum. Over
a triangle of orientations with the frequencies a ≤ b ≤ c, linear interpolation gives a triangular
line shape. The share of its area below x is (x - a)² / ((b - a)(c - a)) up to b, and
1 - (c - x)² / ((c - b)(c - a)) beyond. Each bin gets the difference between its two edges.
Alderman, Solum and Grant, J. Chem. Phys. 84, 3717 (1986).
"""

from collections.abc import Callable
from typing import NamedTuple

from spinframe.backends.numpy.emitted.writer import Doubles, Integers, Value, Writer

# Keeps the slopes of the line shape finite when corners coincide.
_NARROWEST = 1e-200


class _Shape(NamedTuple):
    """How far the peak and the end of a line shape are from its start, and its two curvatures."""

    rise: Value
    width: Value
    up: Value
    down: Value


def _add_triangle(
    w: Writer, bins: Doubles, count: Value, start: Value, shape: _Shape, weights: list[Value]
) -> None:
    first = start.floor()
    index = w.variable(first - ((first + 0.5) * (1.0 / count)).floor() * count)
    # How far the end of the bin is from the start, and the share that earlier bins have taken.
    end, taken = w.variable(first + 1.0 - start), w.variable(0.0)

    def add(share: Value) -> None:
        for signal, weight in enumerate(weights):
            bins[signal * count + index.value] += share * weight

    for _ in w.repeat(lambda: end.value < shape.width):
        x, ahead = end.value, shape.width - end.value
        below = w.choose(x <= shape.rise, x * x * shape.up, 1.0 - ahead * ahead * shape.down)
        add(below - taken.value)
        taken.value, end.value = below, x + 1.0
        index.value = w.choose(index.value + 1 < count, index.value + 1, 0)
    add(1.0 - taken.value)


def make(signals: int) -> Callable[..., None]:
    """Return the kernel for so many signals."""

    def spread(
        w: Writer,
        positions: Doubles,
        amplitudes: Doubles,
        shares: Doubles,
        shifts: Doubles,
        triangles: Integers,
        out: Doubles,
        shift_count: Value,
        triangle_count: Value,
        count: Value,
    ) -> None:
        """Add one line's triangles; `Kernels.sum_tents` has the layouts."""
        for triangle in w.range(0, triangle_count):
            corners = [triangles[3 * triangle + n] for n in range(3)]
            parts = [shares[3 * triangle + n] for n in range(3)]
            places = [positions[corner] for corner in corners]
            for n in (0, 1, 0):
                a, b = places[n : n + 2]
                places[n : n + 2] = w.choose(a < b, a, b), w.choose(a < b, b, a)
            rise, width = places[1] - places[0], places[2] - places[0]
            up, down = (1.0 / (side * width + _NARROWEST) for side in (rise, width - rise))
            for shift in w.range(0, shift_count):
                weights = []
                for signal in range(signals):
                    cells = (
                        (corner * signals + signal) * shift_count + shift for corner in corners
                    )
                    x, y, z = (amplitudes.vectors(2)[cell] for cell in cells)
                    weights.append(parts[0] * x + parts[1] * y + parts[2] * z)
                shape = _Shape(rise, width, up, down)
                _add_triangle(w, out.vectors(2), count, places[0] + shifts[shift], shape, weights)

    return spread
