"""Members that share a plan, and the running of their chunks."""

import math
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinframe.contracts.backend import Kernels, Workload
from spinframe.contracts.propagator import Evolution
from spinframe.engine.backward import gradient
from spinframe.engine.carrier import line_shifts
from spinframe.engine.chunks import Grain
from spinframe.engine.ensemble import EnsembleAxis, Members, as_array
from spinframe.engine.factors import MemberBatch
from spinframe.engine.machine import Machine, VectorMachine
from spinframe.engine.mesh import NotInterpolableError
from spinframe.engine.periodic.sources import Periodic, Stepped
from spinframe.engine.plan import Plan, plan_within_memory
from spinframe.engine.receiver import Receiver
from spinframe.engine.recording import Recording
from spinframe.engine.sectors import States
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import Shortcut
from spinframe.engine.timeline import Timeline
from spinframe.model.arrays import Array, distinct

_BYTES_PER_CHUNK = 48 * 2**20
_BYTES_FOR_ALL_WORKERS = 4 * 2**30
# A chunk computes this many times longer than Python needs to drive it, and at least this long.
_WORK_OVER_OVERHEAD = 12
_SHORTEST_CHUNK_SECONDS, _SHORTEST_REMOTE_SECONDS = 0.02, 0.25


class StoppedError(Exception):
    """The run was interrupted, and this chunk is no longer wanted."""


class Part(NamedTuple):
    """A plan, and the members that it serves, as offsets from the first member of a unit."""

    plan: Plan
    offsets: Array


