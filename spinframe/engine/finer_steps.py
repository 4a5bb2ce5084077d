"""The same sequence with no time step longer than a given one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from spinframe.model.events import AcquireBlock, Event, MaxStep


@dataclass(frozen=True)
class StepCap:
    """Sets `max_step` to so many µs, and lowers each longer one that the sequence sets."""

    microseconds: float

    def applied_to(self, event: Event) -> Event:
        """Return the event that is played instead."""
        if isinstance(event, MaxStep):
            return MaxStep(min(event.microseconds, self.microseconds))
        if isinstance(event, AcquireBlock):
            return replace(event, body=tuple(map(self.applied_to, event.body)))
        return event

    def sequence(self, events: Iterable[Event]) -> tuple[Event, ...]:
        """Return a whole sequence."""
        return MaxStep(self.microseconds), *map(self.applied_to, events)
