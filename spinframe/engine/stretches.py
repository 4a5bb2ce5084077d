"""Dividing events into time steps, and the tables of those steps that propagators read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spinframe.contracts.operators import OperatorSet, SparseMatrix
from spinframe.contracts.steps import Steps
from spinframe.engine.cutting import rounding_of
from spinframe.engine.hamiltonian import Layout
from spinframe.engine.instructions import Span
from spinframe.engine.merging import MemberMatrices
from spinframe.engine.setup import Setup
from spinframe.model import events
from spinframe.model.arrays import Array
from spinframe.model.matrices import MatrixSpec

# Below this amplitude in Hz (1e-8 rad/s) a channel is off.
_SILENT = 1e-8 / (2 * math.pi)
DEFAULT_MAX_STEP = 1.0
STEPS_PER_CARRIER_PERIOD = 100


class Kind(NamedTuple):
    """What steps must share to be computed in one go."""

    angle: float = 0.0
    phase: float = 0.0
    inactive: frozenset[str] = frozenset()
    # The channels with rf, and the spins that each of them reaches.
    channels: tuple[int, ...] = ()
    driven: tuple[tuple[int, ...], ...] = ()
    uses_three_points: bool = False
    is_pulse: bool = False
    effective: MatrixSpec | None = None


class Stretch(NamedTuple):
    """Consecutive elements of equal length, each divided into equal steps.

    `rf` is in Hz, indexed [variant, element, channel of the kind]. With `is_averaged` a step uses
    the mean Hamiltonian, which is exact where that is diagonal. `carriers` has, for each channel
    of the kind that is in the laboratory frame, its place, its frequency in turns/µs, and its
    phase in turns at `start`. Where there is a gradient to take, `source` is the event, the first
    of its elements that this holds, and the number of them all.

    With `uneven`, each element is one step, `step` is their mean, and the rows of `uneven` are the
    length of each step and the time over which its Hamiltonian is averaged.
    """

    start: float
    step: float
    steps_per_element: int
    rf: Array
    offsets: tuple[float, ...]
    gradient: Array | None
    is_averaged: bool
    carriers: tuple[tuple[int, float, float], ...] = ()
    source: tuple[events.ShapedPulse, int, int] | None = None
    uneven: Array | None = None

    @property
    def step_count(self) -> int:
        return self.steps_per_element * self.rf.shape[1]

    def after(self, steps: int) -> "Stretch":
        """Return it with its start, and the phases of the carriers, some steps later."""
        if not steps:
            return self
        time = steps * self.step
        carriers = tuple((c, rate, (phase + rate * time) % 1) for c, rate, phase in self.carriers)
        return self._replace(start=self.start + time, carriers=carriers)

    def elements(self, first: int, stop: int) -> "Stretch":
        """Return some of its elements."""
        return self.after(first * self.steps_per_element)._replace(
            rf=self.rf[:, first:stop],
            source=self.source and (self.source[0], self.source[1] + first, self.source[2]),
            gradient=None if self.gradient is None else self.gradient[first:stop],
        )


def repeated(parts: list[tuple[Kind, Stretch]], passes: int) -> tuple[Kind, Stretch] | None:
    """Return some passes through consecutive stretches as one, if one kind of step serves all."""
    kind, first = max((kind for kind, _ in parts), key=lambda each: len(each.channels)), parts[0][1]
    variants, rf, uneven = max(len(stretch.rf) for _, stretch in parts), [], []
    for own, stretch in parts:
        is_alike = own._replace(channels=kind.channels, driven=kind.driven) == kind
        is_plain = stretch.offsets == first.offsets and stretch.gradient is None
        if not (is_alike and is_plain and set(own.driven) <= set(kind.driven)) or stretch.carriers:
            return None
        rf.append(np.zeros((variants, stretch.step_count, len(kind.channels)), dtype=complex))
        rf[-1][:, :, list(map(kind.channels.index, own.channels))] = _field_of_each_step(stretch)
        uneven.append(_lengths(stretch))
    lengths = np.tile(np.hstack(uneven), passes)
    fields = np.tile(np.hstack(rf), (1, passes, 1))
    return kind, first._replace(
        step=lengths[0].mean(), steps_per_element=1, rf=fields, uneven=lengths
    )


def _lengths(stretch: Stretch) -> Array:
    if stretch.uneven is not None:
        return stretch.uneven
    return np.full((2, stretch.step_count), [[stretch.step], [stretch.step * stretch.is_averaged]])


class Divider:
    """Divides spans into stretches. `is_diagonal` says that free evolution integrates exactly."""

    def __init__(self, setup: Setup, is_diagonal: bool) -> None:
        self._setup = setup
        self._is_diagonal = is_diagonal
        self._no_rf = np.zeros((1, 1, len(setup.experiment.system.channels)), dtype=complex)
        self._felt: dict[events.Event, Array] = {}

    def varies_in_time(self, kind: Kind) -> bool:
        """Tell whether steps of this kind depend on the rotor phase."""
        layout = self._setup.hamiltonian.layout
        return kind.effective is None and layout(kind.inactive, kind.driven).varies_in_time

    def divide(self, span: Span) -> Iterator[tuple[Kind, Stretch]]:
        """Yield the stretches of a span in order."""
        event = span.event
        if isinstance(event, events.EffectiveHamiltonian):
            stretch = Stretch(0.0, span.length, 1, self._no_rf[..., :0], (), None, False)
            yield Kind(effective=event.operator), stretch
            return
        rf = self._rf(event)
        count = rf.shape[1]
        gradient = None
        if isinstance(event, events.ShapedPulse) and event.gradient is not None:
            gradient = np.array(event.gradient)[np.arange(count) * len(event.gradient) // count]
        length = event.microseconds / count
        whole = Stretch(span.start, length, 1, rf, span.conditions.offsets, gradient, False)
        if isinstance(event, events.ShapedPulse) and event.controls:
            whole = whole._replace(source=(event, 0, count))
        for part, is_cut in _within(whole, span.window):
            for run in self._runs_with_and_without_rf(part):
                yield self._stepped(run, span, is_cut)

    def _rf(self, event: events.Delay | events.Pulse | events.ShapedPulse) -> Array:
        if isinstance(event, events.Delay):
            return self._no_rf
        if event not in self._felt:
            self._felt[event] = self._setup.felt_rf(event)
        return self._felt[event]

    def _runs_with_and_without_rf(self, stretch: Stretch) -> list[Stretch]:
        """Part silent elements from the others, where they are propagated by another rule."""
        in_laboratory = list(self._setup.hamiltonian.carriers)
        if stretch.rf.shape[1] == 1 or not (in_laboratory or self._parts_silence()):
            return [stretch]
        is_on = self._is_on(stretch)
        rules = np.column_stack(
            [is_on[:, in_laboratory], is_on.any(axis=1) & self._parts_silence()]
        )
        edges = [0, *(np.flatnonzero(np.diff(rules, axis=0).any(axis=1)) + 1).tolist(), len(is_on)]
        return list(map(stretch.elements, edges[:-1], edges[1:]))

    def _is_on(self, stretch: Stretch) -> Array:
        """Tell by element and channel where there is rf. A derivative needs it, however weak."""
        is_on = np.abs(stretch.rf).max(axis=0) >= _SILENT
        for channel, _ in stretch.source[0].controls if stretch.source else ():
            is_on[:, self._setup.experiment.system.channels.index(channel)] = True
        return is_on

    def _parts_silence(self) -> bool:
        integrates = self._is_diagonal and self._setup.experiment.sample.is_spinning
        return integrates or not self._setup.propagator.is_exact

    def _stepped(self, stretch: Stretch, span: Span, is_cut: bool) -> tuple[Kind, Stretch]:
        """Choose the steps of a stretch that still has one step to an element."""
        is_on = np.count_nonzero(self._is_on(stretch), axis=0) > 0
        kind = self._kind(span, is_on)
        rf = stretch.rf[:, :, list(kind.channels)]
        stretch = (
            stretch._replace(rf=rf) if kind.channels else stretch._replace(rf=rf[:1], source=None)
        )
        experiment = self._setup.experiment
        is_free = not is_on.any() and not kind.uses_three_points
        is_integrated, propagator = is_free and self._is_diagonal, self._setup.propagator
        # Relaxation does not commute with the Hamiltonian, so it needs short steps even here.
        if is_integrated and (propagator.keeps_symmetries or propagator.is_unitary(False)):
            return kind, stretch._replace(is_averaged=True)
        carriers = self._carriers(kind, stretch)
        is_constant = not carriers and not self.varies_in_time(kind)
        if is_constant and (is_free or self._setup.propagator.is_exact):
            return kind, stretch
        longest = span.conditions.max_step
        if longest is None:
            longest = DEFAULT_MAX_STEP if experiment.sample.is_spinning else math.inf
        count = max(1, math.ceil(stretch.step / longest - (1e-9 if is_cut else 0)))
        for _, rate, _ in carriers:
            count = max(
                count, math.ceil(stretch.step * abs(rate) * STEPS_PER_CARRIER_PERIOD - 1e-9)
            )
        self._setup.note_step(longest, stretch.step / count, is_cut)
        is_averaged = is_integrated or (experiment.method.mean_steps and not kind.uses_three_points)
        return kind, stretch._replace(
            step=stretch.step / count,
            steps_per_element=count,
            is_averaged=is_averaged,
            carriers=carriers,
        )

    def _carriers(self, kind: Kind, stretch: Stretch) -> tuple[tuple[int, float, float], ...]:
        larmors = self._setup.hamiltonian.carriers
        rates = [
            (place, (larmors[channel] - stretch.offsets[channel]) / 1e6)
            for place, channel in enumerate(kind.channels)
            if channel in larmors
        ]
        return tuple((place, rate, rate * stretch.start % 1) for place, rate in rates)

    def _kind(self, span: Span, is_on: Array) -> Kind:
        reached = {
            channel: tuple(s for s in spins if span.selection is None or s in span.selection)
            for channel, spins in enumerate(self._setup.hamiltonian.channel_spins)
            if is_on[channel]
        }
        reached = {channel: spins for channel, spins in reached.items() if spins}
        now = span.conditions
        event = span.event
        three_points = isinstance(event, events.ShapedPulse) and event.uses_three_points
        is_pulse = isinstance(event, events.Pulse) or bool(getattr(event, "shapes", ()))
        return Kind(
            *(now.angle, now.phase, now.inactive),
            *(tuple(reached), tuple(reached.values())),
            uses_three_points=three_points,
            is_pulse=is_pulse and not self._setup.propagator.is_exact,
        )


def _within(whole: Stretch, window: tuple[float, float] | None) -> Iterator[tuple[Stretch, bool]]:
    """Yield the parts of a stretch inside a window, and whether each is a cut element."""
    if window is None:
        yield whole, False
        return
    (begin, end), length = window, whole.step
    slack = rounding_of(whole.start + end) / length
    first, stop = math.ceil(begin / length - slack), math.floor(end / length + slack)

    def part(element: int, lower: float, upper: float) -> tuple[Stretch, bool]:
        one = whole.elements(element, element + 1)
        return one._replace(start=whole.start + lower, step=upper - lower), True

    if first > stop:
        yield part(stop, begin, end)
        return
    if first - begin / length > slack:
        yield part(first - 1, begin, first * length)
    if first < stop:
        yield whole.elements(first, stop), False
    if end / length - stop > slack:
        yield part(stop, stop * length, end)


@dataclass(frozen=True, eq=False)
class StepTable:
    """All that the `Steps` of some stretches hold, but for what depends on the members."""

    layout: Layout
    durations: Array
    times: Array
    later_times: tuple[Array, Array] | None
    rf: Array
    is_pulse: bool
    shared: dict[object, object] = field(default_factory=dict)

    def steps(self, members: Array, variant: Array) -> Steps:
        """Return the steps for members with these factors (those of the layout) and variants."""
        layout = self.layout
        return Steps(
            self.durations,
            layout.operators,
            self.times,
            members,
            layout.time_of,
            layout.operator_of,
            self.rf,
            variant if len(self.rf) > 1 else 0 * variant,
            self.later_times,
            self.is_pulse,
            self.shared,
        )


def is_exponential(setup: Setup, kind: Kind) -> bool:
    """Tell whether the propagator takes the plain exponential of steps of this kind."""
    return setup.propagator.is_exponential(kind.is_pulse or bool(kind.driven))


def layout_of(setup: Setup, kind: Kind) -> Layout:
    """Return the operators that act in steps of this kind."""
    if kind.effective is None:
        return setup.hamiltonian.layout(kind.inactive, kind.driven)
    if isinstance(kind.effective, MemberMatrices):
        matrices = kind.effective.basis[0]
    else:
        matrices = setup.hermitian(kind.effective)[None]
    rest = tuple(map(SparseMatrix.from_dense, (matrices + matrices.conj().mT) / 2))
    # Each operator has a member factor of its own, and the first column of times, which is 1.
    each = np.arange(len(rest))
    return Layout(OperatorSet(matrices.shape[-1], rest), each, 0 * each, each, varies_in_time=False)


def step_table(
    setup: Setup, kind: Kind, stretches: tuple[Stretch, ...], layout: Layout | None = None
) -> StepTable:
    """Lay out the steps of consecutive stretches."""
    counts = [stretch.step_count for stretch in stretches]
    lengths, spans = np.hstack(list(map(_lengths, stretches)))
    starts = np.concatenate([stretch.start + _starts(stretch) for stretch in stretches])
    offsets = np.repeat([stretch.offsets for stretch in stretches], counts, axis=0)
    gradient = np.concatenate(
        [
            np.zeros(count) if s.gradient is None else np.repeat(s.gradient, s.steps_per_element)
            for s, count in zip(stretches, counts, strict=True)
        ]
    )

    def times_at(fraction: float) -> Array:
        series = setup.hamiltonian.harmonics.columns(starts + fraction * lengths, spans)
        return np.column_stack([series, offsets, gradient])

    rf = np.concatenate([_field_of_each_step(stretch) for stretch in stretches], axis=1)
    later = (times_at(0.5), times_at(1.0)) if kind.uses_three_points else None
    layout = layout or layout_of(setup, kind)
    return StepTable(layout, lengths / 1e6, times_at(0.0), later, 2 * np.pi * rf, kind.is_pulse)


def _starts(stretch: Stretch) -> Array:
    if stretch.uneven is None:
        return stretch.step * np.arange(stretch.step_count)
    return np.cumsum(stretch.uneven[0]) - stretch.uneven[0]


def _field_of_each_step(stretch: Stretch) -> Array:
    rf = np.repeat(stretch.rf, stretch.steps_per_element, axis=1)
    for place, turns in carrier_turns(stretch):
        rf[:, :, place] = 2 * (rf[:, :, place] * turns).real
    return rf


def carrier_turns(stretch: Stretch) -> Iterator[tuple[int, Array]]:
    """Yield the place of each laboratory-frame channel, and its carrier at mid-step."""
    for place, rate, phase in stretch.carriers:
        middles = stretch.step * (np.arange(stretch.step_count) + 0.5)
        yield place, np.exp(2j * np.pi * (phase + rate * middles))
