"""The contract of a propagator, and the usual kind of evolution that it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

from spinframe.contracts.backend import Kernels
from spinframe.contracts.steps import Steps
from spinframe.errors import InputError
from spinframe.model.arrays import Array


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
        """Return the evolution of the members with these indices."""

    def adjoint(self) -> Self:
        """Return the evolution by U†, where there is a matrix U."""
        raise InputError("this propagator has no adjoint")

    def matrix(self) -> Array:
        """Return U, indexed [member, row, column], where there is such a matrix."""
        raise InputError("this propagator gives no matrix U")


class MatrixEvolution(Evolution):
    """The evolution ρ → UρU†.

    `values` is U, indexed [member, row, column], or only its diagonal, indexed [member, state].
    One member stands for all.
    """

    def __init__(self, values: Array, kernels: Kernels) -> None:
        self.values = values
        self.kernels = kernels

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
        blocks = steps.blocks()
        if blocks and len(blocks[0][0]) == steps.dimension:
            return cls(of_block(*blocks[0]), kernels)
        diagonal = cls(kernels.xp.exp(-1j * kernels.xp.asarray(steps.diagonal_phases())), kernels)
        if not blocks:
            return diagonal
        matrix = diagonal.matrix()
        for states, block in blocks:
            matrix[:, states[:, None], states] = of_block(states, block)
        return cls(matrix, kernels)

    @property
    def is_diagonal(self) -> bool:
        """Whether `values` holds only the diagonal."""
        return self.values.ndim == 2

    def then(self, later: Self) -> Self:
        first, second = self.values, later.values
        if self.is_diagonal:
            return self._with(second * (first if later.is_diagonal else first[:, None, :]))
        if later.is_diagonal:
            return self._with(second[:, :, None] * first)
        return self._with(self.kernels.multiply(second, first))

    def apply(self, states: Array) -> Array:
        if self.is_diagonal:
            return states * (self.values[:, :, None] * self.values.conj()[:, None, :])
        return self.kernels.sandwich(self.values, states)

    def take(self, members: Array) -> Self:
        return self if len(self.values) == 1 else self._with(self.values[members])

    def adjoint(self) -> Self:
        conjugate = self.values.conj()
        return self._with(conjugate if self.is_diagonal else conjugate.swapaxes(1, 2))

    def matrix(self) -> Array:
        if self.is_diagonal:
            return self.values[:, :, None] * self.kernels.xp.eye(self.values.shape[1])
        return self.values

    def _with(self, values: Array) -> Self:
        return type(self)(values, self.kernels)


class Propagator(ABC):
    """Turns time steps into an evolution. It is called from several threads at once.

    `is_exact` promises that n steps under one Hamiltonian equal one long step.
    """

    is_exact = False

    def is_unitary(self, has_rf: bool) -> bool:
        """Promise a unitary `MatrixEvolution`, which the engine may then diagonalise."""
        return False

    @abstractmethod
    def propagate(self, steps: Steps, kernels: Kernels) -> Evolution:
        """Return the evolution over all the steps."""

    def gradient(self, steps: Steps, seed: Array, kernels: Kernels) -> Array:
        """Return d/dx + i d/dy by each of `steps.rf`, summed over the members of each variant.

        What is differentiated is Re Tr(seed·U⁻¹·dU), where U is the matrix that `propagate` gives.
        """
        raise InputError("this propagator gives no gradients; the optimiser SIMPLEX needs none")

    def from_matrix(self, matrix: Array, kernels: Kernels) -> Evolution:
        """Return the evolution ρ → UρU† that takes no time, for one matrix that all share."""
        return MatrixEvolution(matrix[None], kernels)

    def finish(self, rf_seconds: float) -> None:
        """Called once when a simulation ends, in the caller's thread: the place to warn.

        `rf_seconds` is the longest time under rf that any sampled state has been through.
        """
        return
