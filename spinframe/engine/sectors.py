"""Density matrices of which only some blocks are kept."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from spinframe.contracts.backend import Kernels
from spinframe.contracts.partition import Partition
from spinframe.contracts.propagator import Evolution, MatrixEvolution
from spinframe.model.arrays import Array, distinct


class Side(NamedTuple):
    """The groups that give the rows, or the columns, of some blocks: all from one stack."""

    stack: int
    groups: Array | slice
    states: Array

    def of(self, stacks: Sequence[Array], kernels: Kernels) -> Array:
        """Pick them from arrays that have the groups along their first axis."""
        return stacks[self.stack][kernels.to_device(self.groups)]


class Tile(NamedTuple):
    """Blocks of one shape."""

    rows: Side
    columns: Side


class Sectors:
    """The blocks of a partition that hold these elements. An evolution keeps each to itself."""

    def __init__(self, partition: Partition, rows: Array, columns: Array) -> None:
        size = partition.dimension
        keys = distinct(partition.labels[rows] * size + partition.labels[columns])
        rows, columns = np.divmod(keys, size)
        self.partition = partition.only(np.isin(partition.labels, [rows, columns]))
        self.is_whole = self.partition.is_whole
        shapes = self.partition.stack_of[rows] * size + self.partition.stack_of[columns]
        self.tiles = [
            Tile(self._side(rows[shapes == shape]), self._side(columns[shapes == shape]))
            for shape in distinct(shapes)
        ]

    @classmethod
    def whole(cls, dimension: int) -> Sectors:
        """Return the one block that is the whole matrix."""
        return cls(Partition.whole(dimension), np.zeros(1, int), np.zeros(1, int))

    @property
    def element_count(self) -> int:
        """The number of elements kept."""
        return sum(rows.states.size * columns.states.shape[1] for rows, columns in self.tiles)

    def parts_of(self, matrices: Array) -> list[Array]:
        """Return for each tile [matrix, block, 1, row, column], from a stack of matrices."""
        if self.is_whole:
            return [matrices[:, None, None]]
        return [
            matrices[:, rows.states[:, None, :, None], columns.states[:, None, None, :]]
            for rows, columns in self.tiles
        ]

    def holds(self, rows: Array, columns: Array) -> Array:
        """Tell for some elements whether they are kept."""
        kept = [self.keys(r.states[:, 0], c.states[:, 0]) for r, c in self.tiles]
        return np.isin(self.keys(rows, columns), np.concatenate(kept))

    def keys(self, rows: Array, columns: Array) -> Array:
        """Return a number for the block of each element. Within a tile, these rise."""
        labels = self.partition.labels
        return labels[rows] * (len(labels) + 1) + labels[columns]

    def _side(self, labels: Array) -> Side:
        stack, groups = int(self.partition.stack_of[labels[0]]), self.partition.group_of[labels]
        states = self.partition.stacks[stack][groups]
        is_run = np.all(np.diff(groups) == 1)
        return Side(stack, slice(groups[0], groups[-1] + 1) if is_run else groups, states)


class States:
    """The density matrices of a batch, as [start operator, block, member, row, column] by tile.

    One member stands for all while they agree. States are never changed in place.
    """

    def __init__(self, sectors: Sectors, parts: Sequence[Array], kernels: Kernels) -> None:
        self.sectors = sectors
        self.parts = parts
        self._kernels = kernels

    @classmethod
    def of(cls, matrices: Array, sectors: Sectors, kernels: Kernels) -> States:
        """Return the states in which every member has these matrices."""
        return cls(sectors, list(map(kernels.to_device, sectors.parts_of(matrices))), kernels)

    @property
    def are_shared(self) -> bool:
        """Whether one member stands for all."""
        return self.parts[0].shape[2] == 1

    def dense(self) -> Array:
        """Return [start operator, member, row, column]. The sectors must be whole."""
        assert self.sectors.is_whole
        return self.parts[0][:, 0]

    def after(self, evolution: Evolution) -> States:
        """Return the states after an evolution."""
        if self.sectors.is_whole:
            return self._with([evolution.apply(self.dense())[:, None]])
        assert isinstance(evolution, MatrixEvolution)
        if not evolution.partition.is_diagonal:
            return self.sandwiched(evolution.blocks_on(self.sectors.partition))
        turns, to_device = evolution.diagonal(), self._kernels.to_device
        return self._with(
            [
                part
                * turns[to_device(rows.states)].swapaxes(1, 2)[..., :, None]
                * turns[to_device(columns.states)].conj().swapaxes(1, 2)[..., None, :]
                for (rows, columns), part in self._by_tile()
            ]
        )

    def sandwiched(self, blocks: Sequence[Array]) -> States:
        """Return UρU† for the blocks of U on the partition of the sectors."""
        kernels = self._kernels
        return self._with(
            [
                kernels.sandwich(rows.of(blocks, kernels), part, columns.of(blocks, kernels))
                for (rows, columns), part in self._by_tile()
            ]
        )

    def take(self, members: Array) -> States:
        """Return the states of the members with these indices."""
        members = self._kernels.to_device(members)
        return self if self.are_shared else self._with([p.take(members, 2) for p in self.parts])

    def masked(self, kept: Array) -> States:
        """Return the states with only these elements."""
        return self._with([part * mask for part, mask in self._beside(kept[None])])

    def projected(self, matrix: Array) -> States:
        """Return the matrix times its overlap with each state."""
        pairs = list(self._beside(matrix[None]))
        overlap = sum((m.conj() * part).sum(axis=(1, 3, 4), keepdims=True) for part, m in pairs)
        return self._with([m * overlap for _, m in pairs])

    def with_first(self, other: States) -> States:
        """Return the states with the first start operator's taken from others."""
        xp, parts = self._kernels.xp, []
        for mine, theirs in zip(self.parts, other.parts, strict=True):
            shape = np.broadcast_shapes(mine.shape[1:], theirs.shape[1:])
            both = [xp.broadcast_to(each, (len(each), *shape)) for each in (theirs[:1], mine[1:])]
            parts.append(xp.concatenate(both))
        return self._with(parts)

    def moduli(self) -> States:
        """Return the absolute value of each element."""
        return self._with([abs(part) for part in self.parts])

    def traces(self, detect: Array, weights: Array) -> Array:
        """Return the sum of Tr(Dρ) as [pair of operators, run], for weights [run, member in it]."""
        shares = weights.sum(axis=1, keepdims=True) if self.are_shared else weights
        runs = 1 if self.are_shared else len(weights)
        total: Any = 0
        for part, operators in self._beside(detect.swapaxes(1, 2)):
            mean = shares[:, None] @ part.reshape(*part.shape[:2], runs, shares.shape[1], -1)
            flat = operators.reshape(len(detect), part.shape[1], 1, 1, -1)
            total = total + (flat * mean).sum((1, 3, 4))
        return total

    def within(self, finer: Sectors) -> States:
        """Return the states on smaller blocks that lie inside these."""
        if finer.is_whole:
            return self
        xp, place, parts = self._kernels.xp, self.sectors.partition.place_of, []
        starts, _, members, _, _ = self.parts[0].shape
        for (_, _, rows), (_, _, columns) in finer.tiles:
            wanted = self.sectors.keys(rows[:, 0], columns[:, 0])
            found = xp.empty((*rows.shape, columns.shape[1], starts, members), dtype=complex)
            for tile, part in self._by_tile():
                keys = self.sectors.keys(tile.rows.states[:, 0], tile.columns.states[:, 0])
                blocks = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
                mine = np.flatnonzero(keys[blocks] == wanted)
                down, across = place[rows[mine, :, None]], place[columns[mine, None, :]]
                indices = mine, blocks[mine, None, None], down, across
                mine, blocks, down, across = map(self._kernels.to_device, indices)
                found[mine] = part[:, blocks, :, down, across]
            parts.append(found.transpose(3, 0, 4, 1, 2))
        return States(finer, parts, self._kernels)

    def _by_tile(self) -> Iterator[tuple[Tile, Array]]:
        return zip(self.sectors.tiles, self.parts, strict=True)

    def _beside(self, matrices: Array) -> Iterator[tuple[Array, Array]]:
        """Pair each part with the same elements of some matrices."""
        others = map(self._kernels.to_device, self.sectors.parts_of(matrices))
        return zip(self.parts, others, strict=True)

    def _with(self, parts: Sequence[Array]) -> States:
        return States(self.sectors, parts, self._kernels)
