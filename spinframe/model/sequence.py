"""A pulse sequence: events in lists, nested to any depth, and the acquisition that holds one."""

from collections.abc import Iterable
from itertools import chain
from operator import length_hint
from typing import TypeAlias

from spinframe import limits
from spinframe.errors import InputError, finite
from spinframe.model import events
from spinframe.model.events import Event
from spinframe.model.times import in_microseconds

Events: TypeAlias = Event | Iterable["Events"]
Phase = float | str
PHASE_NAMES = {"x": 0.0, "y": 90.0, "-x": 180.0, "-y": 270.0}


def flatten(sequence: Events) -> tuple[Event, ...]:
    """Return the events of a nested sequence in order."""
    if isinstance(sequence, Event):
        return (sequence,)
    return _flattened(sequence, {}, 0)


def _flattened(
    sequence: Events, known: dict[int, tuple[Events, tuple[Event, ...]]], depth: int
) -> tuple[Event, ...]:
    """Flatten each list once, so that the size of a repeat is known before it is made."""
    if id(sequence) in known:
        return known[id(sequence)][1]
    if isinstance(sequence, str) or not isinstance(sequence, Iterable):
        raise InputError(f"a sequence holds events such as delay(...), not {sequence!r:.60}")
    if depth > limits.DEEPEST_NESTING:
        raise InputError(f"the sequence is nested more than {limits.DEEPEST_NESTING} deep")
    limits.EVENTS.check(length_hint(sequence), "the sequence")
    parts = [
        (part,) if isinstance(part, Event) else _flattened(part, known, depth + 1)
        for part in sequence
    ]
    limits.EVENTS.check(sum(map(len, parts)), "the sequence")
    flat = tuple(chain.from_iterable(parts))
    # An iterator is used up, and gives nothing a second time.
    if isinstance(sequence, list | tuple):
        known[id(sequence)] = sequence, flat
    return flat


def acquire(
    body: Events | None = None,
    *,
    points: int | None = None,
    dwell: float | None = None,
    phase: Phase = 0.0,
) -> Event:
    """Sample one point, or with a `body`, a row of them while the body repeats without a gap.

    The first point is taken at once and the others at intervals of `dwell`. That is by default
    the inverse of the experiment's spectral width, or else the length of the body. `points` is by
    default that of the experiment. `phase` is the receiver phase.
    """
    if body is None:
        if points is not None or dwell is not None:
            raise InputError("acquire with points or dwell needs a body, such as delay(...)")
        return events.Acquire(phase_in_degrees(phase))
    interval = None if dwell is None else in_microseconds(dwell, "the dwell time")
    if interval is not None and interval <= 0:
        raise InputError(f"the dwell time must be positive, not {interval / 1e6:g}")
    count = None if points is None else limits.SAMPLED_POINTS.whole(points, "the number of points")
    return events.AcquireBlock(flatten(body), count, interval, phase_in_degrees(phase))


def phase_in_degrees(phase: Phase) -> float:
    """Return a phase that is given as a number or by name."""
    if not isinstance(phase, str):
        return finite(phase, "a phase")
    if phase.lower() not in PHASE_NAMES:
        raise InputError(f"unknown phase '{phase}'. Allowed: a number of degrees, x, y, -x, -y")
    return PHASE_NAMES[phase.lower()]
