"""Rotations of tensors by Euler angles (z, y, z), and the naming of their axes.

A tensor passes from its principal axes to the crystal, the rotor and the laboratory. Of rank 2, it
is a row of spherical components, m = 2 to -2, times a Wigner matrix D(α, β, γ) for each passage; a
vector is a row (x, y, z) times R_z(α) R_y(β) R_z(γ).
"""

import itertools
import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from spinframe.algebra.arrays import Array

_M = np.arange(2, -3, -1)
_RAISING = np.diag(np.sqrt(6.0 - _M[1:] * (_M[1:] + 1)), k=1)
_JY_VALUES, _JY_VECTORS = np.linalg.eigh((_RAISING - _RAISING.T) / 2j)
_JY_PROJECTORS = np.einsum("ik,jk->kij", _JY_VECTORS, _JY_VECTORS.conj()).reshape(5, 25)


def _wigner(alpha: ArrayLike, beta: ArrayLike, gamma: ArrayLike) -> Array:
    def turns(degrees: ArrayLike, orders: Array) -> Array:
        return np.exp(-1j * np.radians(degrees)[..., None] * orders)

    small = (turns(beta, np.round(_JY_VALUES)) @ _JY_PROJECTORS).real
    small = small.reshape(*small.shape[:-1], 5, 5)
    return turns(alpha, _M)[..., :, None] * small * turns(gamma, _M)[..., None, :]


def _cartesian(*angles: ArrayLike) -> Array:
    from scipy.spatial.transform import Rotation

    rows = np.stack(np.broadcast_arrays(*angles), axis=-1)
    return Rotation.from_euler("ZYZ", rows, degrees=True).as_matrix()


class Rotations:
    """Passages between frames, one after another. Each is three angles in degrees, or arrays."""

    def __init__(self, *passages: tuple[ArrayLike, ArrayLike, ArrayLike]) -> None:
        self._passages = passages
        self._by_rank: dict[int, Array] = {}

    def of_rank(self, rank: int) -> Array:
        """Return the matrices that turn a tensor of rank 1 or 2."""
        if rank not in self._by_rank:
            each = itertools.starmap(_cartesian if rank == 1 else _wigner, self._passages)
            self._by_rank[rank] = reduce(np.matmul, each)
        return self._by_rank[rank]


def axes_of(euler: tuple[float, float, float]) -> Array:
    """Return the tensor's axes as rows, in the crystal's frame: R_z(α) R_y(β) R_z(γ)."""
    (ca, cb, cg), (sa, sb, sg) = np.cos(np.radians(euler)), np.sin(np.radians(euler))
    first = np.array([[ca, -sa, 0], [sa, ca, 0], [0, 0, 1]])
    return first @ [[cb, 0, sb], [0, 1, 0], [-sb, 0, cb]] @ [[cg, -sg, 0], [sg, cg, 0], [0, 0, 1]]


def angles_of(axes: Array) -> tuple[float, float, float]:
    """Invert `axes_of`. A left-handed set is mirrored, which no tensor notices."""
    axes = axes * np.sign(np.linalg.det(axes))
    tilt = math.hypot(axes[0, 2], axes[1, 2])
    alpha = math.degrees(math.atan2(axes[1, 2], axes[0, 2])) if tilt > 1e-14 else 0.0
    # Gamma from what alpha leaves, so that the two agree even where beta is nearly 0 or 180.
    sine, cosine, _ = (axes_of((-alpha, 0, 0)) @ axes)[1]
    beta, gamma = math.atan2(tilt, axes[2, 2]), math.atan2(sine, cosine)
    return alpha + 0.0, math.degrees(beta), math.degrees(gamma) + 0.0


def haeberlen_order(values: Sequence[float]) -> list[int]:
    """Return the places of xx, yy and zz, for which |zz - iso| ≥ |xx - iso| ≥ |yy - iso|."""
    iso, spread = math.fsum(values) / 3, max(values) - min(values) or 1.0
    # Of two values equally far from the mean, within rounding, the later one is zz.
    y, x, z = sorted(range(3), key=lambda axis: round(abs(values[axis] - iso) / spread, 12))
    return [*sorted((x, y)), z] if values[x] == values[y] else [x, y, z]
