"""Lines from the eigenvectors of one period, or of a constant Hamiltonian.

With U = X diag(exp(-iθ)) X† over the period, the element (r, c) of the density matrix gains the
phase θ_c - θ_r in every period. Each element of each member is thus a line.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import spinframe as sf
from spinframe.plugins.state_spaces.density_matrix.blocks import DensityMatrices, Sectors
from spinframe.plugins.state_spaces.density_matrix.lines import Lines
from spinframe.plugins.state_spaces.density_matrix.unitary import diagonalise_unitary


class Basis:
    """The eigenvectors at the start of each interval. All rows of a 2D experiment may share it.

    `angles` has one array [group, member, state] for each stack of the sectors' partition, and
    each interval of `vectors` one array [group, member, row, column].
    """

    def __init__(
        self,
        angles: Sequence[sf.Array],
        vectors: Sequence[Sequence[sf.Array]],
        sectors: Sectors,
        detect: sf.Array,
        kernels: sf.Kernels,
    ) -> None:
        self._sectors, self._kernels = sectors, kernels
        self._backs = [[_adjoint(block, kernels) for block in each] for each in vectors]
        self._phases = [
            columns.of(angles, kernels)[:, :, None, :] - rows.of(angles, kernels)[:, :, :, None]
            for rows, columns in sectors.tiles
        ]
        adjoint = DensityMatrices.of(detect.conj().swapaxes(1, 2), sectors, kernels)
        self._detected = [
            kernels.xp.conj(each, out=each) for each in self._moved_back([adjoint] * len(vectors))
        ]

    @classmethod
    def of_period(
        cls,
        intervals: Sequence[sf.Evolution],
        sectors: Sectors,
        detect: sf.Array,
        kernels: sf.Kernels,
    ) -> Basis:
        """Return the basis of unitary intervals that repeat."""

        def then(first: list[sf.Array], later: list[sf.Array]) -> list[sf.Array]:
            return list(map(kernels.multiply, later, first))

        matrices = [each for each in intervals if isinstance(each, sf.MatrixEvolution)]
        blocks = [each.blocks_on(sectors.partition) for each in matrices]
        angles, first = zip(
            *(diagonalise_unitary(block, kernels) for block in reduce(then, blocks)), strict=True
        )
        vectors = [list(first)]
        for interval in blocks[:-1]:
            vectors.append(then(vectors[-1], interval))
        return cls(angles, vectors, sectors, detect, kernels)

    @classmethod
    def of_step(
        cls, step: sf.Steps, sectors: Sectors, detect: sf.Array, kernels: sf.Kernels
    ) -> Basis:
        """Return the basis of one step that repeats. Its angles rise, and are not folded."""
        energies, vectors = zip(*eigensystem(step, sectors.partition, kernels), strict=True)
        angles = [each * step.durations[0] for each in energies]
        return cls(angles, [vectors], sectors, detect, kernels)

    def lines(self, runs: Sequence[DensityMatrices], weights: sf.Array) -> Iterator[Lines]:
        """Yield the lines of runs that begin evenly spread over the period."""
        xp = self._kernels.xp
        prepared = self._moved_back([states.within(self._sectors) for states in runs])
        for phases, left, right in zip(self._phases, self._detected, prepared, strict=True):
            if right.shape[3] == left.shape[3] == len(weights):
                right *= weights[:, None, None]
            else:
                right = right * weights[:, None, None]
                phases = xp.broadcast_to(phases, right.shape[2:])
                left = xp.broadcast_to(left, (len(left), left.shape[1], *right.shape[2:]))
            shape = *right.shape[2:4], -1
            phases, left, right = (a.reshape(*a.shape[:-4], *shape) for a in (phases, left, right))
            yield Lines(phases, left, right)

    def _moved_back(self, runs: Sequence[DensityMatrices]) -> list[sf.Array]:
        """Return for each tile [operator, run, block, member, row, column] in the eigenbasis."""
        backs = self._backs[:: len(self._backs) // len(runs)]
        moved = [states.sandwiched(back).parts for states, back in zip(runs, backs, strict=True)]
        if len(runs) == 1:
            return [part[:, None] for part in moved[0]]
        return [self._kernels.xp.stack(parts, axis=1) for parts in zip(*moved, strict=True)]


def _adjoint(matrices: sf.Array, kernels: sf.Kernels) -> sf.Array:
    out = kernels.xp.empty(matrices.shape, dtype=complex)
    return kernels.xp.conj(matrices.swapaxes(2, 3), out=out)


def eigensystem(
    step: sf.Steps, partition: sf.Partition, kernels: sf.Kernels
) -> list[tuple[sf.Array, sf.Array]]:
    """Return energies and vectors of the first step's Hamiltonian, for each stack of groups."""
    xp, found = kernels.xp, []
    for stack in partition.stacks:
        blocks = (replace(step, operators=step.operators.within(states)) for states in stack)
        matrices = xp.concatenate([kernels.hamiltonians(block, slice(1)) for block in blocks])
        energies, vectors = kernels.diagonalise(matrices)
        found.append((energies, vectors.astype(complex)))
    return found
