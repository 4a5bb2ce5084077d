"""Turning the sequences of a scan's points into events, without checking the same ones again."""

from typing import Any

from spinframe.engine.passes.groups import group_setups
from spinframe.engine.recording import _played
from spinframe.engine.run import Run
from spinframe.engine.setup import Setup
from spinframe.engine.space import NotSeparableError
from spinframe.engine.timeline import Timeline
from spinframe.model.events import Event
from spinframe.model.experiment import Experiment


class Recorder:
    """Does what `recorded` does, for a series of experiments that are nearly the same."""

    def __init__(self) -> None:
        self._setup: Setup | None = None
        self._events: tuple[Event, ...] = ()

    def recorded(self, experiment: Experiment) -> Experiment:
        """Return the experiment with its sequence as plain events, if all members play the same."""
        sequence = experiment.sequence
        assert callable(sequence)

        def play(run: Run) -> Any:
            if self._events:
                run._timeline = _Deferred(run._timeline, self._events)  # type: ignore[assignment]
            return sequence(run)

        wrapped = experiment._changed(sequence=play)
        setup, self._setup = self._setup, None
        if setup is None or not setup.take_over(wrapped):
            setup, self._events = group_setups(wrapped)[0], ()
        try:
            run = _played(setup, 0)
        except NotSeparableError:
            run = _played(setup := Setup(wrapped), 0)
        self._setup, self._events = setup, run._played()
        return experiment if run._axes_seen else experiment._changed(sequence=self._events)


class _Deferred:
    """A timeline that rests while the events are the `known` ones, and nothing is asked of it.

    Laying out a long acquisition can take longer than computing it as part of a batch.
    """

    def __init__(self, timeline: Timeline, known: tuple[Event, ...]) -> None:
        self._timeline, self._known, self._skipped = timeline, known, 0

    def play(self, event: Event) -> None:
        if self._known[self._skipped : self._skipped + 1] == (event,):
            self._skipped += 1
        else:
            self._caught_up().play(event)

    def finish(self) -> None:
        if not 0 < self._skipped == len(self._known):
            self._caught_up().finish()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._caught_up(), name)

    def _caught_up(self) -> Timeline:
        skipped, self._known, self._skipped = self._known[: self._skipped], (), 0
        for event in skipped:
            self._timeline.play(event)
        return self._timeline
