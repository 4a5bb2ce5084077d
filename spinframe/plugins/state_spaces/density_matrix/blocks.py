"""Density matrices of which only some blocks are kept.

If U is block-diagonal, the block of ρ between two of its groups goes to U_r ρ_rc U_c† by itself.
`Sectors` says which blocks are kept, and stacks those of one shape, so that one call serves them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import spinframe as sf


class Side(NamedTuple):
    """The groups that give the rows, or the columns, of some blocks: all from one stack."""

    stack: int
    groups: sf.Array | slice
    states: sf.Array

    def of(self, stacks: Sequence[sf.Array], kernels: sf.Kernels) -> sf.Array:
        """Pick them from arrays that have the groups along their first axis."""
        return stacks[self.stack][kernels.to_device(self.groups)]


class Tile(NamedTuple):
    """Blocks of one shape."""

    rows: Side
    columns: Side


class Sectors:
    """The blocks of a partition that hold these elements. An evolution keeps each to itself."""

    def __init__(self, partition: sf.Partition, rows: sf.Array, columns: sf.Array) -> None:
        size = partition.dimension
        keys = _distinct(partition.labels[rows] * size + partition.labels[columns])
        rows, columns = np.divmod(keys, size)
        self.partition = partition.only(np.isin(partition.labels, [rows, columns]))
        self.is_whole = self.partition.is_whole
        shapes = self.partition.stack_of[rows] * size + self.partition.stack_of[columns]
        self.tiles = [
            Tile(self._side(rows[shapes == shape]), self._side(columns[shapes == shape]))
            for shape in _distinct(shapes)
        ]

    @classmethod
    def whole(cls, dimension: int) -> Sectors:
        """Return the one block that is the whole matrix."""
        return cls(sf.Partition.whole(dimension), np.zeros(1, int), np.zeros(1, int))

    @property
    def element_count(self) -> int:
        """The number of elements kept."""
        return sum(rows.states.size * columns.states.shape[1] for rows, columns in self.tiles)

    def parts_of(self, matrices: sf.Array) -> list[sf.Array]:
        """Return for each tile [matrix, block, 1, row, column], from a stack of matrices."""
        if self.is_whole:
            return [matrices[:, None, None]]
        return [
            matrices[:, rows.states[:, None, :, None], columns.states[:, None, None, :]]
            for rows, columns in self.tiles
        ]

    def holds(self, rows: sf.Array, columns: sf.Array) -> sf.Array:
        """Tell for some elements whether they are kept."""
        kept = [self.keys(r.states[:, 0], c.states[:, 0]) for r, c in self.tiles]
        return np.isin(self.keys(rows, columns), np.concatenate(kept))

    def keys(self, rows: sf.Array, columns: sf.Array) -> sf.Array:
        """Return a number for the block of each element. Within a tile, these rise."""
        labels = self.partition.labels
        return labels[rows] * (len(labels) + 1) + labels[columns]

    def _side(self, labels: sf.Array) -> Side:
        stack, groups = int(self.partition.stack_of[labels[0]]), self.partition.group_of[labels]
        states = self.partition.stacks[stack][groups]
        is_run = np.all(np.diff(groups) == 1)
        return Side(stack, slice(groups[0], groups[-1] + 1) if is_run else groups, states)


class DensityMatrices(sf.States):
    """The density matrices of a batch, as [start operator, block, member, row, column] by tile.

    One member stands for all while they agree. They are never changed in place.
    """

    def __init__(self, sectors: Sectors, parts: Sequence[sf.Array], kernels: sf.Kernels) -> None:
        self.sectors = sectors
        self.parts = parts
        self._kernels = kernels

    @classmethod
    def of(cls, matrices: sf.Array, sectors: Sectors, kernels: sf.Kernels) -> DensityMatrices:
        """Return the states in which every member has these matrices."""
        return cls(sectors, list(map(kernels.to_device, sectors.parts_of(matrices))), kernels)

    @classmethod
    def of_members(
        cls, matrices: sf.Array, sectors: Sectors, kernels: sf.Kernels
    ) -> DensityMatrices:
        """Return the states with these `matrices`."""
        if sectors.is_whole:
            return cls(sectors, [matrices[:, None]], kernels)
        parts = (matrices[:, :, *_places(tile, kernels)].swapaxes(1, 2) for tile in sectors.tiles)
        return cls(sectors, list(map(kernels.xp.ascontiguousarray, parts)), kernels)

    @property
    def are_shared(self) -> bool:
        """Whether one member stands for all."""
        return self.parts[0].shape[2] == 1

    def matrices(self) -> sf.Array:
        if self.sectors.is_whole:
            return self.parts[0][:, 0]
        starts, _, members, _, _ = self.parts[0].shape
        size, xp = self.sectors.partition.dimension, self._kernels.xp
        whole = xp.zeros((starts, members, size, size), dtype=complex)
        for tile, part in self._by_tile():
            whole[:, :, *_places(tile, self._kernels)] = part.swapaxes(1, 2)
        return whole

    def after(self, evolution: sf.Evolution) -> DensityMatrices:
        """Return the states after an evolution."""
        if self.sectors.is_whole:
            return self._with([evolution.apply(self.matrices())[:, None]])
        assert isinstance(evolution, sf.MatrixEvolution)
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

    def sandwiched(self, blocks: Sequence[sf.Array]) -> DensityMatrices:
        """Return UρU† for the blocks of U on the partition of the sectors."""
        kernels = self._kernels
        return self._with(
            [
                kernels.sandwich(rows.of(blocks, kernels), part, columns.of(blocks, kernels))
                for (rows, columns), part in self._by_tile()
            ]
        )

    def take(self, members: sf.Array) -> DensityMatrices:
        """Return the states of the members with these indices."""
        members = self._kernels.to_device(members)
        return self if self.are_shared else self._with([p.take(members, 2) for p in self.parts])

    def filtered(self, kept: sf.Array) -> DensityMatrices:
        """Return the states with only these elements."""
        return self._with([part * mask for part, mask in self._beside(kept[None])])

    def traces(self, detect: sf.Array, weights: sf.Array) -> sf.Array:
        """Return the sum of Tr(Dρ) as [pair of operators, run], for weights [run, member in it]."""
        shares = weights.sum(axis=1, keepdims=True) if self.are_shared else weights
        runs = 1 if self.are_shared else len(weights)
        total: Any = 0
        for part, operators in self._beside(detect.swapaxes(1, 2)):
            mean = shares[:, None] @ part.reshape(*part.shape[:2], runs, shares.shape[1], -1)
            flat = operators.reshape(len(detect), part.shape[1], 1, 1, -1)
            total = total + (flat * mean).sum((1, 3, 4))
        return total

    def within(self, finer: Sectors) -> DensityMatrices:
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
        return DensityMatrices(finer, parts, self._kernels)

    def _by_tile(self) -> Iterator[tuple[Tile, sf.Array]]:
        return zip(self.sectors.tiles, self.parts, strict=True)

    def _beside(self, matrices: sf.Array) -> Iterator[tuple[sf.Array, sf.Array]]:
        """Pair each part with the same elements of some matrices."""
        others = map(self._kernels.to_device, self.sectors.parts_of(matrices))
        return zip(self.parts, others, strict=True)

    def _with(self, parts: Sequence[sf.Array]) -> DensityMatrices:
        return DensityMatrices(self.sectors, parts, self._kernels)


def _places(tile: Tile, kernels: sf.Kernels) -> tuple[sf.Array, sf.Array]:
    """Return the rows and the columns of a tile's elements, as [block, row, column]."""
    rows, columns = (kernels.to_device(side.states) for side in tile)
    return rows[:, :, None], columns[:, None, :]


def _distinct(values: sf.Array) -> sf.Array:
    # Plain `np.unique` takes 20 ms to import `np.ma`.
    return np.unique(values, return_counts=True)[0]
