"""One run of a sequence, as an adaptive sequence sees it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from spinframe.engine.ensemble import Batch, EnsembleAxis
from spinframe.engine.live import LiveMember, array_kernels
from spinframe.engine.periodic.unitary import diagonalise_unitary
from spinframe.engine.setup import Setup
from spinframe.engine.timeline import Timeline, check_body_event
from spinframe.errors import InputError, unknown
from spinframe.model.arrays import Array
from spinframe.model.events import Event, Transcript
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
        self._setup = setup
        self._number = member
        self._substitutions = [setup.controls] if setup.controls.shapes else []
        self._timeline = Timeline(setup)
        self._events: list[Event] = []
        self._body: list[Event] | None = None
        self._axes_seen: set[EnsembleAxis] = set()
        self._variables_read: set[str] = set()
        self._is_script = isinstance(setup.experiment.sequence, Transcript)

    @property
    def system(self) -> SpinSystem:
        """The spin system, with its nominal values."""
        return self._setup.experiment.system

    def play(self, *events: Events) -> None:
        """Add events to the sequence."""
        for event in flatten(events):
            for controls in self._substitutions:
                event = controls.applied_to(event)
            self._setup.space.check(event)
            if self._body is None:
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
        self._setup.space.must_be_whole()
        self._axes_seen |= set(EnsembleAxis)

    def interactions(self) -> dict[str, bool]:
        """Return the name of each interaction that is not zero, and whether it is on."""
        self._setup.space.must_be_whole()
        inactive = self._now().conditions.inactive
        return {name: name not in inactive for name in self._setup.hamiltonian.present}

    def density(self) -> Array:
        """Return ρ as of the last `evolve`, filter or acquisition."""
        self.is_random()
        return self._live.density()

    def start(self) -> Array:
        """Return the start operator."""
        self._setup.space.must_be_whole()
        if self._timeline.start_follows_member:
            self.is_random()
        return self._live.start()

    def detect(self) -> Array:
        """Return the detect operator."""
        self._setup.space.must_be_whole()
        return self._timeline.acquisition.detect[0].copy()

    def propagator(self) -> Array:
        """Return the propagator since the last `evolve`, filter, acquisition or `reset`."""
        self.is_random()
        return self._live.propagator(tuple(self._now().pending))

    def hamiltonian(self) -> Array:
        """Return the Hamiltonian of this instant in rad/s, with offsets and without rf."""
        self._setup.space.must_be_whole()
        self._axes_seen |= set(EnsembleAxis) - {EnsembleAxis.VARIANT}
        now = self._now()
        when = now.clock, now.conditions
        return self._setup.instant_hamiltonian(
            (self._number, when), lambda: self._live.hamiltonian(*when)
        )

    def average_hamiltonian(self) -> Array:
        """Return i·ln(U)/T in rad/s, for the `propagator` U and the time T that it covers."""
        seconds = self._now().pending_length / 1e6
        if not seconds:
            raise InputError("the average Hamiltonian needs a propagator that covers some time")
        matrix = self.propagator()
        if np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() > 1e-10:
            values, vectors = np.linalg.eig(matrix)
            return (vectors * 1j * np.log(values) / seconds) @ np.linalg.inv(vectors)
        angles, vectors = diagonalise_unitary(matrix[None], array_kernels())
        return (vectors[0] * angles[0] / seconds) @ vectors[0].conj().T

    def _played(self) -> tuple[Event, ...]:
        return (Transcript if self._is_script else tuple)(self._events)

    @cached_property
    def _live(self) -> LiveMember:
        return LiveMember(self._setup, self._timeline, self._number)

    @cached_property
    def _member(self) -> Batch:
        return self._setup.ensemble.batch(np.array([self._number]))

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
