"""States in groups that do not mix: the shape of a block-diagonal matrix."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from spinframe.algebra.arrays import Array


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


@lru_cache(maxsize=256)
def _known(labels: bytes) -> Partition:
    return Partition(np.frombuffer(labels, dtype=np.int64))


@lru_cache(maxsize=256)
def _joined(first: Partition, second: Partition) -> Partition:
    is_kept = (first.labels >= 0) & (second.labels >= 0)
    states = np.flatnonzero(is_kept)
    lowest = np.concatenate([first.labels[states], second.labels[states]])
    return Partition.connecting(first.dimension, np.tile(states, 2), lowest).only(is_kept)
