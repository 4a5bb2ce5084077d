"""Values between evenly spaced points, from the cubic through the four nearest.

In come an array and fractional indices; out go the values there, by Lagrange's formula. Unlike a
spline it is local, so a sharp line disturbs only the points beside it.
"""

import numpy as np

from spinframe.algebra.arrays import Array


def cubic(values: Array, positions: Array) -> Array:
    """Return the values along the last axis at fractional indices x.

    Each comes from the cubic through the points ⌊x⌋ − 1 … ⌊x⌋ + 2, or through the first or last
    four at the ends. Fewer than four points give a polynomial of lower degree.
    """
    size = values.shape[-1]
    nodes = range(min(size, 4))
    first = np.clip(np.floor(positions).astype(int) - 1, 0, size - len(nodes))
    x = positions - first
    result = np.zeros((*values.shape[:-1], len(positions)), np.result_type(values, float))
    for node in nodes:
        lagrange = np.prod([(x - other) / (node - other) for other in nodes if other != node], 0)
        result += lagrange * values[..., first + node]
    return result
