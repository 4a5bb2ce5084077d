"""Density matrices as a few vectors: ρ = c + Σ_k λ_k v_k v_k†. Steps act on the vectors alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spinframe.contracts.backend import Kernels
from spinframe.contracts.partition import Partition
from spinframe.contracts.propagator import MatrixEvolution
from spinframe.contracts.steps import Steps
from spinframe.model.arrays import Array

# Diagonalising larger blocks of a start operator would take longer than the steps do.
_LARGEST_BLOCK = 256


@dataclass(frozen=True, eq=False)
class StateVectors:
    """`vectors` are indexed [member, state, k], and `weights` λ by [start operator, k]."""

    constants: Array
    weights: Array
    vectors: Array

    @classmethod
    def of(cls, matrices: Array) -> StateVectors | None:
        """Return the vectors of start operators, unless their blocks are too large."""
        constants, weights, vectors = np.zeros(len(matrices), dtype=complex), [], []
        for index, matrix in enumerate(matrices):
            adjoint = matrix.conj().T
            for factor, part in [(0.5, matrix + adjoint), (0.5j, -1j * (matrix - adjoint))]:
                if not part.any():
                    continue
                partition = Partition.connecting(len(part), *np.nonzero(part))
                if partition.stacks[-1].shape[1] > _LARGEST_BLOCK:
                    return None
                constant, values, columns = _without_commonest(part, partition)
                constants[index] += factor * constant
                weights.append(np.outer(np.arange(len(matrices)) == index, factor * values))
                vectors.append(columns)
        if not sum(each.size for each in weights):
            return None
        return cls(constants, np.hstack(weights), np.hstack(vectors)[None])

    @property
    def count(self) -> int:
        """The number of vectors."""
        return self.vectors.shape[2]

    def on(self, kernels: Kernels) -> StateVectors:
        """Return it in the arrays of a backend."""
        return StateVectors(*map(kernels.to_device, (self.constants, self.weights, self.vectors)))

    def after_steps(self, steps: Steps, kernels: Kernels) -> StateVectors:
        """Return it after the exponential of each step."""
        return replace(self, vectors=kernels.evolve_vectors(steps, self.vectors))

    def after(self, evolution: MatrixEvolution) -> StateVectors:
        """Return it after a unitary evolution."""
        return replace(self, vectors=evolution.times(self.vectors))

    def after_matrix(self, matrix: Array) -> StateVectors:
        """Return it after a unitary matrix."""
        return replace(self, vectors=matrix @ self.vectors)

    def traces(self, detect: Array, shares: Array, kernels: Kernels) -> Array:
        """Return the sum of Tr(Dρ) over members with these shares, for each pair of operators."""
        xp, vectors, size = kernels.xp, self.vectors, detect.shape[-1]
        shares = shares if len(vectors) == len(shares) else shares.sum(keepdims=True)
        means = []
        for operator in detect:
            rows, columns = np.nonzero(operator)
            if len(rows) > 16 * size:
                moved = kernels.to_device(operator) @ vectors
                means.append(shares @ (vectors.conj() * moved).sum(1))
                continue
            total = xp.zeros(self.count, dtype=complex)
            rows, columns, values = map(kernels.to_device, (rows, columns, operator[rows, columns]))
            for some in (slice(first, first + size) for first in range(0, len(rows), size)):
                pairs = vectors[:, rows[some]].conj() * vectors[:, columns[some]]
                total += shares @ (values[some] @ pairs)
            means.append(total)
        traces = kernels.to_device(np.trace(detect, axis1=1, axis2=2)) * shares.sum()
        return (self.weights * xp.stack(means)).sum(axis=1) + self.constants * traces


def _without_commonest(matrix: Array, partition: Partition) -> tuple[float, Array, Array]:
    """Return the commonest eigenvalue, and what the others exceed it by, with their vectors."""
    values, vectors = np.zeros(len(matrix)), np.zeros_like(matrix)
    for stack, block in zip(partition.stacks, partition.blocks_of(matrix[None]), strict=True):
        values[stack], vectors[stack[:, :, None], stack[:, None, :]] = np.linalg.eigh(block[:, 0])
    noise, ordered = 1e-13 * np.abs(values).max(), np.sort(values)
    alike = np.searchsorted(ordered, ordered + noise, side="right") - np.arange(len(values))
    commonest = ordered[alike.argmax()]
    kept = np.abs(values - commonest) > noise
    return commonest, values[kept] - commonest, vectors[:, kept]
