"""The rotation of one spin by a transverse field, in closed form.

In comes x + iy, the field times its duration, in rad; out goes exp(−i (x Ix + y Iy)) for any spin.
Wigner's formula gives its elements as polynomials in those of the spin-1/2 rotation, so that no
matrix is exponentiated.
"""

import itertools
import math
from functools import cache

import numpy as np

import spinframe as sf


def spin_rotations(angles: sf.Array, size: int) -> sf.Array:
    """Return exp(-i (x I_x + y I_y)) for a spin of `size` states, for each angle x + iy in rad.

    The elements are polynomials in the Cayley-Klein parameters of the spin-1/2 rotation.
    """
    half = np.abs(angles) / 2
    alpha, beta = np.cos(half), -0.5j * angles.conj() * np.sinc(half / np.pi)
    weights, of_alpha, of_beta, of_conjugate = _terms(size)
    powers = np.arange(size)
    alphas, betas, conjugates = (base[..., None] ** powers for base in (alpha, beta, -beta.conj()))
    terms = alphas[..., of_alpha] * betas[..., of_beta] * conjugates[..., of_conjugate]
    return np.sum(weights * terms, axis=-1)


def mean_moment(moments: sf.Array, angles: sf.Array) -> sf.Array:
    """Return x + iy of vectors [..., 3], averaged while they turn about the angles x + iy."""
    size = np.abs(angles)
    axis = np.exp(1j * np.angle(angles))
    local = (moments[..., 0] + 1j * moments[..., 1]) * axis.conj()
    mean_cosine, mean_sine = np.sinc(size / np.pi), size / 2 * np.sinc(size / (2 * np.pi)) ** 2
    return axis * (local.real + 1j * (local.imag * mean_cosine - moments[..., 2] * mean_sine))


@cache
def _terms(size: int) -> tuple[sf.Array, ...]:
    """Return the weights and the powers of α, β and -β*, each indexed [row, column, term]."""
    weights, powers = np.zeros((size,) * 3), np.zeros((3, size, size, size), dtype=int)
    for row, column in itertools.product(range(size), repeat=2):
        p, q, u, v = size - 1 - row, row, size - 1 - column, column
        norm = math.sqrt(math.prod(map(math.factorial, (p, q, u, v))))
        for k in range(max(0, p - v), min(p, u) + 1):
            counts = k, p - k, u - k, k - p + v
            weights[row, column, k] = norm / math.prod(map(math.factorial, counts))
            powers[:, row, column, k] = counts[0] + counts[3], counts[1], counts[2]
    return weights, *powers
