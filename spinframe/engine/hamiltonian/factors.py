"""The part of the Hamiltonian that depends on the member, for one batch.

In: the members' numbers. Out: a table [row, member] in rad/s. For each term its rows are the
Fourier coefficients over one turn of the rotor; gamma angle k multiplies harmonic h by
exp(2πi·hk/n). Only the rows of interactions that have changed are computed again.
"""

from functools import cached_property

import numpy as np

from spinframe.algebra.arrays import Array, distinct
from spinframe.algebra.harmonics import as_real_series
from spinframe.algebra.rotations import Rotations
from spinframe.engine.ensemble.members import Indices
from spinframe.engine.hamiltonian.factored import PROFILE_ROW, UNIT_ROW, Z_ROW
from spinframe.engine.hamiltonian.group import SpinGroup
from spinframe.engine.hamiltonian.tensors import in_laboratory
from spinframe.engine.hamiltonian.terms import Entry, SystemTerms, sample_coefficient
from spinframe.model.terms import Tensor, Vector

# A sequence may sweep the rotor angle, so only the latest few are kept.
_TILTS_KEPT = 3
_PROBES = 16


class MemberBatch:
    """A batch with its weights and factors. It outlasts changes to the values of interactions."""

    def __init__(self, group: SpinGroup, numbers: Array) -> None:
        self._group = group
        self.numbers = numbers
        self._tilts: dict[tuple[float, float], _Factors] = {}
        self._leaders: dict[int, MemberBatch] = {}

    @classmethod
    def probe(cls, group: SpinGroup) -> "MemberBatch":
        """Return a few members from all over the ensemble, from which to estimate costs."""
        spread = np.arange(_PROBES) * 0.6180339887 % 1 * group.ensemble.size
        return cls(group, distinct(spread.astype(int)))

    @cached_property
    def indices(self) -> Indices:
        """The index of each member along every axis."""
        return self._group.ensemble.indices(self.numbers)

    @cached_property
    def weights(self) -> Array:
        """The weight of each member."""
        return self._group.ensemble.weights(self.indices)

    def leaders(self, run: int) -> "MemberBatch":
        """Return the first member of each run of gamma angles."""
        if run > 1 and run not in self._leaders:
            self._leaders[run] = MemberBatch(self._group, self.numbers[::run])
        return self._leaders.get(run, self)

    def factors(self, terms: SystemTerms, angle: float, phase: float) -> Array:
        """Return the factors in rad/s, indexed [row, member], for one tilt and added phase."""
        if (angle, phase) not in self._tilts:
            self._tilts = dict(list(self._tilts.items())[1 - _TILTS_KEPT :])
            self._tilts[angle, phase] = _Factors(self._group, self.indices, angle, phase)
        return self._tilts[angle, phase].current(terms)


class _Factors:
    def __init__(self, group: SpinGroup, batch: Indices, angle: float, phase: float) -> None:
        self._hamiltonian = group.hamiltonian
        sample = group.experiment.sample
        outer = sample.outer_rotor
        to_lab = self._hamiltonian.harmonics.to_lab(
            (angle, outer.angle) if outer else (angle,), phase
        )
        self._values = np.zeros((self._hamiltonian.row_count, len(batch.row)))
        z = group.ensemble.z[batch.z_slice]
        self._values[UNIT_ROW], self._values[Z_ROW] = 2 * np.pi, 2 * np.pi * z
        if sample.z_profile is not None:
            self._values[PROFILE_ROW] = 2 * np.pi * np.interp(z, *sample.z_profile.T)
        self._all = _Orientations(group, batch, slice(None), to_lab)
        # The entries that each interaction's rows were computed from.
        self._written: dict[int, list[Entry]] = {}
        rows, shared, latest = self._hamiltonian.terms.rows, None, None
        # Members rise, so each row is one run of them.
        edges = [0, *(np.flatnonzero(np.diff(batch.row)) + 1).tolist(), len(batch.row)]
        for some in map(slice, edges[:-1], edges[1:]) if rows[0] else ():
            places = batch.crystallite[some].tobytes(), batch.gamma[some].tobytes()
            if shared is None or places != latest:
                shared, latest = _Orientations(group, batch, some, to_lab), places
            for index, entries in rows[batch.row[some.start]].items():
                self._write(index, entries, shared, some)

    def current(self, terms: SystemTerms) -> Array:
        for index, entries in terms.nominal.items():
            if self._written.get(index) is not entries and index not in terms.rows[0]:
                self._write(index, entries, self._all, slice(None))
                self._written[index] = entries
        return self._values

    def _write(
        self, index: int, entries: list[Entry], where: "_Orientations", members: slice
    ) -> None:
        written = set()
        for entry in entries:
            slot = self._hamiltonian.slots[index, entry.operator]
            rows = slice(slot.first_row, slot.rows.stop)
            if callable(entry.coefficient):
                series = where.series(entry, slot.harmonic_count)
            else:
                series = np.zeros((len(slot.rows), 1))
                series[0] = 2 * np.pi * entry.coefficient.real
            if slot in written:
                series = series + self._values[rows, members]
            self._values[rows, members] = series
            written.add(slot)


class _Orientations:
    """Some members of a batch, for which coefficients are computed once for each crystallite."""

    def __init__(self, group: SpinGroup, batch: Indices, members: slice, to_lab: Rotations) -> None:
        self._members = members
        self._group, self._batch, self._to_lab = group, batch, to_lab
        self._latest: dict[Tensor | Vector, object] = {}

    def series(self, entry: Entry, harmonic_count: int) -> Array:
        """Return the real Fourier series of a coefficient in rad/s, indexed [row, member]."""
        to_rotor, count, place, clock_shifts = self._geometry
        harmonics = self._group.hamiltonian.harmonics
        self._latest = {
            tensor: self._latest.get(tensor) or in_laboratory(tensor, to_rotor, self._to_lab)
            for tensor in entry.tensors
        }
        shape = count, len(harmonics.analysis)
        samples = sample_coefficient(entry, self._latest.__getitem__, shape).real
        series = samples @ harmonics.analysis[:, :harmonic_count]
        return as_real_series(series[place] * clock_shifts[:, :harmonic_count]).T

    @cached_property
    def _geometry(self) -> tuple[Rotations, int, Array, Array]:
        sample, batch = self._group.experiment.sample, self._batch
        crystallites, place = np.unique(batch.crystallite[self._members], return_inverse=True)
        alpha, beta, gamma = sample.orientations.angles[crystallites].T
        frequencies = self._group.hamiltonian.harmonics.frequencies
        shifts = 2 * np.pi * np.exp(1j * np.outer(self._group.ensemble.start_times, frequencies))
        to_rotor = Rotations((alpha, beta, gamma + sample.gamma_zero))
        return to_rotor, len(crystallites), place, shifts[batch.gamma[self._members]]
