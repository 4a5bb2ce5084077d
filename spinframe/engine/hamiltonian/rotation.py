"""Tensors in the laboratory frame, and the Fourier series that spinning makes of them.

A tensor passes from its principal axes to the crystal, the rotor and the laboratory. Of rank 2, it
is a row of spherical components, m = 2 to -2, times a Wigner matrix D(α, β, γ) for each passage; a
vector is a row (x, y, z) times R_z(α) R_y(β) R_z(γ). The last α turns with the rotor, so a
polynomial in the tensors is a short Fourier series in time, which a few samples fix exactly.
"""

import itertools
import math
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import ArrayLike

from spinframe.model.arrays import Array
from spinframe.model.terms import LabTensor, Tensor, Vector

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
        self._by_rank: dict[bool, Array] = {}

    def of(self, tensor: Tensor | Vector) -> Array:
        """Return the matrices that turn a tensor of this rank."""
        if (is_vector := isinstance(tensor, Vector)) not in self._by_rank:
            each = itertools.starmap(_cartesian if is_vector else _wigner, self._passages)
            self._by_rank[is_vector] = reduce(np.matmul, each)
        return self._by_rank[is_vector]


@lru_cache(maxsize=4096)
def _in_crystal(tensor: Tensor | Vector) -> Array:
    if isinstance(tensor, Vector):
        return tensor.components @ _cartesian(*tensor.euler)
    xx, yy, zz = tensor.principal
    side = (xx - yy) / math.sqrt(6)
    return np.array([side, 0, ((zz - xx) + (zz - yy)) / 3, 0, side]) @ _wigner(*tensor.euler)


def in_laboratory(
    tensor: Tensor | Vector, to_rotor: Rotations, to_lab: Rotations
) -> tuple[Array, ...]:
    """Return the `LabTensor`, or a vector's x, y and z, as arrays [crystallite, rotor phase]."""
    in_rotor, last = _in_crystal(tensor) @ to_rotor.of(tensor), to_lab.of(tensor)
    t0, t1, t2 = (in_rotor @ last[:, :, column].T for column in (-3, -2, -1))
    if isinstance(tensor, Vector):
        return t0, t1, t2
    return LabTensor(t0.real, math.sqrt(1.5) * t1, math.sqrt(1.5) * t2)


class Harmonics:
    """The rotor harmonics of a Hamiltonian: c(t) = Re Σ_h c_h exp(iΩ_h t), with t in µs.

    A real series has one column for the constant, then a cosine and a sine for each other
    harmonic. Low harmonics come first, so a short series uses the leading columns.
    """

    def __init__(self, rates: tuple[float, ...], highest: int) -> None:
        limits = [highest if rate else 0 for rate in rates]
        every = itertools.product(*(range(-limit, limit + 1) for limit in limits))
        half = [orders for orders in every if orders >= (0,) * len(rates)]
        self._orders = np.array(sorted(half, key=lambda orders: max(map(abs, orders))))
        self.frequencies = 2e-6 * np.pi * self._orders @ np.array(rates)
        grids = (np.arange(2 * limit + 1) / (2 * limit + 1) for limit in limits)
        self._turns = np.array(list(itertools.product(*grids)))
        # Takes samples at the phases of `to_lab` to the coefficients c_h.
        self.analysis = np.exp(-2j * np.pi * self._turns @ self._orders.T) / len(self._turns)
        self.analysis[:, 1:] *= 2

    def count_up_to(self, highest: int) -> int:
        """Return how many harmonics a series of this order has."""
        return int(np.sum(np.abs(self._orders).max(axis=1) <= highest))

    @property
    def column_count(self) -> int:
        """The number of columns of the whole real series."""
        return 2 * len(self.frequencies) - 1

    def to_lab(self, angles: tuple[float, ...], phase: float) -> Rotations:
        """Return the rotations from rotor to laboratory at enough phases to fix every harmonic."""
        rotors = zip(360 * self._turns.T, (phase, 0.0), angles, strict=False)
        return Rotations(*((turned + added, angle, 0.0) for turned, added, angle in rotors))

    def later(self, factors: Array, columns: Array, times: Array) -> Array:
        """Return factors [product, member] for each member with its clock on by each time.

        `columns` are those that the products multiply; a sine follows its cosine.
        """
        result = np.repeat(factors[:, :, None], len(times), axis=2)
        cosines = np.flatnonzero((columns % 2 == 1) & (columns < self.column_count))
        turns = np.exp(1j * np.outer(self.frequencies[(columns[cosines] + 1) // 2], times))
        series = (factors[cosines] + 1j * factors[cosines + 1])[:, :, None] * turns[:, None]
        result[cosines], result[cosines + 1] = series.real, series.imag
        return result.reshape(len(factors), -1)

    def columns(self, times: Array, spans: Array | None = None) -> Array:
        """Return the real series' functions at these times, or their means over `spans`."""
        waves = np.exp(
            -1j * np.outer(times if spans is None else times + spans / 2, self.frequencies)
        )
        if spans is not None:
            waves *= np.sinc(np.outer(spans, self.frequencies) / (2 * np.pi))
        return as_real_series(waves)


def as_real_series(harmonics: Array) -> Array:
    """Interleave real and imaginary parts along the last axis; the constant has only the first."""
    series = np.array(harmonics, order="C").view(np.float64)
    series[..., 1] = series[..., 0]
    return series[..., 1:]
