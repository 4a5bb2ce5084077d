"""What all members and all runs of one experiment share."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from spinframe import limits
from spinframe.contracts.propagator import Propagator
from spinframe.engine.carrier import carrier_offsets
from spinframe.engine.conjugation import conjugated_signals, observed_species
from spinframe.engine.controls import NO_CONTROLS
from spinframe.engine.ensemble import Ensemble
from spinframe.engine.hamiltonian import Hamiltonian
from spinframe.engine.instructions import Piece, Span
from spinframe.engine.mesh import Mesh
from spinframe.engine.space import Space
from spinframe.errors import InputError, unknown
from spinframe.model import events
from spinframe.model.arrays import Array
from spinframe.model.distortion import Waveform
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import declaration
from spinframe.model.matrices import Matrix, MatrixSpec
from spinframe.model.shape import unit_phasor
from spinframe.model.spins import Species
from spinframe.model.system import SpinSystem, split_value_name
from spinframe.registry import registry

_MOST_ELEMENTS_KEPT = 2**14
_SETTINGS = attrgetter(*Experiment.__dataclass_fields__.keys() - {"system", "sequence", "points"})


class Setup:
    """An experiment that has been checked, with its Hamiltonian, ensemble and operators.

    `scanned` are systems that differ from its own only in values; each gives a signal of its own.
    `like` is the setup of another group of the same spins, which has made what groups share.
    """

    def __init__(
        self,
        experiment: Experiment,
        space: Space | None = None,
        scanned: Sequence[SpinSystem] = (),
        like: "Setup | None" = None,
    ) -> None:
        self.experiment, self.scanned = experiment, scanned
        self.space = space or Space(experiment.system)
        grid = experiment.sample.orientations
        self.mesh = grid if isinstance(grid, Mesh) else None
        self._hamiltonians: dict[object, Array] = {}
        self.controls = NO_CONTROLS
        self._matrices: dict[MatrixSpec, Array] = {}
        system = experiment.system
        if (system.proton_frequency or 0) < 0 and not any(s.in_laboratory for s in system.spins):
            raise InputError(
                f"proton_frequency or magnetic_field may be negative only for nuclei in DNPframe "
                f"or LABframe, but it is {system.proton_frequency:g} Hz in {system.frame}",
                about="proton_frequency",
            )
        # The operators, and their copies while they are stacked.
        dimension, matrices = self.space.dimension, 2 * len(experiment.start + experiment.detect)
        what = f"the operators have {dimension} x {dimension} elements"
        limits.require_memory(16 * matrices * dimension**2, what, "nuclei")
        # By `max_step`, the shortest and the longest approximating step of the latest plan.
        self.steps: dict[float, tuple[float, float]] = {}
        # How far the Hamiltonian changed within the worst step that has been judged, in radians.
        self.change_judged = 0.0
        self.ensemble: Ensemble = like.ensemble if like else Ensemble(experiment, len(scanned) or 1)
        self.hamiltonian = Hamiltonian(experiment, self.space, scanned)
        self.start = self._operators(experiment.start, "start_operator")
        self.detect = self._operators(experiment.detect, "detect_operator") * self.space.others
        self.conjugated: list[bool] = like.conjugated if like else conjugated_signals(experiment)
        self.observed: Species | None = like.observed if like else observed_species(experiment)
        self.carrier_offsets = carrier_offsets(experiment, self.observed)
        self.propagator = self._new_propagator(experiment)
        sample = experiment.sample
        # In µs; 0 for a static sample.
        self.rotor_period = 1e6 / sample.spin_rate if sample.spin_rate else 0.0
        self.checks_rotor_phase = experiment.method.check_rotor_phase
        if experiment.method.gcompute and (sample.outer_rotor or not sample.spin_rate):
            fault = "double rotation" if sample.outer_rotor else "a spin_rate of 0"
            raise InputError(f"gcompute needs one spinning rotor, not {fault}", about="method")

    def take_over(self, experiment: Experiment) -> bool:
        """Become the setup of an experiment that differs only in values, sequence and points.

        After a failure this setup is spoilt.
        """
        if structure_of(experiment) != structure_of(self.experiment):
            return False
        if experiment.system.interactions != self.experiment.system.interactions:
            if self.propagator.reads_values:
                return False
            self._hamiltonians.clear()
        self.experiment = experiment
        self.propagator = self._new_propagator(experiment)
        if len(self._matrices) * self.space.dimension**2 > _MOST_ELEMENTS_KEPT:
            self._matrices.clear()
        return self.hamiltonian.take_over(experiment.system)

    @property
    def needs_rows_apart(self) -> bool:
        """Whether each row of the ensemble needs a propagator of its own."""
        return self.propagator.reads_values and any(self.hamiltonian.terms.rows)

    def of_row(self, row: int) -> "Setup":
        """Return a twin whose propagator was made from the values of one row."""
        experiment, twin = self.experiment, copy.copy(self)
        sample = experiment.sample
        if sample.distribution is not None:
            sample = sample._changed(distribution=sample.distribution[row : row + 1])
        system = self.hamiltonian.terms.systems[row]
        twin.propagator = self._new_propagator(experiment._changed(system=system, sample=sample))
        return twin

    def _new_propagator(self, experiment: Experiment) -> Propagator:
        name = self.experiment.method.propagator
        make = registry.find("propagators", name, "propagator")
        for option in self.experiment.options:
            if (needed := registry.provided("par_keywords")[option].propagator) not in (None, name):
                raise InputError(
                    f"{option} needs the propagator '{needed}', but the method has '{name}'; "
                    f"choose it in the method line of par, or by Method(propagator='{needed}')",
                    about=option,
                )
        return make(experiment)

    def note_step(self, max_step: float, step: float, is_cut: bool) -> None:
        """Note a step in µs that approximates. What a cut leaves may be arbitrarily short."""
        shortest, longest = self.steps.get(max_step, (math.inf, 0.0))
        self.steps[max_step] = shortest if is_cut else min(shortest, step), max(longest, step)

    def matrix(self, spec: MatrixSpec) -> Array:
        """Return the matrix that a specification stands for."""
        if isinstance(spec, Matrix):
            return self.space.matrix(spec)
        if spec not in self._matrices:
            self._matrices[spec] = self.space.matrix(spec)
        return self._matrices[spec]

    def instant_hamiltonian(self, key: object, compute: Callable[[], Array]) -> Array:
        """Return one member's Hamiltonian, which a sequence may ask for in every simulation."""
        if key in self._hamiltonians:
            return self._hamiltonians[key].copy()
        matrix = compute()
        if len(self._hamiltonians) * matrix.size < _MOST_ELEMENTS_KEPT:
            self._hamiltonians[key] = matrix.copy()
        return matrix

    def hermitian(self, spec: MatrixSpec) -> Array:
        """Return the matrix of an operator that must be Hermitian."""
        matrix = self.matrix(spec)
        if np.abs(matrix - matrix.conj().T).max() > 1e-10 * np.abs(matrix).max():
            name = f"'{spec}'" if isinstance(spec, str) else "the matrix"
            raise InputError(f"a Hamiltonian must be Hermitian, but {name} is not")
        return matrix

    def interactions_named(self, names: Iterable[str]) -> frozenset[str]:
        """Return the proper names of some interactions; "all" stands for every one."""
        # A term without values of its own is switched through the ones that it is made of.
        known = [each.name for each in self.experiment.system.interactions if each.values]
        found = set()
        for name in names:
            parts = split_value_name(f"{name}_value")
            proper = declaration(parts[0]).name_for(parts[1]) if parts else name
            if name != "all" and proper not in known:
                raise unknown("interaction", name, ["all", *known])
            found |= set(known) if name == "all" else {proper}
        return frozenset(found)

    def carrier_periods(self, pieces: Iterable[Piece]) -> set[float]:
        """Return the periods in µs of the laboratory-frame rf in these pieces."""
        periods = set()
        for piece in pieces if self.hamiltonian.carriers else ():
            if isinstance(piece, Span) and isinstance(
                piece.event, events.Pulse | events.ShapedPulse
            ):
                is_on = np.count_nonzero(self.programmed_rf(piece.event), axis=0)
                for channel, larmor in self.hamiltonian.carriers.items():
                    if is_on[channel] and (carrier := larmor - piece.conditions.offsets[channel]):
                        periods.add(1e6 / abs(carrier))
        return periods

    def programmed_rf(self, event: events.Pulse | events.ShapedPulse) -> Array:
        """Return x + iy in Hz, indexed [element, channel]."""
        channels = self.experiment.system.channels
        if isinstance(event, events.Pulse):
            rf = np.zeros((1, len(channels)), dtype=complex)
            for channel, amplitude, phase in event.rf:
                rf[0, channels.index(channel)] = amplitude * (unit_phasor(phase) if phase else 1)
            return rf
        length = len(event.shapes[0][1]) if event.shapes else len(event.gradient or ())
        rf = np.zeros((length, len(channels)), dtype=complex)
        for channel, shape in event.shapes:
            rf[:, channels.index(channel)] = shape.values
        return rf

    def felt_rf(self, event: events.Pulse | events.ShapedPulse) -> Array:
        """Return x + iy in Hz after all distortions, indexed [variant, element, channel]."""
        return self._distorted(event)[-1].values

    def pulled_back(self, event: events.ShapedPulse, gradient: Array) -> Array:
        """Return the gradient by `programmed_rf`, from the one by `felt_rf`."""
        if not self.experiment.distortions:
            return gradient[0]
        stages = zip(self.experiment.distortions, self._distorted(event), strict=False)
        for distortion, waveform in reversed(list(stages)):
            by_variant = gradient.reshape(len(waveform.values), -1, *gradient.shape[1:])
            gradient = distortion.pull_back(waveform, by_variant)
        return gradient[0]

    def _distorted(self, event: events.Pulse | events.ShapedPulse) -> list[Waveform]:
        """Return the waveform before each distortion, and after the last."""
        experiment, values = self.experiment, self.programmed_rf(event)[None]
        waveforms = [
            Waveform(
                values,
                event.microseconds / 1e6,
                experiment.system.channels,
                isinstance(event, events.ShapedPulse),
                experiment.sample.spin_rate,
                isinstance(event, events.ShapedPulse) and event.is_rotor_modulated,
            )
        ]
        for distortion in experiment.distortions:
            waveform = waveforms[-1]
            felt = np.asarray(distortion.apply(waveform), dtype=complex)
            expected = (len(values), len(distortion.weights))
            if felt.ndim != 4 or felt.shape[:2] != expected or felt.shape[3] != values.shape[2]:
                raise InputError(
                    f"the distortion {type(distortion).__name__} returned the shape {felt.shape}, "
                    f"not ({expected[0]}, {expected[1]}, elements, {values.shape[2]})"
                )
            values = felt.reshape(-1, *felt.shape[2:])
            waveforms.append(replace(waveform, values=values))
        return waveforms

    def _operators(self, specs: tuple[MatrixSpec, ...], about: str) -> Array:
        try:
            return np.array([self.matrix(spec) for spec in specs])
        except InputError as error:
            raise InputError(f"{about}: {error.message}", about=about) from None


def structure_of(experiment: Experiment) -> list[object]:
    """Return all of an experiment but its sequence, its points and its interactions' values."""
    system = experiment.system
    lines = [(interaction.keyword, interaction.spins) for interaction in system.interactions]
    settings = _SETTINGS(experiment)
    return [system.nuclei, system.channels, system.proton_frequency, system.frame, lines, settings]
