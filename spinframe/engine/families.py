"""Leaves that differ only in one time, and are all made from one computation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from spinframe.contracts.propagator import MatrixEvolution
from spinframe.engine.bandwidth import highest_harmonic, modulation
from spinframe.engine.graph import Leaf
from spinframe.engine.periodic.basis import eigensystem
from spinframe.model.arrays import Array

if TYPE_CHECKING:
    from spinframe.engine.machine import Machine

# Interpolating for fewer phases at once would be bound by memory, not by arithmetic.
PHASES_AT_ONCE = 32


class Family(ABC):
    """`leaves` are listed in the order in which the tape draws them.

    For one member it takes `seconds` in all, and holds so many `matrices` meanwhile.
    """

    def __init__(self, seconds: float, matrices: float) -> None:
        self.leaves: list[Leaf] = []
        self.seconds, self.matrices = seconds, matrices

    @abstractmethod
    def evolutions(self, machine: Machine) -> Iterator[MatrixEvolution]:
        """Yield the evolution of each leaf in turn."""


class Durations(Family):
    """Single steps under one constant Hamiltonian."""

    def evolutions(self, machine: Machine) -> Iterator[MatrixEvolution]:
        kernels, step = machine.kernels, machine.steps(self.leaves[0])
        partition = step.operators.partition
        stacks = [
            (energies, vectors, kernels.xp.ascontiguousarray(vectors.conj().swapaxes(2, 3)))
            for energies, vectors in eigensystem(step, partition, kernels)
        ]
        for leaf in self.leaves:
            seconds = leaf.stretches[0].step / 1e6
            blocks = [
                kernels.multiply(vectors * kernels.phasors(-seconds * energies)[:, :, None], back)
                for energies, vectors, back in stacks
            ]
            yield MatrixEvolution.of_blocks(blocks, partition, kernels)


class RotorPhases(Family):
    """The same steps from different rotor phases, of which their product is a smooth function.

    That function is sampled for a `piece`, which a leaf holds `repeats` times, and for the `rest`.
    The number of samples follows from a bound on the batch's own Hamiltonians.
    """

    def __init__(
        self, piece: Leaf, repeats: int, rest: Leaf | None, seconds: float, matrices: float
    ) -> None:
        super().__init__(seconds, matrices)
        self._piece, self._repeats, self._rest = piece, repeats, rest

    def evolutions(self, machine: Machine) -> Iterator[MatrixEvolution]:
        length = self._piece.stretches[0].step * self._piece.step_count
        starts = np.array([leaf.stretches[0].start for leaf in self.leaves])
        times = starts[:, None] + length * np.arange(self._repeats + 1)
        parts = [_interpolated(machine, self._piece, times[:, :-1].ravel())] * self._repeats
        if self._rest is not None:
            parts.append(_interpolated(machine, self._rest, times[:, -1]))
        for _ in self.leaves:
            yield reduce(MatrixEvolution.then, map(next, parts))


def _interpolated(machine: Machine, leaf: Leaf, starts: Array) -> Iterator[MatrixEvolution]:
    """Yield the evolution of a leaf that starts at the time 0, as if it started at other times."""
    setup, kernels, gammas = machine.setup, machine.kernels, machine.workspace.gamma_count
    steps, harmonics = machine.steps(leaf, gammas), setup.hamiltonian.harmonics
    layout = machine.workspace.layout_of(leaf.kind)
    angles = modulation(layout, steps.members, harmonics.column_count) * steps.durations.sum()
    count = 2 * highest_harmonic(angles) + 1
    turns = np.arange(count) / count
    factors = harmonics.later(steps.members, steps.time_of, turns * setup.rotor_period)
    sampled = setup.propagator.propagate(
        replace(steps, members=factors, variant=np.repeat(steps.variant, count)), kernels
    )
    assert isinstance(sampled, MatrixEvolution)
    tables = [
        kernels.xp.ascontiguousarray(block).reshape(len(block), steps.batch_size, count, -1)
        for block in sampled.blocks
    ]
    wanted = starts[:, None] / setup.rotor_period % 1 + np.arange(gammas) / gammas
    wanted, turns = kernels.to_device(wanted), kernels.to_device(turns)
    at_once = -(-PHASES_AT_ONCE // gammas)
    for some in (wanted[first : first + at_once] for first in range(0, len(wanted), at_once)):
        # Dirichlet's kernel, which is 1 at its own sample and 0 at the others.
        lags = (some.reshape(-1, 1) - turns + 0.5) % 1 - 0.5
        weights = kernels.xp.sinc(count * lags) / kernels.xp.sinc(lags)
        values = [(weights @ table.view(float)).view(complex) for table in tables]
        for first in range(0, len(weights), gammas):
            blocks = [
                value[:, :, first : first + gammas].reshape(len(block), -1, *block.shape[2:])
                for value, block in zip(values, sampled.blocks, strict=True)
            ]
            yield MatrixEvolution.of_blocks(blocks, sampled.partition, kernels)
