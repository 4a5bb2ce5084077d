"""The plain array path: the reference for every kernel, and the quickest start for a small job."""

from collections import deque
from collections.abc import Iterator

import numpy as np

import spinframe as sf
from spinframe.backends.numpy import spectra
from spinframe.backends.numpy.array_gradients import exponential_gradient, spin_moments

_ELEMENTS_AT_ONCE = 2**16


class ArrayKernels(sf.Kernels):
    """Exponentials by diagonalisation."""

    def exponential_product(self, steps: sf.Steps) -> sf.Array:
        at_once = max(1, _ELEMENTS_AT_ONCE // (steps.batch_size * steps.dimension**2))
        total = None
        for first in range(0, len(steps), at_once):
            some = slice(first, first + at_once)
            energies, vectors = np.linalg.eigh(steps.matrices(some))
            turns = np.exp(-1j * energies * steps.durations[some, None, None])
            product = _ordered_product((vectors * turns[..., None, :]) @ vectors.conj().mT)
            total = product if total is None else product @ total
        assert total is not None
        return total

    def split_product(
        self, steps: sf.Steps, shares: sf.Array, rotations: list[sf.SpinRotation]
    ) -> sf.Array:
        unit = np.tile(np.eye(steps.dimension, dtype=complex), (steps.batch_size, 1, 1))
        return deque(_split_sweep(steps, shares, rotations, unit), maxlen=1)[0][2]

    def exponential_gradient(self, steps: sf.Steps, seed: sf.Array) -> sf.Array:
        return exponential_gradient(steps, seed)

    def split_moments(
        self, steps: sf.Steps, shares: sf.Array, rotations: list[sf.SpinRotation], seed: sf.Array
    ) -> sf.Array:
        moments = np.zeros((len(steps.rf), len(steps), len(shares) - 1, len(rotations), 3))
        unit = np.tile(np.eye(steps.dimension, dtype=complex), (steps.batch_size, 1, 1))
        # With conjugate shares, the product is the adjoint of the inverse.
        lefts = _split_sweep(steps, shares, rotations, np.array(seed, dtype=complex))
        rights = _split_sweep(steps, shares.conj(), rotations, unit)
        for (now, stage, left), (_, _, right) in zip(lefts, rights, strict=True):
            for spin, rotation in enumerate(rotations if stage < len(shares) - 1 else ()):
                found = spin_moments(left, right, rotation.fibres)
                np.add.at(moments[:, now, stage, spin], steps.variant, found)
        return moments

    def sum_lines(self, phases: sf.Array, amplitudes: sf.Array, count: int) -> sf.Array:
        return spectra.sum_by_products(phases, amplitudes, count, self.phasors)

    def sum_tents(
        self,
        positions: sf.Array,
        amplitudes: sf.Array,
        shifts: sf.Array,
        triangles: sf.Array,
        shares: sf.Array,
        count: int,
    ) -> sf.Array:
        total = np.zeros((amplitudes.shape[2], count), dtype=complex)
        for line, heights, share in zip(positions, amplitudes, shares, strict=True):
            corners = np.sort(line[triangles], axis=1)
            areas = np.einsum("tc,tcsk->kst", share, heights[triangles])
            for shift, weights in zip(shifts, areas, strict=True):
                total += spectra.binned_tents(corners + shift, weights, count)
        return total


def rest_changes(steps: sf.Steps) -> sf.Array:
    """Tell for each step whether its length or its Hamiltonian without rf is not the last one's."""
    table = np.column_stack([steps.durations, steps.times[:, sorted(set(steps.time_of.tolist()))]])
    return np.concatenate([[True], np.any(table[1:] != table[:-1], axis=1)])


def _split_sweep(
    steps: sf.Steps, shares: sf.Array, rotations: list[sf.SpinRotation], total: sf.Array
) -> Iterator[tuple[int, int, sf.Array]]:
    """Multiply `total` from the left; yield step, stage and it after each factor of the rest."""
    distinct, share_of = np.unique(shares, return_inverse=True)
    for now, is_new in enumerate(rest_changes(steps)):
        if is_new:
            factors = _rest_factors(steps, now, distinct)
        for stage, factor in enumerate(factors[share_of]):
            for fibres, matrices, which in rotations if stage else ():
                turn = matrices[which[steps.variant, now], stage - 1]
                total[:, fibres] = turn[:, None] @ total[:, fibres]
            total = factor[..., None] * total if factor.ndim == 2 else factor @ total
            yield now, stage, total


def _rest_factors(steps: sf.Steps, now: int, shares: sf.Array) -> sf.Array:
    """Return exp(-i·share·H·duration) for each share and member; only diagonals if H is one."""
    angles = steps.matrices(slice(now, now + 1), rf=False)[0] * steps.durations[now]
    # A common phase must not meet a complex share: it cancels in the end, but could overflow.
    mean = np.einsum("mii->m", angles).real[:, None] / steps.dimension
    common = np.exp(-1j * shares.real[:, None, None] * mean)
    if steps.operators.rest_is_diagonal:
        return common * np.exp(-1j * shares[:, None, None] * (np.einsum("mii->mi", angles) - mean))
    values, vectors = np.linalg.eigh(angles)
    turns = common * np.exp(-1j * shares[:, None, None] * (values - mean))
    return (vectors * turns[:, :, None, :]) @ vectors.conj().mT


def _ordered_product(factors: sf.Array) -> sf.Array:
    """Multiply along the first axis, later factors on the left, by halving their number."""
    while len(factors) > 1:
        paired = len(factors) // 2 * 2
        products = factors[1:paired:2] @ factors[:paired:2]
        factors = (
            np.concatenate([products, factors[paired:]]) if paired < len(factors) else products
        )
    return factors[0]
