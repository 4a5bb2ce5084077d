"""The state space of a few vectors: ρ = c + Σ_k λ_k v_k v_k†, on which the steps act alone.

In come the start operators, which are diagonalised; their commonest eigenvalue is the constant c.
One spin's I_z then has half as many vectors as states, and a pure state has one. A step costs n²k
for k vectors in place of n³, and less if it is sparse. It needs a unitary evolution and no filter.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import spinframe as sf
from spinframe.plugins.state_spaces import costs

# Diagonalising larger blocks of a start operator would take longer than the steps do.
_LARGEST_BLOCK = 256
# Smaller matrices are faster with a member in each lane.
_FEWEST_STATES = 64
# Even one vector fills a panel of the kernel, and each step costs some seconds in Python.
_SMALLEST_PANEL, _PER_STEP = 16, 1e-4


@sf.hookimpl
def spinframe_state_spaces() -> dict[str, Callable[..., sf.StateSpace | None]]:
    def make(propagator: sf.Propagator, spins: object, start: sf.Array) -> VectorSpace | None:
        is_unitary = propagator.keeps_symmetries and propagator.is_unitary(False)
        return (
            VectorSpace(propagator, start)
            if is_unitary and start.shape[-1] >= _FEWEST_STATES
            else None
        )

    return {"vectors": make}


class VectorSpace(sf.StateSpace):
    """Its costs are infinite if the start operators have no few vectors that are soon found."""

    capabilities = sf.Capability.APPLIED_STEPS | sf.Capability.GROUPS | sf.Capability.PHASE_ROTATION

    def __init__(self, propagator: sf.Propagator, start: sf.Array) -> None:
        self._propagator, self._start = propagator, start
        self.followed = sf.Partition.whole(start.shape[-1])

    @cached_property
    def state_size(self) -> float:  # type: ignore[override]
        count = self._factorised[2].shape[2] if self._factorised else math.inf
        return self.followed.dimension * max(count, _SMALLEST_PANEL)

    def start(self, kernels: sf.Kernels) -> StateVectors:
        assert self._factorised is not None
        constants, weights, vectors = map(kernels.to_device, self._factorised)
        return StateVectors(constants, weights, vectors, kernels, self._propagator)

    def instant(self, matrix: sf.Array, blocks: sf.Partition, kernels: sf.Kernels) -> sf.Evolution:
        return sf.MatrixEvolution(kernels.to_device(matrix)[None], kernels)

    def costs(self, blocks: sf.Partition) -> sf.Costs:
        step, product, size = costs.of_matrices(blocks)
        count = self.state_size / self.followed.dimension
        applied = count / self.followed.dimension * costs.of_matrices(self.followed)[0] + _PER_STEP
        return sf.Costs(step, product, 1.6e-10 * count * size, size, applied)

    @cached_property
    def _factorised(self) -> tuple[sf.Array, sf.Array, sf.Array] | None:
        """The constants, weights and vectors of the start operators."""
        matrices = self._start
        constants, weights, vectors = np.zeros(len(matrices), dtype=complex), [], []
        for index, matrix in enumerate(matrices):
            adjoint = matrix.conj().T
            for factor, part in [(0.5, matrix + adjoint), (0.5j, -1j * (matrix - adjoint))]:
                if not part.any():
                    continue
                partition = sf.Partition.connecting(len(part), *np.nonzero(part))
                if partition.stacks[-1].shape[1] > _LARGEST_BLOCK:
                    return None
                constant, values, columns = _without_commonest(part, partition)
                constants[index] += factor * constant
                weights.append(np.outer(np.arange(len(matrices)) == index, factor * values))
                vectors.append(columns)
        if not sum(each.size for each in weights):
            return None
        return constants, np.hstack(weights), np.hstack(vectors)[None]


@dataclass(frozen=True, eq=False)
class StateVectors(sf.States):
    """`vectors` are indexed [member, state, k], and `weights` λ by [start operator, k]."""

    constants: sf.Array
    weights: sf.Array
    vectors: sf.Array
    kernels: sf.Kernels
    propagator: sf.Propagator

    def after(self, evolution: sf.Evolution) -> StateVectors:
        assert isinstance(evolution, sf.MatrixEvolution)
        return replace(self, vectors=evolution.times(self.vectors))

    def after_steps(self, steps: sf.Steps) -> StateVectors:
        if not self.propagator.is_exponential(steps.is_pulse or bool(steps.operators.drives)):
            return self.after(self.propagator.propagate(steps, self.kernels))
        return replace(self, vectors=self.kernels.evolve_vectors(steps, self.vectors))

    def traces(self, detect: sf.Array, weights: sf.Array) -> sf.Array:
        kernels, vectors, size = self.kernels, self.vectors, detect.shape[-1]
        means = []
        for operator in detect:
            rows, columns = np.nonzero(operator)
            if len(rows) > 16 * size:
                means.append((vectors.conj() * (kernels.to_device(operator) @ vectors)).sum(1))
                continue
            total = kernels.xp.zeros((len(vectors), vectors.shape[2]), dtype=complex)
            rows, columns, values = map(kernels.to_device, (rows, columns, operator[rows, columns]))
            for some in (slice(first, first + size) for first in range(0, len(rows), size)):
                total += values[some] @ (vectors[:, rows[some]].conj() * vectors[:, columns[some]])
            means.append(total)
        traces = self.constants * kernels.to_device(np.trace(detect, axis1=1, axis2=2))
        by_member = (self.weights[:, None] * kernels.xp.stack(means)).sum(axis=2) + traces[:, None]
        return (by_member * weights.ravel()).reshape(len(by_member), *weights.shape).sum(axis=2)


def _without_commonest(
    matrix: sf.Array, partition: sf.Partition
) -> tuple[float, sf.Array, sf.Array]:
    """Return the commonest eigenvalue, and what the others exceed it by, with their vectors."""
    values, vectors = np.zeros(len(matrix)), np.zeros_like(matrix)
    for stack, block in zip(partition.stacks, partition.blocks_of(matrix[None]), strict=True):
        values[stack], vectors[stack[:, :, None], stack[:, None, :]] = np.linalg.eigh(block[:, 0])
    noise, ordered = 1e-13 * np.abs(values).max(), np.sort(values)
    alike = np.searchsorted(ordered, ordered + noise, side="right") - np.arange(len(values))
    commonest = ordered[alike.argmax()]
    kept = np.abs(values - commonest) > noise
    return commonest, values[kept] - commonest, vectors[:, kept]
