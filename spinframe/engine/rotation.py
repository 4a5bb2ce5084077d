"""Rotations of second-rank tensors, and the Fourier series that spinning makes of them.

Spherical components are row vectors in the order m = 2, 1, 0, -1, -2.
"""

import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from spinframe.model.arrays import Array
from spinframe.model.terms import LabTensor, Tensor

_M = np.arange(2, -3, -1)
_RAISING = np.diag(np.sqrt(6.0 - _M[1:] * (_M[1:] + 1)), k=1)
_JY_VALUES, _JY_VECTORS = np.linalg.eigh((_RAISING - _RAISING.T) / 2j)
_JY_PROJECTORS = np.einsum("ik,jk->kij", _JY_VECTORS, _JY_VECTORS.conj()).reshape(5, 25)


def wigner(alpha: ArrayLike, beta: ArrayLike, gamma: ArrayLike) -> Array:
    """Return the matrices D[..., k, m] for angles in degrees."""

    def turns(degrees: ArrayLike, orders: Array) -> Array:
        return np.exp(-1j * np.radians(degrees)[..., None] * orders)

    small = (turns(beta, np.round(_JY_VALUES)) @ _JY_PROJECTORS).real
    small = small.reshape(*small.shape[:-1], 5, 5)
    return turns(alpha, _M)[..., :, None] * small * turns(gamma, _M)[..., None, :]


@lru_cache(maxsize=4096)
def crystal_components(tensor: Tensor) -> Array:
    """Return the spherical components of a tensor's traceless part in the crystal frame."""
    xx, yy, zz = tensor.principal
    side = (xx - yy) / math.sqrt(6)
    return np.array([side, 0, ((zz - xx) + (zz - yy)) / 3, 0, side]) @ wigner(*tensor.euler)


def lab_tensor(in_rotor: Array, to_lab: Array) -> LabTensor:
    """Return arrays [crystallite, phase] from components [crystallite, 5] and D[phase, 5, 5]."""
    t0, t1, t2 = (in_rotor @ to_lab[:, :, column].T for column in (2, 3, 4))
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

    def to_lab(self, angles: tuple[float, ...], phase: float) -> Array:
        """Return the rotations from rotor to laboratory at enough phases to fix every harmonic."""
        rotation = wigner(360 * self._turns[:, 0] + phase, angles[0], 0.0)
        for turns, angle in zip(self._turns.T[1:], angles[1:], strict=True):
            rotation = rotation @ wigner(360 * turns, angle, 0.0)
        return rotation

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
