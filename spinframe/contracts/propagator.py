"""The contract of a propagator, and the usual kind of evolution that it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Self

from spinframe.contracts.backend import Kernels
from spinframe.contracts.partition import Partition
from spinframe.contracts.steps import Steps
from spinframe.errors import InputError
from spinframe.model.arrays import Array

# From this size on, a product by smaller blocks is faster than one that is mostly of zeros.
_WORTH_GATHERING = 48
_NO_GRADIENTS = "this propagator gives no gradients; the optimiser SIMPLEX needs none"


class Evolution(ABC):
    """What some time does to each member of a batch. It is never changed in place."""

    @abstractmethod
    def then(self, later: Self) -> Self:
        """Return this evolution followed by a later one."""

    @abstractmethod
    def apply(self, states: Array) -> Array:
        """Return the evolved density matrices, indexed [start operator, member, row, column].

        The member axis of `states` has length 1 while all members share them.
        """

    @abstractmethod
    def take(self, members: Array) -> Self:
        """Return the evolution of the members with these indices, which may be on the device."""

    def adjoint(self) -> Self:
        """Return the evolution by U†, where there is a matrix U."""
        raise InputError("this propagator has no adjoint")

    def matrix(self) -> Array:
        """Return U, indexed [member, row, column], where there is such a matrix."""
        raise InputError("this propagator gives no matrix U")

    def pull_back(self, costates: Array) -> Array:
        """Return G' with Re Tr(G'† dρ) = Re Tr(G† d`apply`(ρ)), for the `costates` G.

        They are indexed [member, row, column]. Only gradients need this.
        """
        raise InputError(_NO_GRADIENTS)


class MatrixEvolution(Evolution):
    """The evolution ρ → UρU†, for U indexed [member, row, column]. One member stands for all.

    U is kept as its `blocks` on the groups of a `partition`.
    """

    def __init__(self, matrices: Array, kernels: Kernels) -> None:
        self.partition = Partition.whole(matrices.shape[-1])
        self.blocks: Sequence[Array] = [matrices[None]]
        self.kernels = kernels

    @classmethod
    def of_blocks(cls, blocks: Sequence[Array], partition: Partition, kernels: Kernels) -> Self:
        """Return it from one array [group, member, row, column] for each stack of groups."""
        evolution = cls.__new__(cls)
        evolution.blocks, evolution.partition, evolution.kernels = blocks, partition, kernels
        return evolution

    @classmethod
    def by_blocks(
        cls,
        steps: Steps,
        kernels: Kernels,
        of_block: Callable[[Array, Steps], Array] | None = None,
    ) -> Self:
        """Propagate each group of states that mix on its own; the other states only turn.

        `of_block` takes a group's states and steps, and is by default the exact product.
        """
        of_block = of_block or (lambda _, block: kernels.exponential_product(block))
        partition, xp = steps.operators.partition, kernels.xp
        products = (of_block(*block) for block in steps.blocks())
        blocks = []
        for stack in partition.stacks:
            if stack.shape[1] == 1:
                weights = kernels.to_device(steps.diagonal_weights(stack[:, 0]))
                phases = weights @ kernels.to_device(steps.members)
                blocks.append(kernels.phasors(-phases)[:, :, None, None])
            elif len(stack) == 1:
                blocks.append(next(products)[None])
            else:
                blocks.append(xp.stack([next(products) for _ in stack]))
        return cls.of_blocks(blocks, partition, kernels)

    def then(self, later: Self) -> Self:
        first, second = self.partition, later.partition
        if first.is_diagonal != second.is_diagonal:
            if first.is_diagonal:
                return later.scaled(columns=self.diagonal())
            return self.scaled(rows=later.diagonal())
        both, kernels = first.joined(second), self.kernels
        if first is not second and both.stacks[-1].shape[1] >= _WORTH_GATHERING:
            if both is first:
                return self._with(second.times(later.blocks, both, self.blocks, kernels))
            if both is second:
                mine, theirs = _transposed(self.blocks), _transposed(later.blocks)
                return later._with(_transposed(first.times(mine, both, theirs, kernels)))
        pairs = zip(later.blocks_on(both), self.blocks_on(both), strict=True)
        return self.of_blocks([kernels.multiply(*pair) for pair in pairs], both, kernels)

    def apply(self, states: Array) -> Array:
        if self.partition.is_diagonal:
            turns = self.diagonal().T
            return states * (turns[:, :, None] * turns.conj()[:, None, :])
        return self.kernels.sandwich(self.matrix(), states)

    def times(self, vectors: Array) -> Array:
        """Return U times some vectors, which are indexed [member, state, any]."""
        if self.partition.is_whole:
            return self.kernels.multiply(self.matrix(), vectors)
        whole = Partition.whole(self.partition.dimension)
        return self.partition.times(self.blocks, whole, [vectors[None]], self.kernels)[0][0]

    def take(self, members: Array) -> Self:
        if self.blocks[0].shape[1] == 1:
            return self
        members = self.kernels.to_device(members)
        return self._with([block.take(members, axis=1) for block in self.blocks])

    def adjoint(self) -> Self:
        return self._with([block.conj().swapaxes(2, 3) for block in self.blocks])

    def matrix(self) -> Array:
        return self.blocks_on(Partition.whole(self.partition.dimension))[0][0]

    def blocks_on(self, wider: Partition) -> list[Array]:
        """Return the blocks of U on groups that hold its own."""
        return self.partition.widened(self.blocks, wider, self.kernels)

    def diagonal(self) -> Array:
        """Return a U that is diagonal, indexed [state, member]."""
        [block], [states] = self.blocks, self.partition.stacks
        if len(states) == self.partition.dimension:
            return block[:, :, 0, 0]
        values = self.kernels.xp.zeros((self.partition.dimension, block.shape[1]), dtype=complex)
        values[self.kernels.to_device(states)[:, 0]] = block[:, :, 0, 0]
        return values

    def scaled(self, rows: Array | None = None, columns: Array | None = None) -> Self:
        """Return diag(rows)·U·diag(columns), for factors indexed [state, member]."""
        blocks = []
        for block, states in zip(self.blocks, self.partition.stacks, strict=True):
            stack = self.kernels.to_device(states)
            left = 1 if rows is None else rows[stack].swapaxes(1, 2)[:, :, :, None]
            right = 1 if columns is None else columns[stack].swapaxes(1, 2)[:, :, None, :]
            blocks.append(block * (left * right))
        return self._with(blocks)

    def _with(self, blocks: Sequence[Array]) -> Self:
        return self.of_blocks(blocks, self.partition, self.kernels)


def _transposed(blocks: Sequence[Array]) -> list[Array]:
    return [block.swapaxes(2, 3) for block in blocks]


class Propagator(ABC):
    """Turns time steps into an evolution. It is called from several threads at once.

    Each promise below lets the planner spare more work; none is needed.

    `is_exact` promises that n steps under one Hamiltonian equal one long step. `keeps_symmetries`
    promises a `MatrixEvolution` made only of exponentials of parts of the Hamiltonian, so that it
    mixes no other states than they do, and turns with the phase of the rf.

    `relative_size` is the memory of an evolution over that of a matrix U. Chunks are sized by it.

    Each point of a scan and each row of a distribution gets a propagator of its own, made from an
    experiment with its values. `reads_values = False` promises to know the interactions only
    through the `Steps`; one propagator then serves them all in one batch.
    """

    reads_values = True
    is_exact = False
    keeps_symmetries = False
    relative_size = 1.0

    def is_exponential(self, is_pulse: bool) -> bool:
        """Promise exp(-iH·duration) for each step, which the engine may then get in other ways."""
        return False

    def is_unitary(self, has_rf: bool) -> bool:
        """Promise a unitary `MatrixEvolution`, which the engine may then diagonalise."""
        return False

    @abstractmethod
    def propagate(self, steps: Steps, kernels: Kernels) -> Evolution:
        """Return the evolution over all the steps."""

    def gradient(self, steps: Steps, seed: Array, kernels: Kernels) -> Array:
        """Return d/dx + i d/dy by each of `steps.rf`, summed over the members of each variant.

        What is differentiated is Re Tr(seed·U⁻¹·dU), where U is the matrix that `propagate` gives.
        The result may be an array of NumPy or of `kernels.xp`.
        """
        raise InputError(_NO_GRADIENTS)

    def state_gradient(
        self, steps: Steps, states: Array, costates: Array, kernels: Kernels
    ) -> Array:
        """Like `gradient`, for a propagator whose evolution is no `MatrixEvolution`.

        What is differentiated is Re Tr(costates†·ρ), where ρ is what the steps make of `states`.
        Both are indexed [member, row, column].
        """
        raise InputError(_NO_GRADIENTS)

    def from_matrix(self, matrix: Array, kernels: Kernels) -> Evolution:
        """Return the evolution ρ → UρU† that takes no time, for one matrix that all share."""
        return MatrixEvolution(matrix[None], kernels)

    def finish(self, rf_seconds: float) -> None:
        """Called once when a simulation ends, in the caller's thread: the place to warn.

        `rf_seconds` is the longest time under rf that any sampled state has been through.
        """
        return
