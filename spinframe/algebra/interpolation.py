"""A smooth function from its samples: a Fourier series in a phase, Chebyshev's in an amplitude.

Samples at 2K + 1 even phases and at Chebyshev's points on [-1, 1] give the coefficients of f(φ, x)
= Σ_dk T_d(x)·(a_dk cos kφ + b_dk sin kφ). They fall faster than geometrically in d and k together,
so most can be left out (Trefethen, Approximation Theory and Approximation Practice, 2013).
"""

import numpy as np

from spinframe.algebra.arrays import Array


def chebyshev_points(count: int) -> Array:
    """Return the points at which an amplitude is sampled."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def to_coefficients(points: int, phases: int) -> tuple[Array, Array]:
    """Return the matrices that turn samples into coefficients: for the amplitude, and the phase."""
    both = (
        polynomials(chebyshev_points(points), points),
        waves(np.arange(phases) / phases, phases),
    )
    by_amplitude, by_phase = (np.ascontiguousarray((m / (m**2).sum(axis=0)).T) for m in both)
    return by_amplitude, by_phase


def on_a_line(vectors: Array) -> tuple[Array, Array, Array] | None:
    """Return the middle m, half the span d and places x, if each row is m + x·d with |x| ≤ 1."""
    far = vectors[np.abs(vectors - vectors[0]).sum(axis=1).argmax()] - vectors[0]
    along = ((vectors - vectors[0]) @ far.conj()).real / max(np.vdot(far, far).real, 1e-300)
    middle, half = (along.max() + along.min()) / 2, np.ptp(along) / 2
    if np.abs(vectors[0] + along[:, None] * far - vectors).max() > 1e-14 * np.abs(vectors).max():
        return None
    return vectors[0] + middle * far, half * far, (along - middle) / (half or 1)


def polynomials(places: Array, count: int) -> Array:
    """Return [place, d] for T_d."""
    return np.cos(np.arccos(np.clip(places, -1, 1))[:, None] * np.arange(count))


def waves(turns: Array, count: int) -> Array:
    """Return [..., wave] for 1, cos φ, sin φ, cos 2φ and so on."""
    phasors = np.exp(2j * np.pi * turns)[..., None].repeat(count // 2, axis=-1).cumprod(axis=-1)
    return np.concatenate([np.ones((*turns.shape, 1)), phasors.view(float)], axis=-1)[..., :count]
