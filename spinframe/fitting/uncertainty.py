"""The covariance of fitted values, also where neighbouring points share their noise.

In come the Jacobian J and the residual. Out goes (JᵀJ)⁻¹ Jᵀ Σ J (JᵀJ)⁻¹, which for white noise,
Σ = s² 1, is the usual s² (JᵀJ)⁻¹. Apodisation and zero filling correlate the noise of a spectrum;
Σ is then estimated from the autocorrelation of the residual.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from spinframe.algebra.arrays import Array
from spinframe.fitting.measurement import Measurement

# Finite differences cannot tell smaller singular values from zero.
_SINGULAR = 1e-4
# Fewer points along an axis say too little about their correlation.
_FEWEST_POINTS = 64
_QUIET_LAGS = 5


class Covariance(NamedTuple):
    """The covariance, and as columns, the directions in which the data fix nothing.

    `reach` is the distance in points over which the noise is correlated.
    """

    matrix: Array
    loose: Array
    reach: int


def covariance(jacobian: Array, residual: Array, measurement: Measurement) -> Covariance:
    """Return (JᵀJ)⁻¹ Jᵀ Σ J (JᵀJ)⁻¹, where Σ is the covariance of the noise.

    Apodisation and zero filling make the noise of a spectrum correlated, and the usual s² (JᵀJ)⁻¹
    several times too small. So Σ comes from the autocorrelation of the residual, if it has any.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = 1.0
    basis, singular, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
    is_firm = singular > _SINGULAR
    basis = basis[:, is_firm]
    count, rank = basis.shape
    reaches = _reaches(residual, measurement)
    if any(reaches):
        inner, variance = _correlated(basis, residual, measurement, reaches)
    else:
        variance = residual @ residual / (count - rank)
        inner = variance * np.eye(rank)
    if measurement.has_noise:
        inner = inner / variance if variance else np.eye(rank)
    back = directions[is_firm].T / singular[is_firm] / lengths[:, None]
    return Covariance(
        back @ inner @ back.T, directions[~is_firm].T / lengths[:, None], max(reaches)
    )


def _reaches(residual: Array, measurement: Measurement) -> tuple[int, int]:
    """Return for the rows and for x the last lag at which the residual is clearly correlated."""
    grid, reaches = measurement.on_grid(residual), []
    counts = len(grid), int(measurement.used.sum())
    for axis, count in enumerate(counts):
        if count < _FEWEST_POINTS or not residual.any():
            reaches.append(0)
            continue
        power = np.abs(fft.fft(grid, 2 * grid.shape[axis], axis)) ** 2
        sums = np.abs(fft.ifft(power.sum(axis=1 - axis)))
        correlations, longest = sums[1:] / sums[0], count // 16
        # Bartlett's formula gives the scatter of an autocorrelation beyond its last true lag.
        scatter = np.sqrt((1 + 2 * np.cumsum([0, *correlations**2])) / np.prod(counts))
        quiet = (
            lag
            for lag in range(longest)
            if correlations[lag : lag + _QUIET_LAGS].max() < 3 * scatter[lag]
        )
        reaches.append(next(quiet, longest))
    return reaches[0], reaches[1]


def _correlated(
    basis: Array, residual: Array, measurement: Measurement, reaches: tuple[int, int]
) -> tuple[Array, float]:
    """Return Bᵀ Σ B for orthonormal columns B, and the variance of one number."""
    sizes = measurement.points.shape
    shape = [fft.next_fast_len(n + 3 * reach) for n, reach in zip(sizes, reaches, strict=True)]
    columns = fft.fft2(measurement.on_grid(basis.T), shape).reshape(basis.shape[1], -1)
    seen = np.abs(fft.fft2(measurement.on_grid(residual), shape)) ** 2
    window = np.outer(*map(_window, shape, reaches))
    inner = np.zeros((len(columns), len(columns)))
    # The fit has absorbed the noise along the columns. Each round puts more of it back.
    for _ in range(6):
        absorbed = np.einsum("af,af->f", inner @ columns, columns.conj()).real.reshape(shape)
        lagged = fft.ifft2(seen + absorbed) * window / len(residual)
        density = fft.fft2(lagged).real.clip(0).ravel()
        inner = ((columns.conj() * density) @ columns.T).real / len(density)
    return inner, float(lagged[0, 0].real)


def _window(size: int, reach: int) -> Array:
    """Return weights for circular lags: 1 up to 1.5 times the reach, and 0 from 3 times."""
    lags = np.minimum(np.arange(size), size - np.arange(size))
    return np.clip(2 - lags / (1.5 * reach), 0, 1) if reach else (lags == 0) * 1.0
