"""The points of one chunk, summed over its members."""

import math
from collections.abc import Iterable, Iterator, Sequence

from spinframe.contracts.backend import Kernels
from spinframe.contracts.propagator import Evolution
from spinframe.engine.factors import MemberBatch
from spinframe.engine.instructions import Cycle, Sample
from spinframe.engine.periodic.lines import Lines, stick_spectrum, time_signal
from spinframe.engine.periodic.triangles import Tents
from spinframe.engine.sectors import States
from spinframe.engine.setup import Setup
from spinframe.model.arrays import Array


class Receiver:
    """`values` is the weighted sum, indexed [signal, scan point, point] and not yet conjugated.

    The members of the chunk are in equal runs, one for each point of a scan.
    """

    def __init__(
        self, setup: Setup, shape: tuple[int, int], width: float, kernels: Kernels
    ) -> None:
        self.values = kernels.xp.zeros((setup.experiment.signal_count, *shape), dtype=complex)
        self._runs = shape[0]
        self._width = width
        self._setup = setup
        self._kernels = kernels

    def add_sample(self, sample: Sample, states: States, weights: Array) -> None:
        """Add one point."""
        detect = sample.detect
        if sample.is_modulus:
            detect, states = detect.real.swapaxes(1, 2), states.moduli()
        traces = states.traces(detect, weights.reshape(self._runs, -1))
        self.values[:, :, sample.point] += sample.factor * traces

    def dwell(self, cycle: Cycle, interval: float) -> float:
        """Return the time in µs between the points of a cycle whose intervals are so long."""
        return interval * cycle.stride if cycle.period is None else 1e6 / self._width

    def add_lines(self, cycle: Cycle, found: Iterable[Lines]) -> None:
        """Add the points of a cycle, from lines over its own intervals."""
        count, mirrored = len(cycle.factors), self._setup.conjugated
        for run, lines in self._by_run(found):
            if cycle.period is None:
                self._add(cycle, run, time_signal(lines, count, cycle.stride, self._kernels))
            else:
                bins = 1e6 / cycle.period * count / self._width
                self._add(cycle, run, stick_spectrum(lines, count, bins, mirrored, self._kernels))

    def add_true_lines(
        self, cycle: Cycle, found: Iterable[Lines], dwell: float, members: MemberBatch
    ) -> None:
        """Add points that lie `dwell` periods apart, from lines whose phases are not folded."""
        setup, count = self._setup, len(cycle.factors)
        for run, lines in self._by_run(found):
            if setup.mesh is None:
                stride = dwell * lines.intervals
                if math.isclose(stride, round(stride), rel_tol=4e-15):
                    stride = round(stride)
                self._add(cycle, run, time_signal(lines, count, stride, self._kernels))
                continue
            gammas = setup.experiment.sample.gamma_angles
            tents = Tents(lines, setup.mesh, members, gammas, self._kernels)
            if cycle.period is None:
                self._add(cycle, run, tents.time_signal(count, dwell))
            else:
                self._add(cycle, run, tents.spectrum(count, dwell * count, setup.conjugated))

    def add_stepped(
        self, cycle: Cycle, intervals: Sequence[Evolution], runs: Sequence[States], weights: Array
    ) -> None:
        """Add the points of a cycle one by one. `runs[k]` starts with the interval k."""
        shape, weights = self.values.shape[:2], weights.reshape(self._runs, -1)
        values = self._kernels.xp.zeros((*shape, len(cycle.factors)), dtype=complex)
        for first, states in enumerate(runs):
            for point in range(len(cycle.factors)):
                values[:, :, point] += states.traces(cycle.detect, weights)
                for interval in range(point * cycle.stride, (point + 1) * cycle.stride):
                    states = states.after(intervals[(first + interval) % len(intervals)])
        self._add(cycle, slice(None), values)

    def _by_run(self, found: Iterable[Lines]) -> Iterator[tuple[int, Lines]]:
        for lines in found:
            size = lines.phases.shape[1] // self._runs
            for run in range(self._runs):
                yield run, lines.of_members(slice(run * size, (run + 1) * size))

    def _add(self, cycle: Cycle, run: int | slice, values: Array) -> None:
        if cycle.period is not None:
            # The input language scales a spectrum by the number of samples in its period.
            gammas = self._setup.experiment.sample.gamma_angles
            values = values * (gammas if cycle.is_over_gamma_angles else len(cycle.intervals))
        points = slice(cycle.first_point, cycle.first_point + len(cycle.factors))
        self.values[:, run, points] += values * self._kernels.to_device(cycle.factors)
