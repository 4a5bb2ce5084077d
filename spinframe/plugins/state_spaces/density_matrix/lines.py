"""Lines, and the signals that they add up to.

Over a period of n intervals, a line of phase θ and its harmonics k give the signal
Σ a_k exp(i(θ + 2πk)j/n) at the interval j. The amplitudes a_k are the product of two Fourier
series, of the detect operator and of the states that begin at each interval; that sums the gamma
angles (γ-COMPUTE: Hohwy, Bildsøe, Jakobsen and Nielsen, J. Magn. Reson. 136, 6, 1999).
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import spinframe as sf

# Up to this length a Fourier transform is fastest as a matrix product.
_LONGEST_PRODUCT = 32


class Lines(NamedTuple):
    """Elements of ρ that each gain one of `phases` in a period, indexed [block, member, element].

    `detected` is the detect operator, moved back from the start of each interval of the period.
    `prepared` is the weighted ρ of the runs that begin at every so many intervals, or just at the
    first, moved back likewise. Both are indexed [operator, interval, block, member, element]. If
    `are_periodic`, the growing phase has been taken out of them.
    """

    phases: sf.Array
    detected: sf.Array
    prepared: sf.Array
    are_periodic: bool = False

    @property
    def intervals(self) -> int:
        return self.detected.shape[1]

    def of_members(self, some: slice) -> "Lines":
        """Return the lines of some members."""
        phases, detected, prepared = (each[..., some, :] for each in self[:3])
        return Lines(phases, detected, prepared, self.are_periodic)


def time_signal(lines: Lines, count: int, stride: float, kernels: sf.Kernels) -> sf.Array:
    """Return [signal, point] for points that lie `stride` intervals apart."""
    intervals, phases = lines.intervals, lines.phases.ravel()
    # Points that are this many apart fall on the same interval of the period.
    spacing = intervals // math.gcd(intervals, round(stride))
    if stride != round(stride) or (lines.are_periodic and 4 * spacing > count):
        amplitudes = harmonics(lines, kernels)
        harmonic = kernels.to_device(orders(intervals))[:, None]
        per_point = (phases + 2 * math.pi * harmonic) / intervals
        return _sum(per_point.ravel() * stride, amplitudes, count, kernels)
    lags = round(stride) * np.arange(spacing)
    amplitudes = _at_lags(lines, lags, kernels)
    per_series = -(-count // spacing)
    flat = amplitudes.reshape(len(amplitudes) * spacing, -1)
    series = _sum(phases * (spacing * round(stride) // intervals), flat, per_series, kernels)
    by_point = series.reshape(-1, spacing, per_series).swapaxes(1, 2)
    return by_point.reshape(len(amplitudes), -1)[:, :count]


def stick_spectrum(
    lines: Lines,
    count: int,
    bins_per_harmonic: float,
    mirrored: Sequence[bool],
    kernels: sf.Kernels,
) -> sf.Array:
    """Return [signal, point] with each line in its nearest bin."""
    xp, amplitudes = kernels.xp, harmonics(lines, kernels)
    turns = (
        lines.phases.ravel() / (2 * math.pi) + kernels.to_device(orders(lines.intervals))[:, None]
    )
    positions = turns.ravel() * bins_per_harmonic
    spectra = []
    for weights, is_mirrored in zip(amplitudes.reshape(len(mirrored), -1), mirrored, strict=True):
        bins = xp.floor((-positions if is_mirrored else positions) + 0.5).astype(int)
        bins = (bins + count // 2) % count
        real, imaginary = (xp.bincount(bins, part, count) for part in (weights.real, weights.imag))
        spectra.append(real + 1j * imaginary)
    return xp.stack(spectra)


def harmonics(lines: Lines, kernels: sf.Kernels) -> sf.Array:
    """Return the amplitude at each of the `orders`, indexed [signal, order, block, ...]."""
    detected, prepared, intervals = lines.detected, lines.prepared, lines.intervals
    if not lines.are_periodic and intervals > 1:
        twist = powers(-lines.phases / intervals, intervals, kernels)
        detected = detected * twist
        prepared = prepared * twist[:: intervals // prepared.shape[1]].conj()
    runs = prepared.shape[1]
    prepared = _transform(prepared, 1, kernels)
    detected = _transform(detected, -1, kernels)
    by_run = detected.reshape(len(detected), -1, runs, *detected.shape[2:])
    amplitudes = by_run * prepared[:, None]
    return amplitudes.reshape(len(amplitudes), *detected.shape[1:])


def orders(intervals: int) -> sf.Array:
    """Return the harmonics of the period that so many intervals tell apart."""
    numbers = np.arange(intervals)
    return np.where(numbers > intervals // 2, numbers - intervals, numbers)


def powers(phases: sf.Array, count: int, kernels: sf.Kernels) -> sf.Array:
    """Return exp(i·n·phases) for n below `count`, by doubling: products cost less than exp."""
    xp = kernels.xp
    table = xp.empty((count, *phases.shape), dtype=complex)
    table[0], factor, done = 1, kernels.phasors(phases) if count > 1 else 1, 1
    while done < count:
        more = min(done, count - done)
        xp.multiply(table[:more], factor, out=table[done : done + more])
        factor, done = factor * factor, done + more
    return table


def _at_lags(lines: Lines, lags: sf.Array, kernels: sf.Kernels) -> sf.Array:
    """Return the amplitudes so many intervals after the start of each run. Lags rise evenly."""
    intervals, runs = lines.intervals, lines.prepared.shape[1]
    if len(lags) == 1:
        return (lines.detected[:, :: intervals // runs] * lines.prepared).sum(1, keepdims=True)
    periods, within = np.divmod(lags, intervals)
    order = kernels.to_device(within) if lags[1] > 1 else slice(None)
    if runs == 1 and not lines.are_periodic:
        amplitudes = lines.detected[:, order] * lines.prepared
        if periods.any():
            amplitudes *= kernels.phasors(
                kernels.to_device(periods.reshape(-1, 1, 1, 1)) * lines.phases
            )
        return amplitudes
    amplitudes = _transform(harmonics(lines, kernels), 1, kernels)[:, order]
    amplitudes *= powers(lines.phases * (lags[1] / intervals), len(lags), kernels)
    return amplitudes


def _transform(values: sf.Array, sign: int, kernels: sf.Kernels) -> sf.Array:
    """Return Σ_j values[:, j]·exp(sign·2πi·jk/n); for the negative sign, the mean."""
    xp, count = kernels.xp, values.shape[1]
    if count == 1:
        return values
    if count > _LONGEST_PRODUCT:
        return (xp.fft.ifft if sign > 0 else xp.fft.fft)(values, axis=1, norm="forward")
    matrix = kernels.to_device(_fourier_matrix(count, sign))
    return (matrix @ values.reshape(len(values), count, -1)).reshape(values.shape)


@lru_cache
def _fourier_matrix(count: int, sign: int) -> sf.Array:
    turns = np.outer(np.arange(count), np.arange(count)) % count / count
    return np.exp(sign * 2j * np.pi * turns) / (1 if sign > 0 else count)


def _sum(phases: sf.Array, amplitudes: sf.Array, count: int, kernels: sf.Kernels) -> sf.Array:
    """Sum the lines, without those that symmetry has left with nothing but rounding."""
    amplitudes = amplitudes.reshape(len(amplitudes), -1)
    if 16 * len(amplitudes) < count:
        sizes = abs(amplitudes.real) + abs(amplitudes.imag)
        kept = (sizes > 1e-17 * sizes.max(axis=1, keepdims=True)).any(axis=0)
        if kept.mean() < 0.7:
            phases, amplitudes = phases[kept], amplitudes[:, kept]
    return kernels.sum_lines(phases, amplitudes, count)
