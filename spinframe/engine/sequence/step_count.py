"""Counting time steps as a sequence is played, to refuse too many before any is planned."""

from collections.abc import Iterable
from functools import cached_property

from spinframe import limits
from spinframe.engine.hamiltonian.setup import Setup
from spinframe.engine.sequence.instructions import Passes, Piece, Span
from spinframe.engine.sequence.stretches import DEFAULT_MAX_STEP, STEPS_PER_CARRIER_PERIOD, Divider

# An event with fewer steps is not worth a look.
_MANY_STEPS = 1e5


class StepCount:
    """The steps since the last reset, and all those that have to be computed one by one."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        larmors = map(abs, setup.experiment.system.carriers.values())
        self._per_microsecond = STEPS_PER_CARRIER_PERIOD * max(larmors, default=0.0) / 1e6
        self._in_a_row = self._distinct = 0.0
        self._seen: set[Span] = set()

    def reset(self) -> None:
        """Begin with a new state, which has no rounding errors yet."""
        self._in_a_row = 0.0

    def may_be_many(self, length: float, max_step: float | None) -> bool:
        """Tell cheaply whether so much time can have many steps."""
        step = max_step or DEFAULT_MAX_STEP
        return length * (1 / step + self._per_microsecond) > _MANY_STEPS

    def add(self, pieces: Iterable[Piece], repeats: float = 1) -> None:
        """Count pieces that are played so many times, and refuse them if a limit is passed."""
        for span in pieces:
            if isinstance(span, Passes):
                self.add(span.pieces, repeats * span.repetitions)
            if not isinstance(span, Span):
                continue
            if not self.may_be_many(span.length * repeats, span.conditions.max_step):
                continue
            by_max_step, distinct = max(self._counts(span, each) for each in self._dividers)
            self._in_a_row += by_max_step * repeats
            if span not in self._seen:
                self._seen.add(span)
                self._distinct += distinct
            step = span.conditions.max_step or DEFAULT_MAX_STEP
            cause = f"maxdt {step:g}" if by_max_step else "rf in the laboratory frame"
            limits.STEPS.check(self._in_a_row, f"with {cause}, the sequence")
            limits.DISTINCT_STEPS.check(self._distinct, f"with {cause}, the sequence")

    def _counts(self, span: Span, divider: Divider) -> tuple[int, int]:
        """Return the steps of a span that `max_step` asks for, and all that no power spares."""
        parts, setup = list(divider.divide(span)), self._setup
        period = 0.0 if setup.experiment.sample.outer_rotor else setup.ensemble.rotor_period
        by_max_step = sum(stretch.step_count for _, stretch in parts if not stretch.carriers)
        return by_max_step, sum(divider.distinct_steps(*part, period) for part in parts)

    @cached_property
    def _dividers(self) -> list[Divider]:
        return [Divider(each, all(each.hamiltonian.row_is_diagonal)) for each in self._setup.groups]
