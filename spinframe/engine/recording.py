"""Running a sequence once for all members that it cannot tell apart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spinframe import limits
from spinframe.engine.ensemble import EnsembleAxis, Members
from spinframe.engine.merging import LARGEST_DIMENSION, merged, outline
from spinframe.engine.passes.groups import group_setups
from spinframe.engine.run import Run
from spinframe.engine.setup import Setup
from spinframe.engine.slips import warn_of_slips
from spinframe.engine.space import NotSeparableError
from spinframe.engine.timeline import Timeline
from spinframe.errors import warn
from spinframe.model.arrays import Array
from spinframe.model.events import EffectiveHamiltonian, Event
from spinframe.model.experiment import Experiment
from spinframe.model.system import split_value_name

# When the distinct sequences held reach this many instructions, they are computed and dropped.
_MOST_HELD = 200_000


class Recording(NamedTuple):
    """A played sequence and the members that play it."""

    timeline: Timeline
    members: Members
    events: tuple[Event, ...]


def recordings(setup: Setup) -> Iterator[Recording]:
    """Yield recordings that together hold every member once."""
    run = _played(setup, 0)
    variables_read = set(run._variables_read)
    if setup.space.holds([1]):
        warn_of_slips(setup, run._played(), run._timeline)
    if _tells_members_apart(setup, run):
        yield from _member_by_member(setup, run, variables_read)
    else:
        yield Recording(run._timeline, range(setup.ensemble.size), run._played())
    distribution = setup.experiment.sample.distribution
    for name in distribution.columns if distribution else ():
        if name not in variables_read and not split_value_name(name):
            warn(
                f"the averaged column '{name}' has no effect: it names no value of the spin "
                "system, and the pulse sequence does not read it"
            )


def recorded(experiment: Experiment) -> Experiment:
    """Return the experiment with its sequence as plain events, if all members play the same."""
    run = _first_run(experiment)
    if run._axes_seen:
        return experiment
    return experiment.replace(sequence=run._played())


def first_events(experiment: Experiment) -> tuple[Event, ...]:
    """Return what the first member plays, with the bodies of acquisitions left as they are."""
    if not callable(experiment.sequence):
        return experiment.sequence
    return tuple(_first_run(experiment)._events)


def _first_run(experiment: Experiment) -> Run:
    try:
        return _played(group_setups(experiment)[0], 0)
    except NotSeparableError:
        return _played(Setup(experiment), 0)


def _played(setup: Setup, member: int) -> Run:
    run = Run(setup, member)
    sequence = setup.experiment.sequence
    try:
        returned = sequence(run) if callable(sequence) else sequence
        if returned is not None:
            run.play(returned)
    finally:
        # An interpreter may have turned the error into another, or a script may have caught it.
        if setup.space.was_too_small:
            setup.space.must_be_whole()
    run._timeline.finish()
    return run


def _tells_members_apart(setup: Setup, run: Run) -> bool:
    return any(setup.ensemble.shape[axis] > 1 for axis in run._axes_seen)


def _member_by_member(setup: Setup, run: Run, variables_read: set[str]) -> Iterator[Recording]:
    shape = setup.ensemble.shape
    what = f"the sequence tells {setup.ensemble.size} members apart"
    limits.require_memory(24 * setup.ensemble.size, what)
    is_left = np.ones(setup.ensemble.size, dtype=bool)
    held: dict[tuple[Event, ...], tuple[Timeline, list[tuple[Array, list[Array]]]]] = {}
    # Gamma angles share their steps, so those must not have operators of their own.
    may_merge = shape[EnsembleAxis.GAMMA] == 1
    may_merge &= setup.space.dimension <= LARGEST_DIMENSION
    size, member = 0, 0
    while True:
        indices = [
            run._member[axis] if axis in run._axes_seen else np.arange(shape[axis])
            for axis in EnsembleAxis
        ]
        alike = np.ravel_multi_index(np.ix_(*indices), shape).ravel()
        alike = alike[is_left[alike]]
        is_left[alike] = False
        variables_read |= run._variables_read
        key = outline(run._events) if may_merge else tuple(run._events)
        timeline, groups = held.setdefault(key, (run._timeline, []))
        if not groups:
            size += len(run._events) + len(timeline.instructions) + 100
        effective = (e for e in run._events if isinstance(e, EffectiveHamiltonian) and may_merge)
        groups.append((alike, [setup.matrix(event.operator) for event in effective]))
        size += len(groups[-1][1]) * setup.space.dimension
        member += int(is_left[member:].argmax())
        if size > _MOST_HELD or not is_left[member]:
            yield from (_recording(setup, key, *found) for key, found in held.items())
            held, size = {}, 0
        if not is_left[member]:
            return
        run = _played(setup, member)


def _recording(
    setup: Setup,
    key: tuple[Event, ...],
    timeline: Timeline,
    groups: list[tuple[Array, list[Array]]],
) -> Recording:
    numbers = np.sort(np.concatenate([members for members, _ in groups]))
    members: Members = range(len(numbers)) if len(numbers) == setup.ensemble.size else numbers
    if not groups[0][1]:
        return Recording(timeline, members, key)
    played, timeline = merged(key, groups), Timeline(setup)
    for event in played:
        timeline.play(event)
    timeline.finish()
    return Recording(timeline, members, tuple(played))
