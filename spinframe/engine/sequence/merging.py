"""Joining runs whose sequences differ only in the operators of their effective Hamiltonians.

A wanted propagator that depends on the offset is made this way, and would otherwise leave every
member in a batch of its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.model import events
from spinframe.model.matrices import Matrix

# Each member's operator is expanded in up to dimension² others, which pays only for few.
LARGEST_DIMENSION = 16


@dataclass(frozen=True, eq=False)
class MemberMatrices(Matrix):
    """A Hermitian matrix for each of some `members`, in rising order; `elements` is the first."""

    members: Array
    stack: Array

    @cached_property
    def basis(self) -> tuple[Array, Array]:
        """Return Hermitian matrices, and real weights [matrix, member] that make up the stack."""
        stack = (self.stack + self.stack.conj().mT) / 2
        matrices, weights = [0 * stack[0]], [np.zeros(len(stack))]
        for unit, parts in [(1, stack.real), (1j, stack.imag)]:
            for row, column in zip(*np.nonzero(np.triu(parts.any(axis=0))), strict=True):
                matrices.append(0 * stack[0])
                matrices[-1][row, column], matrices[-1][column, row] = unit, np.conj(unit)
                weights.append(parts[:, row, column])
        return np.array(matrices), np.array(weights)


def outline(played: tuple[events.Event, ...]) -> tuple[events.Event, ...]:
    """Return the events without what merging lets differ."""
    return tuple(
        replace(event, operator="") if isinstance(event, events.EffectiveHamiltonian) else event
        for event in played
    )


def merged(
    played: tuple[events.Event, ...], groups: list[tuple[Array, list[Array]]]
) -> tuple[events.Event, ...]:
    """Fill an outline from groups of members, each with the matrix of every effective event."""
    members = np.concatenate([numbers for numbers, _ in groups])
    order, counts = np.argsort(members), [len(numbers) for numbers, _ in groups]
    stacks = iter(zip(*(matrices for _, matrices in groups), strict=True))

    def filled(event: events.EffectiveHamiltonian) -> events.Event:
        stack = np.repeat(next(stacks), counts, axis=0)[order]
        return replace(event, operator=MemberMatrices(stack[0], members[order], stack))

    return tuple(filled(e) if isinstance(e, events.EffectiveHamiltonian) else e for e in played)
