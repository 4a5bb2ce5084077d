"""States in groups that do not mix: the shape of a block-diagonal matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from spinframe.model.arrays import Array

if TYPE_CHECKING:
    from spinframe.contracts.backend import Kernels


class Partition:
    """Groups of states, stacked by size. States that nothing needs may be left out.

    `labels` has for each state the lowest state of its group, or -1 if it is left out. Each of
    `stacks` is indexed [group, state in it], and they rise in size. A matrix of this shape is one
    array [group, member, row, column] for each stack.
    """

    def __init__(self, labels: Array) -> None:
        self.labels = labels
        self.dimension = len(labels)
        sizes = np.where(labels < 0, 0, np.bincount(labels + 1)[labels + 1])
        stacks = []
        self.stack_of, self.group_of, self.place_of = np.full((3, len(labels)), -1)
        for index, size in enumerate(sorted(set(sizes.tolist()) - {0})):
            states = np.flatnonzero(sizes == size)
            stack = states[np.argsort(labels[states], kind="stable")].reshape(-1, size)
            self.stack_of[stack] = index
            self.group_of[stack], self.place_of[stack] = np.indices(stack.shape)
            stacks.append(stack)
        self.stacks = tuple(stacks)
        self.is_whole = not labels.any()
        self.is_diagonal = all(stack.shape[1] == 1 for stack in stacks)

    @staticmethod
    def of(labels: Array) -> Partition:
        """Return the partition with these labels; equal ones are, as a rule, one object."""
        return _known(np.asarray(labels, dtype=np.int64).tobytes())

    @staticmethod
    def whole(dimension: int) -> Partition:
        """Return one group of all states."""
        return _known(bytes(8 * dimension))

    @staticmethod
    def connecting(dimension: int, rows: Array, columns: Array) -> Partition:
        """Return the smallest groups in which each of these rows is with its column."""
        labels = np.arange(dimension)
        while np.any(labels[rows] != labels[columns]):
            lowest = np.minimum(labels[rows], labels[columns])
            np.minimum.at(labels, rows, lowest)
            np.minimum.at(labels, columns, lowest)
            labels = labels[labels]
        return Partition.of(labels)

    def joined(self, other: Partition) -> Partition:
        """Return the smallest groups that hold those of both. What either lacks is left out."""
        return self if other is self else _joined(self, other)

    def only(self, is_needed: Array) -> Partition:
        """Return it without the groups whose states are not needed."""
        return Partition.of(np.where(is_needed, self.labels, -1))

    def blocks_of(self, matrices: Array) -> list[Array]:
        """Return the blocks of some matrices, which are indexed [member, row, column]."""
        if self.is_whole:
            return [matrices[None]]
        return [matrices[:, s[:, :, None], s[:, None, :]].swapaxes(0, 1) for s in self.stacks]

    def widened(self, blocks: Sequence[Array], wider: Partition, kernels: Kernels) -> list[Array]:
        """Return a matrix of this shape in that of `wider`, whose groups hold these."""
        if wider is self:
            return list(blocks)
        members = blocks[0].shape[1]
        result = [
            kernels.xp.zeros((len(stack), members, stack.shape[1], stack.shape[1]), dtype=complex)
            for stack in wider.stacks
        ]
        for source, chosen, target, groups, places in _moves_on(self, wider, kernels):
            result[target][groups[:, None, None], :, places[:, :, None], places[:, None, :]] = (
                blocks[source][chosen].transpose(0, 2, 3, 1)
            )
        return result

    def times(
        self, blocks: Sequence[Array], wider: Partition, others: Sequence[Array], kernels: Kernels
    ) -> list[Array]:
        """Return a matrix of this shape times `others`, whose rows have the shape of `wider`."""
        members = max(blocks[0].shape[1], others[0].shape[1])
        result = [
            kernels.xp.zeros((len(other), members, *other.shape[2:]), dtype=complex)
            for other in others
        ]
        for source, chosen, target, groups, places in _moves_on(self, wider, kernels):
            rows = groups[:, None], slice(None), places
            product = kernels.multiply(blocks[source][chosen], others[target][rows].swapaxes(1, 2))
            result[target][rows] = product.swapaxes(1, 2)
        return result


@lru_cache(maxsize=256)
def _known(labels: bytes) -> Partition:
    return Partition(np.frombuffer(labels, dtype=np.int64))


@lru_cache(maxsize=256)
def _joined(first: Partition, second: Partition) -> Partition:
    is_kept = (first.labels >= 0) & (second.labels >= 0)
    states = np.flatnonzero(is_kept)
    lowest = np.concatenate([first.labels[states], second.labels[states]])
    return Partition.connecting(first.dimension, np.tile(states, 2), lowest).only(is_kept)


def _moves_on(narrow: Partition, wide: Partition, kernels: Kernels) -> Sequence[Sequence[Any]]:
    moves = _moves(narrow, wide)
    return moves if kernels.xp is np else [list(map(kernels.to_device, move)) for move in moves]


@lru_cache(maxsize=256)
def _moves(narrow: Partition, wide: Partition) -> list[tuple[int, Any, int, Array, Array]]:
    """Return which groups of which stack go to which stack, groups and places."""
    moves = []
    for source, stack in enumerate(narrow.stacks):
        targets = wide.stack_of[stack[:, 0]]
        for target in sorted(set(targets.tolist()) - {-1}):
            chosen = slice(None) if np.all(targets == target) else np.flatnonzero(targets == target)
            states = stack[chosen]
            moves.append(
                (source, chosen, target, wide.group_of[states[:, 0]], wide.place_of[states])
            )
    return moves
