"""Playing a sequence, which may be a function that asks about its member.

In: the experiment and a member. Out: the `Recording`, and which axes of the ensemble the sequence
has asked about. While the events are those of a known recording, they are not laid out again.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from spinframe.engine.driver.live import LiveMember, hamiltonian_at
from spinframe.engine.ensemble.members import EnsembleAxis, Indices
from spinframe.engine.hamiltonian.setup import Setup
from spinframe.engine.sequence.timeline import Recording, Timeline, check_body_event
from spinframe.errors import InputError, unknown
from spinframe.model.arrays import Array
from spinframe.model.events import Event, Transcript
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import Ppm
from spinframe.model.sequence import Events, Phase, acquire, flatten
from spinframe.model.system import SpinSystem, split_value_name
from spinframe.model.terms import Euler
from spinframe.model.times import microseconds


class Run:
    """What a sequence that is a function gets: it plays events, and may ask about its member.

        def flip_back(run):
            run.play(pulse(5e-6, {"1H": 50e3}), evolve())
            phase = "x" if run.density()[0, 0].real < 0 else "-x"
            run.play(pulse(5e-6, {"1H": (50e3, phase)}), acquire())

    The function is called once for all members that would get the same answers. So it must
    depend on nothing else, or else call `is_random`.
    """

    def __init__(self, setup: Setup, member: int) -> None:
        self._setup, self._experiment, self._number = setup, setup.experiment, member
        self._substitutions: list[Any] = [setup.controls] if setup.controls.shapes else []
        # The events of a known recording, for as long as this run plays them and asks nothing.
        self._following: tuple[Event, ...] | None = None
        self._events: list[Event] = []
        self._body: list[Event] | None = None
        self._axes_seen: set[EnsembleAxis] = set()
        self._variables_read: set[str] = set()
        self._is_script = False

    @property
    def system(self) -> SpinSystem:
        """The spin system, with its nominal values."""
        return self._setup.experiment.system

    def play(self, *events: Events) -> None:
        """Add events to the sequence."""
        for event in flatten(events):
            for controls in self._substitutions:
                event = controls.applied_to(event)
            if self._body is None:
                place, known = len(self._events), self._following
                if known is None or known[place : place + 1] != (event,):
                    self._timeline.play(event)
                self._events.append(event)
            else:
                check_body_event(event)
                self._body.append(event)

    @contextmanager
    def acquiring(
        self, *, points: int | None = None, dwell: float | None = None, phase: Phase = 0.0
    ) -> Iterator[None]:
        """Make what is played inside the `with` block the body of an `acquire`."""
        if self._body is not None:
            check_body_event(acquire([]))
        body: list[Event] = []
        self._body = body
        try:
            yield
        finally:
            self._body = None
        self.play(acquire(body, points=points, dwell=dwell, phase=phase))

    def time(self) -> float:
        """Return the clock in seconds. Gamma angle k starts at k/(gamma_angles·spin_rate)."""
        self._axes_seen.add(EnsembleAxis.GAMMA)
        start = self._setup.ensemble.start_times[self._member.gamma[0]]
        return microseconds(float(start) + self._now().clock)

    def euler(self) -> Euler:
        """Return the crystallite's angles. Gamma includes `gamma_zero` and the gamma angle."""
        self._axes_seen |= {EnsembleAxis.CRYSTALLITE, EnsembleAxis.GAMMA}
        sample = self._setup.experiment.sample
        alpha, beta, gamma = sample.orientations.angles[self._member.crystallite[0]].tolist()
        turn = 360 * int(self._member.gamma[0]) / sample.gamma_angles
        return Euler(alpha, beta, gamma + sample.gamma_zero + turn)

    def weight(self) -> float:
        """Return the crystallite's weight."""
        self._axes_seen.add(EnsembleAxis.CRYSTALLITE)
        return float(
            self._setup.experiment.sample.orientations.weights[self._member.crystallite[0]]
        )

    def variables(self) -> dict[str, float]:
        """Return the columns of the distribution that are not value names, in this row."""
        values = self._variables()
        for name in values:
            self.variable(name)
        return values

    def variable(self, name: str) -> float:
        """Return one column of the distribution in this row."""
        values = self._variables()
        if name not in values:
            raise unknown("variable of the distribution", name, values)
        self._axes_seen.add(EnsembleAxis.ROW)
        self._variables_read.add(name)
        return values[name]

    def is_random(self) -> None:
        """Have the sequence called anew for every member."""
        self._axes_seen |= set(EnsembleAxis)

    def interactions(self) -> dict[str, bool]:
        """Return the name of each interaction that is not zero, and whether it is on."""
        inactive = self._now().conditions.inactive
        lines = self.system.interactions
        present = {index for group in self._setup.groups for index, _ in group.hamiltonian.slots}
        names = (lines[index].name for index in sorted(present) if lines[index].values)
        return {name: name not in inactive for name in names}

    def density(self) -> Array:
        """Return ρ as of the last `evolve`, filter or acquisition."""
        self.is_random()
        return self._live.matrix(of_start=False)

    def start(self) -> Array:
        """Return the start operator."""
        if self._timeline.start_follows_member:
            self.is_random()
        return self._live.matrix(of_start=True)

    def detect(self) -> Array:
        """Return the detect operator."""
        return self.system.matrix(self._timeline.acquisition.detect.operators[0]).copy()

    def propagator(self) -> Array:
        """Return the propagator since the last `evolve`, filter, acquisition or `reset`."""
        self.is_random()
        return self._live.propagator(tuple(self._now().pending))

    def hamiltonian(self) -> Array:
        """Return the Hamiltonian of this instant in rad/s, with offsets and without rf."""
        self._axes_seen |= set(EnsembleAxis) - {EnsembleAxis.VARIANT}
        now = self._now()
        return hamiltonian_at(self._setup.whole[0], self._number, now.clock, now.conditions)

    def average_hamiltonian(self) -> Array:
        """Return i·ln(U)/T in rad/s, for the `propagator` U and the time T that it covers."""
        seconds = self._now().pending_length / 1e6
        if not seconds:
            raise InputError("the average Hamiltonian needs a propagator that covers some time")
        matrix = self.propagator()
        if np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() > 1e-10:
            values, vectors = np.linalg.eig(matrix)
            return (vectors * 1j * np.log(values) / seconds) @ np.linalg.inv(vectors)
        from scipy.linalg import schur

        # Its vectors are orthonormal even where eigenvalues are equal.
        diagonal, vectors = schur(matrix, output="complex")
        return (vectors * -np.angle(diagonal.diagonal()) / seconds) @ vectors.conj().T

    @property
    def _plays(self) -> int:
        return math.prod(self._setup.ensemble.shape[axis] for axis in self._axes_seen)

    @cached_property
    def _timeline(self) -> Timeline:
        timeline, self._following = Timeline(self._setup), None
        for event in self._events:
            timeline.play(event)
        return timeline

    @cached_property
    def _live(self) -> LiveMember:
        [group] = self._setup.whole
        if self._setup.needs_rows_apart:
            group = self._setup.for_row(group, self._member.row[0], self._experiment)
        return LiveMember(group, self._timeline, self._number)

    @cached_property
    def _member(self) -> Indices:
        return self._setup.ensemble.indices(np.array([self._number]))

    def _now(self) -> Timeline:
        """Return the timeline; within the body of an acquisition, as of its first pass."""
        return self._timeline.trial(self._body) if self._body else self._timeline

    def _variables(self) -> dict[str, float]:
        distribution = self._setup.experiment.sample.distribution
        values = {}
        for name, column in distribution.columns.items() if distribution else ():
            value = column[self._member.row[0]]
            if not split_value_name(name) and not isinstance(value, Ppm):
                values[name] = value
        return values


