"""Propagators by diagonalisation: the reference for every kernel, and the quickest to start.

In come the steps of a batch; out goes, for each member, U = U_n ··· U_1 with

    U_s = exp(-i H_s t_s) = V exp(-i E t_s) V†,   where H_s = V E V†.

A split step alternates rotations of single spins by the rf with exponentials of the internal
Hamiltonian, which is H without the rf. Gradients of both kinds come from `gradients.py`.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import spinframe as sf
from spinframe.backends.common.gradients import (
    adjoint,
    by_variant,
    means_over_steps,
    spin_moments,
)
from spinframe.backends.common.spectra import binned_triangles, sum_by_products


class ArrayKernels(sf.Kernels):
    """Exponentials by diagonalisation, for the arrays of any module `xp`: the reference path.

    A subclass sets `xp`, and overrides what it can do faster. `elements_at_once` is how many
    matrix elements one call works on, which bounds the temporary arrays.
    """

    elements_at_once = 2**16
    _step_type: Any = np.complex128

    def exponential_product(self, steps: sf.Steps) -> sf.Array:
        return self._product(self._exponentials(steps, some) for some in self._runs(steps))

    def split_product(
        self, steps: sf.Steps, shares: sf.Array, rotations: list[sf.SpinRotation]
    ) -> sf.Array:
        return deque(self._split_sweep(steps, shares, rotations, None), maxlen=1)[0][2]

    def exponential_gradient(self, steps: sf.Steps, seed: sf.Array) -> sf.Array:
        xp, to_device = self.xp, self.to_device
        moving = ((seed - adjoint(seed)) / 2j).astype(self._step_type, copy=False)
        result = xp.zeros(steps.rf.shape, dtype=complex)
        for some in self._runs(steps):
            durations = to_device(steps.durations)[some, None, None, None]
            values, vectors = self._eigh(self.hamiltonians(steps, some) * durations)
            means, moving = means_over_steps(xp, moving, values, vectors)
            means = means * durations
            if steps.later_times is not None:
                end = self.hamiltonians(at_instant(steps, steps.later_times[1]), some, rf=False)
                start = self.hamiltonians(at_instant(steps, steps.times), some, rf=False)
                change = (end - start) * durations
                means = means + 1j / 12 * (change @ means - means @ change)
            for index, drive in enumerate(steps.operators.drives):
                rows, columns, raising = map(to_device, drive.raising)
                by_member = (means[..., columns, rows] @ raising).T
                result[:, some, index] = by_variant(self, steps, by_member)
        return result

    def split_moments(
        self, steps: sf.Steps, shares: sf.Array, rotations: list[sf.SpinRotation], seed: sf.Array
    ) -> sf.Array:
        moments = self.xp.zeros((len(steps.rf), len(steps), len(shares) - 1, len(rotations), 3))
        # With conjugate shares, the product is the adjoint of the inverse.
        lefts = self._split_sweep(steps, shares, rotations, seed)
        rights = self._split_sweep(steps, shares.conj(), rotations, None)
        for (now, stage, left), (_, _, right) in zip(lefts, rights, strict=True):
            for spin, rotation in enumerate(rotations if stage < len(shares) - 1 else ()):
                found = spin_moments(self.xp, left, right, self.to_device(rotation.fibres))
                moments[:, now, stage, spin] = by_variant(self, steps, found)
        return moments

    def sum_lines(self, phases: sf.Array, amplitudes: sf.Array, count: int) -> sf.Array:
        if self.xp is not np:
            from spinframe.backends.common.device_spectra import sum_lines

            return sum_lines(self.xp, self.elements_at_once, phases, amplitudes, count)
        return sum_by_products(phases, amplitudes, count, self.phasors)

    def sum_tents(
        self,
        positions: sf.Array,
        amplitudes: sf.Array,
        shifts: sf.Array,
        triangles: sf.Array,
        shares: sf.Array,
        count: int,
    ) -> sf.Array:
        if self.xp is not np:
            from spinframe.backends.common.device_spectra import sum_triangles

            lines = positions, amplitudes, shifts, triangles, shares
            return sum_triangles(self.xp, self.elements_at_once, *lines, count)
        total = np.zeros((amplitudes.shape[2], count), dtype=complex)
        for line, heights, share in zip(positions, amplitudes, shares, strict=True):
            corners = np.sort(line[triangles], axis=1)
            areas = np.einsum("tc,tcsk->kst", share, heights[triangles])
            for shift, weights in zip(shifts, areas, strict=True):
                total += binned_triangles(corners + shift, weights, count)
        return total

    def _eigh(self, matrices: sf.Array) -> tuple[sf.Array, sf.Array]:
        return self.xp.linalg.eigh(matrices)

    def _runs(self, steps: sf.Steps) -> list[slice]:
        at_once = max(1, self.elements_at_once // (steps.batch_size * steps.dimension**2))
        return [slice(first, first + at_once) for first in range(0, len(steps), at_once)]

    def _exponentials(self, steps: sf.Steps, some: slice) -> sf.Array:
        energies, vectors = self._eigh(self.hamiltonians(steps, some))
        turns = self.xp.exp(-1j * energies * self.to_device(steps.durations)[some, None, None])
        return (vectors * turns[..., None, :]) @ adjoint(vectors)

    def _product(self, runs: Iterator[sf.Array]) -> sf.Array:
        """Multiply the steps of all runs, later ones on the left, by halving their number."""
        total = None
        for factors in runs:
            while len(factors) > 1:
                paired = len(factors) // 2 * 2
                products, odd = factors[1:paired:2] @ factors[:paired:2], factors[paired:]
                factors = self.xp.concatenate([products, odd]) if len(odd) else products
            total = factors[0] if total is None else factors[0] @ total
        assert total is not None
        return total

    def _split_sweep(
        self,
        steps: sf.Steps,
        shares: sf.Array,
        rotations: list[sf.SpinRotation],
        start: sf.Array | None,
    ) -> Iterator[tuple[int, int, sf.Array]]:
        """Yield step, stage and the product times `start`, after each factor without rf."""
        xp, kind, variant = self.xp, self._step_type, self.to_device(steps.variant)
        total = xp.empty((steps.batch_size, steps.dimension, steps.dimension), dtype=kind)
        total[...] = xp.eye(steps.dimension) if start is None else start
        spins = [tuple(map(self.to_device, rotation)) for rotation in rotations]
        distinct, share_of = np.unique(shares, return_inverse=True)
        for now, is_new in enumerate(internal_changes(steps)):
            if is_new:
                factors = self._internal_factors(steps, now, distinct).astype(kind, copy=False)
            for stage, share in enumerate(share_of.tolist()):
                for fibres, matrices, which in spins if stage else ():
                    turn = matrices[which[variant, now], stage - 1].astype(kind, copy=False)
                    total[:, fibres] = turn[:, None] @ total[:, fibres]
                factor = factors[share]
                total = factor[..., None] * total if factor.ndim == 2 else factor @ total
                yield now, stage, total

    def _internal_factors(self, steps: sf.Steps, now: int, shares: sf.Array) -> sf.Array:
        """Return exp(-i·share·H·duration) by share and member; only diagonals if H is one."""
        xp, shares = self.xp, self.to_device(shares)[:, None, None]
        angles = self.hamiltonians(steps, slice(now, now + 1), rf=False)[0] * steps.durations[now]
        diagonal = angles.diagonal(0, 1, 2).real
        # A common phase must not meet a complex share: it cancels in the end, but could overflow.
        mean = diagonal.mean(axis=1, keepdims=True)
        common = xp.exp(-1j * shares.real * mean)
        if steps.operators.rest_is_diagonal:
            return common * xp.exp(-1j * shares * (diagonal - mean))
        values, vectors = self._eigh(angles)
        turns = common * xp.exp(-1j * shares * (values - mean))
        return (vectors * turns[:, :, None, :]) @ adjoint(vectors)


def at_instant(steps: sf.Steps, times: sf.Array) -> sf.Steps:
    """Return steps under the Hamiltonian of one of the instants of the three-point rule."""
    return replace(steps, times=times, later_times=None, shared={})


def internal_changes(steps: sf.Steps) -> sf.Array:
    """Tell for each step whether its length or its Hamiltonian without rf is not the last one's."""
    table = np.column_stack([steps.durations, steps.times[:, sorted(set(steps.time_of.tolist()))]])
    return np.concatenate([[True], np.any(table[1:] != table[:-1], axis=1)])
