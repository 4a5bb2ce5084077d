"""Keeping what one simulation built for the next, which in a scan or a fit is nearly the same."""

import itertools
import threading
from collections import deque
from collections.abc import Iterator

from spinframe.engine.factors import MemberBatch
from spinframe.engine.job import Job, jobs_for
from spinframe.engine.recording import recordings
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import Shortcut
from spinframe.model.experiment import Experiment
from spinframe.registry import registry

# Larger things take long enough to compute that rebuilding them does not show.
_MOST_BYTES_KEPT = 32 * 2**20
_LARGEST_DIMENSION_KEPT = 256

_latest = threading.local()


class Prepared:
    """A setup, and the jobs of the last sequences that all its members played alike."""

    def __init__(self, experiment: Experiment, shortcuts: Shortcut) -> None:
        self.setup = Setup(experiment)
        self.shortcuts = shortcuts
        # Set when a simulation is abandoned, so that its chunks end early.
        self.stop = threading.Event()
        # A target and its gradient take turns, so two are kept.
        self._jobs: deque[tuple[object, list[Job]]] = deque(maxlen=2)
        self._batches: dict[object, MemberBatch] = {}
        self._plugins = registry.version

    @classmethod
    def take(cls, experiment: Experiment, shortcuts: Shortcut) -> "Prepared":
        """Return what this thread kept, if it differs only in values and sequence; else anew."""
        kept: Prepared | None = vars(_latest).pop("prepared", None)
        is_comparable = kept and kept.shortcuts == shortcuts and kept._plugins == registry.version
        if kept and is_comparable and kept.setup.take_over(experiment):
            return kept
        return cls(experiment, shortcuts)

    def keep(self) -> None:
        """Offer it to the next simulation of this thread. An interrupted one must not call this."""
        setup = self.setup
        if setup.experiment.system.dimension <= _LARGEST_DIMENSION_KEPT:
            # A sequence that is a function may hold a whole Tcl interpreter.
            setup.experiment = setup.experiment._changed(sequence=())
            _latest.prepared = self

    def jobs(self) -> Iterator[Job]:
        """Play the sequence, and yield the jobs that compute it."""
        setup = self.setup
        played = recordings(setup)
        first = next(played)
        if not isinstance(first.members, range):
            yield from jobs_for(setup, itertools.chain([first], played), self.shortcuts)
            return
        key = setup.experiment.points, setup.controls.is_differentiated, first.events
        jobs = next((jobs for known, jobs in self._jobs if known == key), None)
        # Batches are kept from the second simulation on, so that a single one needs no more memory.
        size = 8 * setup.ensemble.size * (setup.hamiltonian.row_count + 30)
        keeps_batches = self._jobs and size <= _MOST_BYTES_KEPT
        if sum(len(batch.weights) for batch in self._batches.values()) > 3 * setup.ensemble.size:
            self._batches.clear()
        if jobs is None:
            jobs = list(jobs_for(setup, [first], self.shortcuts))
            self._jobs.append((key, jobs))
        for job in jobs:
            job.batches = self._batches if keeps_batches else None
            yield job
        next(played, None)