def played(
    setup: Setup, experiment: Experiment, member: int, known: Sequence[Recording] = ()
) -> tuple[Run, Recording]:
    """Play the sequence for one member. The recording is one of the `known`, if it is the same."""
    run, sequence = Run(setup, member), experiment.sequence
    run._experiment, run._is_script = experiment, isinstance(sequence, Transcript)
    run._following = known[-1].events if known else None
    if (returned := sequence(run) if callable(sequence) else sequence) is not None:
        run.play(returned)
    events = (Transcript if run._is_script else tuple)(run._events)
    for recording in reversed(known):
        is_followed = recording.events is run._following and len(events) == len(recording.events)
        if type(recording.events) is type(events) and (is_followed or recording.events == events):
            return run, recording
    return run, run._timeline.finish(events)


def rewritten(experiment: Experiment, rule: Any, *first: Event) -> Experiment:
    """Return the experiment with each event as `rule.applied_to` gives it, after some others."""
    sequence = experiment.sequence
    if not callable(sequence):
        events = type(sequence)([*first, *map(rule.applied_to, sequence)])
        return experiment.unchecked(sequence=events)

    def adaptive(run: Run) -> Events | None:
        # The innermost rule comes last here, and must act first.
        run._substitutions.insert(0, rule)
        run.play(first)
        return sequence(run)

    return experiment.unchecked(sequence=adaptive)


def experiment_of(run: Run) -> Experiment:
    """Return the experiment whose sequence is running."""
    return run._experiment


def script_variables(run: Run) -> dict[str, float]:
    """Note that an input file plays, and return the variables of its row, as yet unread."""
    run._is_script = True
    return run._variables()