class Job:
    """Units of members that must be computed together, each known by its first member.

    A unit is one member, or all gamma angles of one. Only gcompute can have several parts: one
    for each way in which its gamma angles play the sequence.
    """

    def __init__(self, setup: Setup, timeline: Timeline, parts: list[Part], units: Members) -> None:
        self.setup = setup
        self._parts = parts
        self._units = units
        self.point_count = timeline.acquisition.point_count
        self.spectral_width = timeline.acquisition.spectral_width
        self.line_shifts = line_shifts(setup, timeline)
        self.unit_size = sum(len(part.offsets) for part in parts)
        self.rf_time = max(part.plan.rf_time for part in parts)
        self.has_target = timeline.acquisition.has_target
        # Where batches are kept for later simulations, if they are.
        self.batches: dict[object, MemberBatch] | None = None
        self._exponentials: Counter[int] = Counter()
        for plan, offsets in parts:
            for dimension, count in plan.exponentials().items():
                self._exponentials[dimension] += count * len(offsets)

    @cached_property
    def workload(self) -> Workload:
        """The size of the whole job."""
        counts = {n: count * len(self._units) for n, count in self._exponentials.items()}
        members = len(self._units) * self.unit_size
        return Workload(counts, self.seconds_for(self._units), members=members)

    @property
    def _seconds_per_unit(self) -> float:
        return sum(plan.seconds_per_member * len(offsets) for plan, offsets in self._parts)

    @cached_property
    def _bytes_per_unit(self) -> int:
        held = sum(plan.bytes_per_member * len(offsets) for plan, offsets in self._parts)
        if self.setup.scanned:
            points = 16 * self.setup.experiment.signal_count * self.point_count
            held += points * self.unit_size // self.setup.ensemble.row_size
        return held

    def seconds_for(self, units: Members) -> float:
        """Estimate the time of some units on one core."""
        return self._seconds_per_unit * len(units)

    @property
    def most_workers(self) -> int:
        """How many chunks an ordinary computer has room for at once."""
        return max(1, _BYTES_FOR_ALL_WORKERS // self._bytes_per_unit)

    def chunks(self, kernels: Kernels | None = None, is_remote: bool = False) -> Sequence[Members]:
        """Return the units in chunks that fill these kernels' devices, or are worth a task each."""
        if kernels is not None and (filling := kernels.chunk_bytes()) is not None:
            share = -(-len(self._units) // (kernels.devices or 1))
            most = max(1, min(filling // self._bytes_per_unit, share))
            return self._grain.chunks(self._units, most, math.inf)
        return self._cut(_SHORTEST_REMOTE_SECONDS, 4) if is_remote else self._local_chunks

    def few_units(self) -> Members:
        """Return a small chunk from the middle of a point's units."""
        grain = self._grain
        first = grain.per_point // (2 * grain.smallest) * grain.smallest
        return self._units[first : min(first + max(4, grain.smallest), grain.per_point)]

    def largest_signal(self, units: Members) -> float:
        """Return a bound on what some units add to a point."""
        weights = MemberBatch(self.setup, as_array(units)).weights.sum() * self.unit_size
        return float(weights * np.linalg.norm(self.setup.start) * np.linalg.norm(self.setup.detect))

    def scan_points(self, units: Members) -> Array | slice:
        """Return the points of a scan that a chunk adds to."""
        if not self.setup.scanned:
            return slice(1)
        return as_array(units[:: self._grain.per_point]) // self.setup.ensemble.row_size

    def run(self, units: Members, kernels: Kernels, stop: threading.Event) -> Array:
        """Return a chunk's weighted sum as [signal, scan point, point]; any gradient follows."""
        try:
            with kernels.running():
                return self._run(units, kernels, stop)
        except MemoryError:
            if len(halves := self._grain.halves(units)) == 1:
                raise
        # Only outside the handler is the memory of the failed attempt free.
        first, second = (self.run(half, kernels, stop) for half in halves)
        is_one_point = len(units) <= self._grain.per_point
        return first + second if is_one_point else np.concatenate([first, second], axis=1)

    @cached_property
    def _grain(self) -> Grain:
        setup = self.setup
        per_point = setup.ensemble.row_size // self.unit_size if setup.scanned else len(self._units)
        has_vectors = any(plan.workspace.vectors is not None for plan, _ in self._parts)
        joins = bool(setup.scanned) and setup.mesh is None and not has_vectors
        return Grain(_patch_size(setup) // self.unit_size or 1, per_point, joins)

    @cached_property
    def _local_chunks(self) -> Sequence[Members]:
        return self._cut(_SHORTEST_CHUNK_SECONDS, 1)

    def _cut(self, shortest: float, room: int) -> Sequence[Members]:
        overhead = sum(plan.seconds_per_chunk() for plan, _ in self._parts)
        worthwhile = max(_WORK_OVER_OVERHEAD * overhead, shortest)
        worthwhile /= max(self._seconds_per_unit, 1e-9)
        # Enough members to fill the vector lanes several times, where lanes are used.
        largest = max(self._exponentials, default=1)
        worthwhile = max(worthwhile, 64 / self.unit_size if largest <= 64 else 1)
        most = max(1, room * _BYTES_PER_CHUNK // self._bytes_per_unit)
        return self._grain.chunks(self._units, most, worthwhile)

    # An overflow ends in a signal that is not finite, and that is reported.
    @np.errstate(over="ignore", invalid="ignore")
    def _run(self, units: Members, kernels: Kernels, stop: threading.Event) -> Array:
        shape = -(-len(units) // self._grain.per_point), self.point_count
        points = Receiver(self.setup, shape, self.spectral_width, kernels)
        machines = []
        is_differentiated = self.setup.controls.is_differentiated and self.has_target
        for plan, offsets in self._parts:
            batch = self._batch(units, offsets)
            kind = Machine if plan.workspace.vectors is None else VectorMachine
            machine = kind(self.setup, batch, kernels, plan.workspace, points)
            for place, operation in enumerate(plan.tape):
                if stop.is_set():
                    raise StoppedError
                machine.run(operation, place)
                for finished in () if is_differentiated else plan.freed[place]:
                    del machine.results[finished]
            machines.append(machine)
        if len(machines) > 1:
            self._combine_gamma_angles(machines, points)
        values = kernels.to_host(points.values)
        if is_differentiated:
            by_element = gradient(self.setup, plan.tape, machine)
            return np.concatenate([values, by_element[:, None]], axis=2)
        return values

    def _batch(self, units: Members, offsets: Array) -> MemberBatch:
        def build() -> MemberBatch:
            return MemberBatch(self.setup, (as_array(units)[:, None] + offsets).ravel())

        if self.batches is None or not isinstance(units, range):
            return build()
        key = units, offsets.tobytes()
        if key not in self.batches:
            self.batches[key] = build()
        return self.batches[key]

    def _combine_gamma_angles(self, machines: list[Machine], points: Receiver) -> None:
        shares: dict[int, tuple[Evolution, States]] = {}
        for machine, (_, offsets) in zip(machines, self._parts, strict=True):
            assert machine.gamma_share is not None
            cycle, interval, states = machine.gamma_share
            for place, gamma in enumerate(offsets):
                members = np.arange(place, len(machine.weights), len(offsets))
                shares[gamma] = interval.take(members), states.take(members)
        intervals, starts = zip(*(shares[gamma] for gamma in sorted(shares)), strict=True)
        weights = machine.weights[members]
        source = Stepped(intervals, [None], weights)
        if all(plan.cycles_are_unitary for plan, _ in self._parts):
            whole = states.sectors, cycle.detect, machine.kernels
            source = Periodic(intervals, [None], weights, *whole)
        source.acquire_runs(cycle, starts, points)


def jobs_for(setup: Setup, recordings: Iterable[Recording], shortcuts: Shortcut) -> Iterator[Job]:
    """Yield the jobs that together compute the recorded members."""
    if setup.mesh is not None:
        recordings = list(recordings)
        if not all(_holds_whole_runs(each.members, _patch_size(setup)) for each in recordings):
            raise NotInterpolableError("the sequence must be the same for all orientations")
    if setup.experiment.method.gcompute:
        yield from _gcompute_jobs(setup, list(recordings), shortcuts)
        return
    gammas = setup.ensemble.shape[EnsembleAxis.GAMMA]
    for timeline, recorded, _ in recordings:
        for own, is_diagonal, members in _by_rows(setup, recorded):
            whole = gammas if _holds_whole_runs(members, gammas) else 1
            plan = plan_within_memory(own, timeline, is_diagonal, whole, shortcuts)
            setup.steps = own.steps
            part = Part(plan, np.arange(plan.gamma_count))
            yield Job(own, timeline, [part], members[:: plan.gamma_count])


def _gcompute_jobs(setup: Setup, recordings: list[Recording], shortcuts: Shortcut) -> Iterator[Job]:
    gammas = setup.ensemble.shape[EnsembleAxis.GAMMA]
    groups: list[tuple[Array, Members]] = [
        (np.zeros(gammas, dtype=int), range(0, setup.ensemble.size, gammas))
    ]
    if len(recordings) > 1:
        played = np.zeros(setup.ensemble.size, dtype=int)
        for index, recording in enumerate(recordings):
            played[as_array(recording.members)] = index
        patterns, which = np.unique(played.reshape(-1, gammas), axis=0, return_inverse=True)
        groups = [(row, gammas * np.flatnonzero(which == n)) for n, row in enumerate(patterns)]
    for pattern, all_units in groups:
        for own, is_diagonal, units in _by_rows(setup, all_units):
            parts = []
            for index in distinct(pattern):
                offsets = np.flatnonzero(pattern == index)
                timeline = recordings[index].timeline
                is_share = len(offsets) < gammas
                whole = 1 if is_share else gammas
                plan = plan_within_memory(own, timeline, is_diagonal, whole, shortcuts, is_share)
                setup.steps = own.steps
                parts.append(Part(plan, offsets))
            yield Job(own, timeline, parts, units)


def _by_rows(setup: Setup, members: Members) -> Iterator[tuple[Setup, bool, Members]]:
    """Part the rows that need a propagator of their own, or whose delays are integrated exactly."""
    flags = setup.hamiltonian.row_is_diagonal
    if not setup.needs_rows_apart and (flags.all() or not flags.any()):
        yield setup, bool(flags[0]), members
        return
    numbers = as_array(members)
    rows = numbers // setup.ensemble.row_size
    for row in distinct(rows) if setup.needs_rows_apart else ():
        yield setup.of_row(row), bool(flags[row]), numbers[rows == row]
    for flag in () if setup.needs_rows_apart else distinct(flags[rows]):
        yield setup, bool(flag), numbers[flags[rows] == flag]


def _patch_size(setup: Setup) -> int:
    """Return how many members in a row the triangles join, or 0 if there are none."""
    return setup.mesh.patch_size * setup.ensemble.shape[EnsembleAxis.GAMMA] if setup.mesh else 0


def _holds_whole_runs(members: Members, gammas: int) -> bool:
    if isinstance(members, range):
        return True
    if len(members) % gammas:
        return False
    runs = members.reshape(-1, gammas)
    return bool(np.all(runs == runs[:, :1] // gammas * gammas + np.arange(gammas)))
