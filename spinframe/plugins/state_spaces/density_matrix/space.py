"""The state space of density matrices, ρ → UρU†: the main way to simulate.

It serves any propagator. What else it can do follows from that propagator's promises.
"""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

import spinframe as sf
from spinframe.plugins.state_spaces import costs
from spinframe.plugins.state_spaces.density_matrix.basis import Basis, eigensystem
from spinframe.plugins.state_spaces.density_matrix.blocks import DensityMatrices, Sectors
from spinframe.plugins.state_spaces.density_matrix.lines import Lines, stick_spectrum, time_signal
from spinframe.plugins.state_spaces.density_matrix.sidebands import sidebands

_Sampler = Callable[[Sequence[Any], sf.Sampling], sf.Array]


@sf.hookimpl
def spinframe_state_spaces() -> dict[str, Callable[..., sf.StateSpace]]:
    return {"density_matrix": DensityMatrixSpace}


class DensityMatrixSpace(sf.StateSpace):
    """Density matrices on some `Sectors`, which at first are the whole matrix."""

    bandwidth = 1.0

    def __init__(self, propagator: sf.Propagator, spins: tuple[sf.Spin, ...], start: sf.Array):
        self._propagator, self._start = propagator, start
        self._follow(Sectors.whole(start.shape[-1]))
        self.capabilities = sf.Capability.MATRICES | sf.Capability.GRADIENT
        if propagator.keeps_symmetries:
            self.capabilities |= sf.Capability.GROUPS | sf.Capability.PHASE_ROTATION
        delays, pulses = map(propagator.is_exponential, (False, True))
        if delays or pulses or propagator.is_unitary(False) or propagator.is_unitary(True):
            self.capabilities |= sf.Capability.EIGENVALUES
        # An exact propagator that promises no plain exponential may have any dynamics.
        if (delays and pulses) or ((delays or pulses) and not propagator.is_exact):
            self.capabilities |= sf.Capability.INTERPOLATION

    def start(self, kernels: sf.Kernels) -> DensityMatrices:
        return DensityMatrices.of(self._start, self._sectors, kernels)

    def from_matrices(self, matrices: sf.Array, kernels: sf.Kernels) -> DensityMatrices:
        return DensityMatrices.of_members(matrices, self._sectors, kernels)

    def instant(self, matrix: sf.Array, blocks: sf.Partition, kernels: sf.Kernels) -> sf.Evolution:
        if not self._propagator.keeps_symmetries:
            return self._propagator.from_matrix(kernels.to_device(matrix), kernels)
        blocks = blocks if self.followed.is_whole else blocks.only(self.followed.labels >= 0)
        parts = list(map(kernels.to_device, blocks.blocks_of(matrix[None])))
        return sf.MatrixEvolution.of_blocks(parts, blocks, kernels)

    def costs(self, blocks: sf.Partition) -> sf.Costs:
        step, product, size = costs.of_matrices(blocks)
        # The work on a matrix grows with this power of its memory.
        larger = self._propagator.relative_size
        step, product = step * larger**1.5, product * larger**1.5
        return sf.Costs(step, product, 2 * product, size * larger)

    def narrowed(self, blocks: sf.Partition, sources: sf.Array | None, sinks: sf.Array) -> Self:
        twin, (rows, columns) = copy.copy(self), np.nonzero(sinks)
        is_reached = self._sectors.holds(rows, columns)
        if sources is not None:
            is_reached &= Sectors(blocks, *_some(*np.nonzero(sources))).holds(rows, columns)
        if not is_reached.any():  # A signal of zeros still needs something to be computed on.
            rows, columns = (side.states[0, :1] for side in self._sectors.tiles[0])
            is_reached = np.ones(1, dtype=bool)
        twin._follow(Sectors(blocks, rows[is_reached], columns[is_reached]))
        return twin

    def period(
        self, intervals: Sequence[sf.Evolution], detect: sf.Array, kernels: sf.Kernels
    ) -> _Sampler:
        return _sampler(Basis.of_period(intervals, self._sectors, detect, kernels), kernels)

    def steady(self, steps: sf.Steps, detect: sf.Array, kernels: sf.Kernels) -> _Sampler:
        if not self.followed.is_diagonal:
            return _sampler(Basis.of_step(steps, self._sectors, detect, kernels), kernels)

        def sample(runs: Sequence[DensityMatrices], sampling: sf.Sampling) -> sf.Array:
            found = sidebands(steps, runs[0].within(self._sectors), detect, sampling, kernels)
            return _points(found, sampling, kernels)

        return sample

    def durations(
        self, step: sf.Steps, seconds: sf.Array, kernels: sf.Kernels
    ) -> Iterator[sf.MatrixEvolution]:
        blocks = step.operators.partition
        stacks = [
            (energies, vectors, kernels.xp.ascontiguousarray(vectors.conj().swapaxes(2, 3)))
            for energies, vectors in eigensystem(step, blocks, kernels)
        ]
        for time in seconds.tolist():
            parts = [
                kernels.multiply(vectors * kernels.phasors(-time * energies)[:, :, None], back)
                for energies, vectors, back in stacks
            ]
            yield sf.MatrixEvolution.of_blocks(parts, blocks, kernels)

    def _follow(self, sectors: Sectors) -> None:
        self._sectors, self.followed = sectors, sectors.partition
        self.state_size = sectors.element_count


def _some(rows: sf.Array, columns: sf.Array) -> tuple[sf.Array, sf.Array]:
    return (rows, columns) if len(rows) else (np.zeros(1, int), np.zeros(1, int))


def _sampler(basis: Basis, kernels: sf.Kernels) -> _Sampler:
    def sample(runs: Sequence[DensityMatrices], sampling: sf.Sampling) -> sf.Array:
        return _points(basis.lines(runs, sampling.weights.ravel()), sampling, kernels)

    return sample


def _points(found: Iterable[Lines], sampling: sf.Sampling, kernels: sf.Kernels) -> sf.Array:
    """Return [signal, scan point, point] for some lines."""
    count, dwell, scan_points = sampling.count, sampling.dwell, len(sampling.weights)
    total = kernels.xp.zeros((len(sampling.mirrored), scan_points, count), dtype=complex)
    for every in found:
        size = every.phases.shape[1] // scan_points
        for point in range(scan_points):
            lines = every.of_members(slice(point * size, (point + 1) * size))
            if sampling.triangles is not None:
                from spinframe.plugins.state_spaces.density_matrix.triangles import SpreadLines

                spread = SpreadLines(lines, *sampling.triangles, kernels)
                if sampling.is_spectrum:
                    total[:, point] += spread.spectrum(count, dwell * count, sampling.mirrored)
                else:
                    total[:, point] += spread.time_signal(count, dwell)
            elif sampling.is_spectrum:
                total[:, point] += stick_spectrum(
                    lines, count, dwell * count, sampling.mirrored, kernels
                )
            else:
                stride = dwell * lines.intervals
                stride = (
                    round(stride) if math.isclose(stride, round(stride), rel_tol=4e-15) else stride
                )
                total[:, point] += time_signal(lines, count, stride, kernels)
    return total
