"""How many rotor harmonics an evolution has.

If the harmonic h of the Hamiltonian turns by at most a_h, the evolution at the complex rotor phase
φ + iy is at most exp(Σ a_h sinh hy) in size. Its harmonic k is then at most that times exp(-ky),
whatever y is.
"""

import math

import numpy as np

from spinframe.engine.hamiltonian.factored import Layout
from spinframe.model.arrays import Array

# What the harmonics that are left out may add up to.
_TOLERANCE = 1e-13
_HEIGHTS = np.geomspace(3e-3, 8, 64)


def highest_harmonic(angles: Array) -> int:
    """Return the highest harmonic that counts; `angles[h - 1]` is a_h in radians."""
    growth = np.sinh(np.outer(_HEIGHTS, np.arange(1, len(angles) + 1))) @ angles
    tail = np.log(4 / _TOLERANCE / -np.expm1(-_HEIGHTS))
    return math.floor(min(float(np.min((growth + tail) / _HEIGHTS)), 1e15))


def modulation(layout: Layout, factors: Array, columns: int) -> Array:
    """Return a bound in rad/s on the norm of each harmonic of a Hamiltonian, for one rotor.

    `factors` are those of the layout, and the rotor's series has this many `columns`.
    """
    operators = layout.operators
    sums = np.zeros((len(operators.rest), operators.dimension))
    for row, (rows, _, values) in zip(sums, operators.rest, strict=True):
        row += np.bincount(rows, np.abs(values), operators.dimension)
    sums = sums[:, operators.partition.labels >= 0]
    bounds = []
    for cosine in range(1, columns, 2):
        # A sine follows its cosine.
        places = np.flatnonzero(layout.time_of == cosine)
        sizes = np.hypot(factors[places], factors[places + 1])
        bounds.append((sums[layout.operator_of[places]].T @ sizes).max(initial=0))
    return np.array(bounds)
