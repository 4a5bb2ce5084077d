"""Keeping what one simulation built for the next, which in a scan or a fit is nearly the same."""

import itertools
import threading
from collections import deque
from collections.abc import Iterator, Sequence

from spinframe.engine.factors import MemberBatch
from spinframe.engine.job import Job, jobs_for
from spinframe.engine.passes.groups import group_setups
from spinframe.engine.recording import recordings
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import Shortcut
from spinframe.model.events import Event
from spinframe.model.experiment import Experiment
from spinframe.model.system import SpinSystem
from spinframe.registry import registry

# Larger things take long enough to compute that rebuilding them does not show.
_MOST_BYTES_KEPT = 32 * 2**20
_LARGEST_DIMENSION_KEPT = 256

_latest = threading.local()


class Prepared:
    """The setups of an experiment: one for each group of spins that is simulated by itself."""

    def __init__(
        self, experiment: Experiment, shortcuts: Shortcut, scanned: Sequence[SpinSystem] = ()
    ) -> None:
        splits = Shortcut.UNCOUPLED_GROUPS in shortcuts
        setups = group_setups(experiment, scanned) if splits else [Setup(experiment, None, scanned)]
        self.groups = [Group(setup, shortcuts) for setup in setups]
        self.shortcuts = shortcuts
        # Set when a simulation is abandoned, so that its chunks end early.
        self.stop = threading.Event()
        self._plugins = registry.version

    @classmethod
    def take(cls, experiment: Experiment, shortcuts: Shortcut) -> "Prepared":
        """Return what this thread kept, if it differs only in values and sequence; else anew."""
        kept: Prepared | None = vars(_latest).pop("prepared", None)
        is_comparable = kept and kept.shortcuts == shortcuts and kept._plugins == registry.version
        if kept and is_comparable and all(g.setup.take_over(experiment) for g in kept.groups):
            return kept
        return cls(experiment, shortcuts)

    def keep(self) -> None:
        """Offer it to the next simulation of this thread. An interrupted one must not call this."""
        largest = max(group.setup.space.dimension for group in self.groups)
        if largest <= _LARGEST_DIMENSION_KEPT and not self.groups[0].setup.scanned:
            for group in self.groups:
                # A sequence that is a function may hold a whole Tcl interpreter.
                group.setup.experiment = group.setup.experiment._changed(sequence=())
            _latest.prepared = self

    def join_groups(self) -> None:
        """Simulate all spins at once, as the sequence has turned out to need."""
        first = self.groups[0].setup
        self.groups = [Group(Setup(first.experiment, None, first.scanned), self.shortcuts)]

    def jobs(self) -> Iterator[tuple["Group", int, Job]]:
        """Play the sequence, and yield the jobs that compute it, numbered within their groups."""
        first = self.groups[0]
        for group in self.groups:
            experiment = group.setup.experiment
            # Played once, a sequence prints and counts as it does for coupled spins.
            is_known = group is not first and first.events is not None
            if is_known and experiment.sample.distribution is None:
                group.setup.experiment = experiment._changed(sequence=first.events)
            for number, job in enumerate(group.jobs()):
                yield group, number, job


class Group:
    """A setup, and the jobs of the last sequences that all its members played alike."""

    def __init__(self, setup: Setup, shortcuts: Shortcut) -> None:
        self.setup, self.shortcuts = setup, shortcuts
        self.events: tuple[Event, ...] | None = None
        # A target and its gradient take turns, so two are kept.
        self._jobs: deque[tuple[object, list[Job]]] = deque(maxlen=2)
        self._batches: dict[object, MemberBatch] = {}

    def jobs(self) -> Iterator[Job]:
        """Play the sequence and yield its jobs; `events` is set if all members play the same."""
        setup, self.events = self.setup, None
        played = recordings(setup)
        first = next(played)
        if not isinstance(first.members, range):
            yield from jobs_for(setup, itertools.chain([first], played), self.shortcuts)
            return
        self.events = first.events
        key = setup.experiment.points, setup.controls.is_differentiated, first.events
        jobs = next((jobs for known, jobs in self._jobs if known == key), None)
        # Batches are kept from the second simulation on, so that a single one needs no more memory.
        size = 8 * setup.ensemble.size * (setup.hamiltonian.row_count + 30)
        keeps_batches = bool(self._jobs) and size <= _MOST_BYTES_KEPT
        if sum(len(batch.numbers) for batch in self._batches.values()) > 3 * setup.ensemble.size:
            self._batches.clear()
        if jobs is None:
            jobs = list(jobs_for(setup, [first], self.shortcuts))
            self._jobs.append((key, jobs))
        for job in jobs:
            job.batches = self._batches if keeps_batches else None
            yield job
        next(played, None)
