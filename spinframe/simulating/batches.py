"""Simulating many experiments, those that differ only in values of the spin system as one batch."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from spinframe.computing.resources import Resources
from spinframe.engine import Simulation, structure_of
from spinframe.model.events import Target
from spinframe.model.experiment import Experiment
from spinframe.model.signal import Signal
from spinframe.simulating.simulate import outcomes

# A batch holds the terms and the signals of all its experiments, so these bound its memory.
_MOST_EXPERIMENTS, _MOST_POINTS = 1024, 2**22
# Where an experiment leaves the number of its points open.
_USUAL_POINTS = 4096


def signals_of(
    experiments: Iterable[Experiment], count: int, resources: Resources
) -> Iterator[Signal]:
    """Yield the signal of each of `count` experiments. Progress is in thousandths of one."""
    report, finished = resources.progress, 0
    for batch in _batches(experiments):

        def progress(done: int, total: int, before: int = finished, size: int = len(batch)) -> None:
            assert report is not None
            report(1000 * before + 1000 * size * done // total, 1000 * count)

        scanned = [each.system for each in batch] if len(batch) > 1 else []
        chosen = replace(resources, progress=progress) if report else resources
        yield from (outcome.signal for outcome in outcomes(batch[0], chosen, scanned=scanned))
        finished += len(batch)


def may_share_batch(one: Experiment, other: Experiment) -> bool:
    """Tell whether two experiments differ in no more than values of the spin system."""
    return _shared(one) == _shared(other)


def estimated_seconds(experiment: Experiment) -> float:
    """Return the planner's guess of the time on one core, which is the same on every machine."""
    return sum(job.workload.seconds for job in Simulation(experiment).jobs())


def _batches(experiments: Iterable[Experiment]) -> Iterator[list[Experiment]]:
    batch: list[Experiment] = []
    shared, room = None, 0
    for experiment in experiments:
        mine = _shared(experiment)
        if batch and mine != shared:
            yield batch
            batch = []
        if not batch:
            shared, room = mine, _room(experiment)
        batch.append(experiment)
        # A sequence that is a function may hold only until the next experiment is asked for.
        if len(batch) >= room:
            yield batch
            batch = []
    if batch:
        yield batch


def _shared(experiment: Experiment) -> object:
    return structure_of(experiment), experiment.points, experiment.sequence


def _room(experiment: Experiment) -> int:
    """Return how many experiments like this may share a batch."""
    sequence = experiment.sequence
    # A distribution takes the rows of the ensemble, and a function may read the system's values.
    if experiment.sample.distribution or callable(sequence):
        return 1
    if any(isinstance(event, Target) for event in sequence):
        return 1
    points = (experiment.points or _USUAL_POINTS) * (experiment.rows or 1) * experiment.signal_count
    return min(_MOST_EXPERIMENTS, _MOST_POINTS // points)
