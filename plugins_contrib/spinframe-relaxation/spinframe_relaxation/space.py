"""Liouville space: the state is the real coordinates of ρ, and an evolution a real matrix on them.

It only declares what holds for such states. Uncoupled groups, shared gamma angles and interpolation
in the rotor phase then come from spinframe's planner.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import spinframe as sf
from spinframe_relaxation.coordinates import columns_of, matrices_of
from spinframe_relaxation.evolution import RelaxingEvolution

# The evolution of one member then takes 134 MB.
_LARGEST_DIMENSION = 64


@dataclass(frozen=True, eq=False)
class Coordinates(sf.States):
    """`columns` are indexed [start operator, member, coordinate, ρ' or ρ'']."""

    columns: sf.Array
    dimension: int
    kernels: sf.Kernels

    def after(self, evolution: sf.Evolution) -> Self:
        assert isinstance(evolution, RelaxingEvolution)
        return replace(self, columns=self.columns + evolution.change @ self.columns)

    def traces(self, detect: sf.Array, weights: sf.Array) -> sf.Array:
        starts, members, *shape = self.columns.shape
        if members == 1:
            sums = weights.sum(axis=1)[:, None, None] * self.columns
        else:
            sums = weights[:, None] @ self.columns.reshape(starts, *weights.shape, -1)
        matrices = matrices_of(sums.reshape(starts, len(weights), *shape), self.dimension)
        return (self.kernels.to_device(detect).swapaxes(1, 2)[:, None] * matrices).sum(axis=(2, 3))

    def matrices(self) -> sf.Array:
        return matrices_of(self.columns, self.dimension)

    def filtered(self, kept: sf.Array) -> Self:
        matrices = self.matrices() * self.kernels.to_device(kept)
        return replace(self, columns=columns_of(matrices, 1.0, self.kernels.xp))

    def take(self, members: sf.Array) -> Self:
        if self.columns.shape[1] == 1:
            return self
        return replace(self, columns=self.columns.take(self.kernels.to_device(members), axis=1))


class LiouvilleSpace(sf.StateSpace):
    """The coordinates of one group of coupled spins."""

    capabilities = (
        sf.Capability.MATRICES
        | sf.Capability.GRADIENT
        | sf.Capability.GROUPS
        | sf.Capability.PHASE_ROTATION
        | sf.Capability.INTERPOLATION
    )

    def __init__(self, propagator: sf.Propagator, spins: Any, start: sf.Array) -> None:
        self._propagator, self._start, states = propagator, start, start.shape[-1]
        if states > _LARGEST_DIMENSION:
            raise sf.InputError(
                f"relaxation allows at most {_LARGEST_DIMENSION} states of coupled spins, because "
                f"it works in Liouville space, but these have {states}; simulate fewer of them",
                about="nuclei",
            )
        self.followed, self.state_size = sf.Partition.whole(states), states**2

    def start(self, kernels: sf.Kernels) -> Coordinates:
        return self.from_matrices(kernels.to_device(self._start)[:, None], kernels)

    def from_matrices(self, matrices: sf.Array, kernels: sf.Kernels) -> Coordinates:
        return Coordinates(columns_of(matrices, 1.0, kernels.xp), matrices.shape[-1], kernels)

    def instant(self, matrix: sf.Array, blocks: sf.Partition, kernels: sf.Kernels) -> sf.Evolution:
        return self._propagator.from_matrix(kernels.to_device(matrix), kernels)

    def costs(self, blocks: sf.Partition) -> sf.Costs:
        size = self.state_size + 1
        product = 2e-9 * size**2 + 5e-11 * size**3
        # A step is some eight products, of blocks that shrink with those of the Hamiltonian.
        share = (blocks.stacks[-1].shape[1] / blocks.dimension) ** 2
        return sf.Costs(2e-6 + 8 * share * product, product, 2e-9 * size**2, size**2 / 2)
