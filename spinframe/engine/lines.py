"""The signal of a periodic evolution, from the eigenvalues of one period.

With U = X diag(exp(-iω_r T)) X† over the period T, the element (r, c) of the density matrix gains
the phase x = (ω_r - ω_c) T in every period. Each element of each member is thus a line.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from spinframe.contracts.backend import Kernels
from spinframe.contracts.propagator import Evolution, MatrixEvolution
from spinframe.model.arrays import Array

# Where the transform below is singular; the next is tried if an eigenvalue lies too near.
_POLES = (3.0, -2.3, 1.9, -1.1, 0.6)
_ELEMENTS_AT_ONCE = 2**17


class Lines(NamedTuple):
    """The phase x of each line, and the two factors of its amplitude in the eigenbasis.

    `detected` is the detect operator moved back from the start of each interval, indexed
    [detect operator, interval, line]. `prepared` is the weighted density matrix moved back from
    where it was given, indexed [start operator, interval, line].
    """

    phases: Array
    detected: Array
    prepared: Array


def find_lines(
    intervals: Sequence[Evolution],
    states: Sequence[Array],
    detect: Array,
    weights: Array,
    kernels: Kernels,
) -> Lines:
    """`states[k]` is the density matrix of a run that starts with interval k."""
    xp = kernels.xp
    *partial, period = itertools.accumulate(intervals, lambda first, later: first.then(later))
    size, dimension = len(weights), detect.shape[-1]
    if isinstance(period, MatrixEvolution) and period.is_diagonal:
        rows, columns = xp.nonzero(xp.any(detect != 0, axis=0))
        angles = xp.broadcast_to(-xp.angle(period.values), (size, dimension))
        turns = [xp.ones((size, len(rows)))]
        for each in partial:
            assert isinstance(each, MatrixEvolution)
            turn = each.values[:, rows].conj() * each.values[:, columns]
            turns.append(xp.broadcast_to(turn, turns[0].shape))
        detected = [detect[:, None, rows, columns] * turn for turn in turns]
        prepared = [s[:, :, columns, rows] * t.conj() for s, t in zip(states, turns, strict=False)]
        phases = angles[:, rows] - angles[:, columns]
    else:
        matrix = xp.broadcast_to(period.matrix(), (size, dimension, dimension))
        angles, vectors = diagonalise_unitary(matrix, xp)
        bases = [vectors, *(kernels.multiply(each.matrix(), vectors) for each in partial)]
        backs = [basis.conj().swapaxes(1, 2) for basis in bases]
        detected = [kernels.sandwich(back, detect[:, None]) for back in backs]
        prepared = [
            kernels.sandwich(back, state).swapaxes(2, 3)
            for state, back in zip(states, backs, strict=False)
        ]
        phases = angles[:, :, None] - angles[:, None, :]

    def by_line(parts: list[Array]) -> Array:
        return xp.stack(parts, axis=1).reshape(len(parts[0]), len(parts), -1)

    left = by_line(detected)
    right = by_line(prepared) * xp.repeat(weights, phases.size // size)
    strength = _largest_by_line(left, xp) * _largest_by_line(right, xp)
    kept = strength > 1e-17 * strength.max(initial=0)
    return Lines(phases.ravel()[kept], left[:, :, kept], right[:, :, kept])


def _largest_by_line(factor: Array, xp: Any) -> Array:
    """Return each line's largest size, relative to the strongest line of the same operator."""
    sizes = xp.abs(factor).max(axis=1)
    return (sizes / xp.maximum(sizes.max(axis=1, keepdims=True, initial=0), 1e-300)).max(axis=0)


def diagonalise_unitary(matrices: Array, xp: Any) -> tuple[Array, Array]:
    """Return the angles ωT within ±π and orthonormal eigenvectors of U = X exp(-iωT) X†.

    A general eigensolver gives skew vectors for equal eigenvalues. The Cayley transform turns U
    into a Hermitian matrix with the same eigenvectors and keeps distinct eigenvalues apart.
    """
    identity = xp.eye(matrices.shape[-1])
    angles = xp.zeros(matrices.shape[:2])
    vectors = xp.zeros(matrices.shape, dtype=complex)
    errors = xp.full(len(matrices), xp.inf)
    for pole in _POLES:
        todo = xp.flatnonzero(errors > 1e-12)
        if not len(todo):
            break
        given = matrices[todo]
        try:
            inverse = xp.linalg.inv(identity - given * complex(math.cos(pole), math.sin(pole)))
        except xp.linalg.LinAlgError:
            continue
        _, trial = xp.linalg.eigh(1j * (inverse - inverse.conj().swapaxes(1, 2)))
        moved = given @ trial
        values = xp.sum(trial.conj() * moved, axis=1)
        error = xp.abs(moved - trial * values[:, None, :]).max(axis=(1, 2))
        better = error < errors[todo]
        improved = todo[better]
        errors[improved], vectors[improved] = error[better], trial[better]
        angles[improved] = -xp.angle(values[better])
    return angles, vectors


