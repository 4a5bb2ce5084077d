"""What a propagator returns: the effect of some time on each member of a batch."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError

NO_GRADIENTS = "this propagator gives no gradients; the optimiser SIMPLEX needs none"


class Evolution(ABC):
    """What some time does to each member of a batch. It is never changed in place.

    With `has_matrix` it is ρ → UρU†, and gives `matrix` and `adjoint`.
    """

    has_matrix = False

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
        raise InputError(NO_GRADIENTS)

    def rotated(self, angles: Array) -> Self:
        """Return it as if all rf were turned by R = diag(exp(-i·angles)), as R·U·R† would be."""
        raise NotImplementedError

    def arrays(self) -> list[Array]:
        """Return arrays [any, member, ...] that it is linear in, but for a constant."""
        raise NotImplementedError

    def with_arrays(self, arrays: Sequence[Array]) -> Self:
        """Return the evolution that has these `arrays`, which may be for other members."""
        raise NotImplementedError
