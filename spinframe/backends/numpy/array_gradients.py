"""Gradients on the array path: the reference for the compiled ones."""

import numpy as np

import spinframe as sf

_ELEMENTS_AT_ONCE = 2**16


def exponential_gradient(steps: sf.Steps, seed: sf.Array) -> sf.Array:
    """In the eigenbasis of a step, the mean of A over the step is an elementwise product."""
    moving = (seed - seed.conj().mT) / 2j
    result = np.zeros(steps.rf.shape, dtype=complex)
    at_once = max(1, _ELEMENTS_AT_ONCE // (steps.batch_size * steps.dimension**2))
    for first in range(0, len(steps), at_once):
        some = slice(first, first + at_once)
        durations = steps.durations[some, None, None, None]
        values, vectors = np.linalg.eigh(steps.matrices(some) * durations)
        gaps = values[..., :, None] - values[..., None, :]
        half_turns = np.exp(-0.5j * gaps)
        inside = np.empty(gaps.shape, dtype=complex)
        for now, basis in enumerate(vectors):
            inside[now] = basis.conj().mT @ moving @ basis * half_turns[now]
            moving = basis @ (inside[now] * half_turns[now]) @ basis.conj().mT
        means = vectors @ (inside * np.sinc(gaps / (2 * np.pi))) @ vectors.conj().mT * durations
        if steps.later_times is not None:
            change = steps.change_of_rest(some) * durations
            means = means + 1j / 12 * (change @ means - means @ change)
        for index, drive in enumerate(steps.operators.drives):
            rows, columns, raising = drive.raising
            np.add.at(
                result[:, some, index], steps.variant, (means[..., columns, rows] @ raising).T
            )
    return result


def spin_moments(left: sf.Array, right: sf.Array, fibres: sf.Array) -> sf.Array:
    """Return Im Tr(left·right†·I) for I_x, I_y and I_z of one spin, indexed [member, axis]."""
    size = fibres.shape[1]
    reduced = (left[:, fibres] @ right[:, fibres].conj().mT).sum(axis=1)
    lower = np.arange(1, size)
    halves = np.sqrt(lower * (size - lower)) / 2
    above, below = reduced[:, lower - 1, lower], reduced[:, lower, lower - 1]
    along_z = np.einsum("mii->mi", reduced).imag @ ((size - 1) / 2 - np.arange(size))
    return np.column_stack([(above + below).imag @ halves, (above - below).real @ halves, along_z])