def time_signal(lines: Lines, count: int, stride: int, xp: Any) -> Array:
    """Return [signal, point] for points that lie `stride` intervals apart."""
    intervals = lines.detected.shape[1]
    if lines.prepared.shape[1] == 1:
        amplitudes = lines.detected * lines.prepared
    else:
        twist = _powers(-lines.phases / intervals, intervals, xp)
        amplitudes = xp.fft.ifft(_harmonics(lines, twist, xp), axis=1) * twist.conj()
    # Points that are this many apart fall on the same interval of the period.
    spacing = intervals // math.gcd(intervals, stride)
    if stride > 1:
        periods, within = xp.divmod(stride * xp.arange(spacing), intervals)
        amplitudes = amplitudes[:, within] * xp.exp(1j * xp.outer(periods, lines.phases))
    signals, per_series = len(amplitudes), -(-count // spacing)
    series = _sum_lines(
        lines.phases * (spacing * stride // intervals),
        amplitudes.reshape(signals * spacing, len(lines.phases)),
        per_series,
        xp,
    )
    return (
        series.reshape(signals, spacing, per_series).swapaxes(1, 2).reshape(signals, -1)[:, :count]
    )


def stick_spectrum(
    lines: Lines, count: int, bins_per_harmonic: float, mirrored: Sequence[bool], xp: Any
) -> Array:
    """Return [signal, point] with each line in its nearest bin."""
    intervals = lines.detected.shape[1]
    amplitudes = _harmonics(lines, _powers(-lines.phases / intervals, intervals, xp), xp)
    orders = xp.arange(intervals)
    orders = xp.where(orders > intervals // 2, orders - intervals, orders)
    positions = (lines.phases / (2 * math.pi) + orders[:, None]).ravel() * bins_per_harmonic
    spectra = []
    for weights, is_mirrored in zip(amplitudes.reshape(len(mirrored), -1), mirrored, strict=True):
        bins = xp.floor((-positions if is_mirrored else positions) + 0.5).astype(int)
        bins = (bins + count // 2) % count
        real, imaginary = (xp.bincount(bins, part, count) for part in (weights.real, weights.imag))
        spectra.append(real + 1j * imaginary)
    return xp.stack(spectra)


def _harmonics(lines: Lines, twist: Array, xp: Any) -> Array:
    """Return the amplitude at each harmonic of the period, indexed [signal, harmonic, line].

    `twist` takes the growing phase out of the detect operator, which makes it periodic.
    """
    detected = xp.fft.fft(lines.detected * twist, axis=1)
    if lines.prepared.shape[1] == 1:
        return detected * lines.prepared
    return detected * xp.fft.ifft(lines.prepared * twist.conj(), axis=1, norm="forward")


def _powers(phases: Array, count: int, xp: Any) -> Array:
    """Return exp(i·n·phases) for n below `count`, by doubling: products cost less than exp."""
    table = xp.ones((count, len(phases)), dtype=complex)
    factor, done = xp.exp(1j * phases), 1
    while done < count:
        more = min(done, count - done)
        xp.multiply(table[:more], factor, out=table[done : done + more])
        factor, done = factor * factor, done + more
    return table


def _sum_lines(phases: Array, amplitudes: Array, count: int, xp: Any) -> Array:
    """Return Σ_l amplitudes[:, l]·exp(i·n·phases[l]) for n below `count`.

    With n = coarse·width + fine, the sum over the lines is one matrix product.
    """
    width = min(count, math.isqrt(count * len(amplitudes)))
    height = -(-count // width)
    total = xp.zeros((len(amplitudes) * height, width), dtype=complex)
    at_once = max(64, _ELEMENTS_AT_ONCE // (len(total) + width))
    for first in range(0, len(phases), at_once):
        some = slice(first, first + at_once)
        coarse = amplitudes[:, None, some] * _powers(width * phases[some], height, xp)
        total += coarse.reshape(len(total), -1) @ _powers(phases[some], width, xp).T
    return total.reshape(len(amplitudes), -1)[:, :count]
