"""A plain simulator to test against: Cartesian tensors, one member at a time, scipy's expm.

It shares no arithmetic with the package, only the data classes that describe an experiment.
"""

import itertools
import math
from functools import cache, lru_cache, reduce

import numpy as np
from scipy.linalg import expm

from spinframe.model import events

PROTON = 26.7522128e7


def spin_matrices(s):
    m = s - np.arange(round(2 * s + 1))
    plus = np.diag(np.sqrt(s * (s + 1) - m[1:] * (m[1:] + 1)), 1)
    return np.array([(plus + plus.T) / 2, (plus - plus.T) / 2j, np.diag(m)])


@cache
def spin_vectors(nuclei):
    """Return I_x, I_y and I_z of every spin in the product basis."""
    units = [np.eye(round(2 * kind.s + 1)) for kind in nuclei]
    return [
        np.array(
            [reduce(np.kron, [*units[:n], part, *units[n + 1 :]]) for part in spin_matrices(kind.s)]
        )
        for n, kind in enumerate(nuclei)
    ]


@lru_cache(maxsize=64)
def rotation(alpha, beta, gamma):
    def about_z(degrees):
        c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        return np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])

    c, s = math.cos(math.radians(beta)), math.sin(math.radians(beta))
    return about_z(gamma) @ np.array([[c, 0, -s], [0, 1, 0], [s, 0, c]]) @ about_z(alpha)


def lab_tensor(values, to_lab):
    aniso, eta = values.get("aniso", 0), values.get("eta", 0)
    turn = to_lab @ rotation(*(values.get(name, 0) for name in ("alpha", "beta", "gamma")))
    return turn @ np.diag([-aniso * (1 + eta) / 2, -aniso * (1 - eta) / 2, aniso]) @ turn.T


def larmor(system, spin):
    field = 400e6 if system.proton_frequency is None else system.proton_frequency
    return -field * system.nuclei[spin].gamma / PROTON


@cache
def products(nuclei, first, second):
    """Return I_a S_b indexed [row, column, a, b], then I_z S_z and I·S."""
    vectors = spin_vectors(nuclei)
    every = np.einsum("aij,bjk->ikab", vectors[first - 1], vectors[second - 1])
    return every, every[..., 2, 2], np.einsum("ikaa->ik", every)


def rotating_frame_term(system, vectors, interaction, to_lab):
    """Return one interaction in Hz, from the formulas of the manual."""
    values = dict(interaction.values)
    tensor, iso = lab_tensor(values, to_lab), values.get("iso", 0)
    kinds = [system.nuclei[number - 1] for number in interaction.spins]
    first = vectors[interaction.spins[0] - 1]
    every, zz, scalar = products(system.nuclei, interaction.spins[0], interaction.spins[-1])
    if interaction.keyword == "shift":
        return -np.sign(kinds[0].gamma) * (iso + tensor[2, 2]) * first[2]
    if interaction.keyword == "quadrupole":
        scaled = tensor / (2 * kinds[0].s * (2 * kinds[0].s - 1))
        term = scaled[2, 2] * (3 * zz - scalar) / 2
        if values["order"] < 2:
            return term
        # Second-order perturbation theory, element by element.
        full, m = (every * scaled).sum(axis=(2, 3)), first[2].diagonal().real
        gaps = larmor(system, interaction.spins[0] - 1) * (m[:, None] - m)
        return term + np.diag((abs(full) ** 2 / np.where(gaps, gaps, np.inf)).sum(axis=1))
    if kinds[0] == kinds[1]:
        return iso * scalar + tensor[2, 2] * (3 * zz - scalar)
    return (iso + 2 * tensor[2, 2]) * zz


gauss_rule = cache(np.polynomial.legendre.leggauss)


class Member:
    """Plays events on one crystallite. Times are in µs, and Hamiltonians in rad/µs."""

    def __init__(self, experiment, system, crystallite, start_time, scales, z):
        self.experiment, self.system, self.sample = experiment, system, experiment.sample
        self.crystallite, self.start_time, self.scales, self.z = crystallite, start_time, scales, z
        self.vectors = spin_vectors(system.nuclei)
        self.unit = np.eye(system.dimension, dtype=complex)
        self.start = system.matrix(experiment.start[0])
        self.detect = system.matrix(experiment.detect[0])
        self.max_step = 1.0 if self.sample.is_spinning else math.inf
        self.angle, self.phase = self.sample.rotor_angle, 0.0
        self.slots, self.points = {}, []
        self.reset(0.0)
        self.is_diagonal = all(
            np.count_nonzero(term - np.diag(term.diagonal())) == 0 for term in self.terms(0.37)
        )

    def reset(self, time):
        self.clock, self.since = self.start_time + time, self.start_time + time
        self.density, self.pending = self.start, self.unit
        self.offsets, self.inactive, self.selection = {}, set(), None

    def flush(self):
        self.density = self.pending @ self.density @ self.pending.conj().T
        self.pending, self.selection, self.since = self.unit, None, self.clock

    def to_lab(self, time):
        alpha, beta, gamma = self.crystallite
        turn = rotation(alpha, beta, gamma + self.sample.gamma_zero)
        turn = rotation(360e-6 * self.sample.spin_rate * time + self.phase, self.angle, 0) @ turn
        if outer := self.sample.outer_rotor:
            turn = rotation(360e-6 * outer.rate * time, outer.angle, 0) @ turn
        return turn

    def terms(self, time):
        to_lab = self.to_lab(time)
        return [
            rotating_frame_term(self.system, self.vectors, interaction, to_lab)
            for interaction in self.system.interactions
            if not self.inactive or interaction.name not in self.inactive
        ]

    def hamiltonian(self, time, gradient):
        total = sum(self.terms(time), 0 * self.unit)
        profile = self.sample.z_profile
        along_z = gradient * self.z + (0 if profile is None else np.interp(self.z, *profile.T))
        for kind, vector in zip(self.system.nuclei, self.vectors, strict=True):
            if kind.name in self.system.channels:
                total += (self.offsets.get(kind.name, 0) + along_z * kind.gamma / PROTON) * vector[
                    2
                ]
        return 2e-6 * np.pi * total

    def mean_hamiltonian(self, time, length, gradient):
        nodes, weights = gauss_rule(8 + int(length * max(self.sample.rates) / 5e4))
        samples = (self.hamiltonian(time + length * (node + 1) / 2, gradient) for node in nodes)
        return sum(weight / 2 * sample for weight, sample in zip(weights, samples, strict=True))

    def rf(self, fields, selection, is_scaled=True):
        total = 0 * self.unit
        for number, kind in enumerate(self.system.nuclei, start=1):
            if kind.name in fields and (selection is None or number in selection):
                scale = self.scales[self.system.channels.index(kind.name)] if is_scaled else 1
                field, vector = scale * fields[kind.name], self.vectors[number - 1]
                total += field.real * vector[0] + field.imag * vector[1]
        return 2e-6 * np.pi * total

    def element(self, length, fields, selection, gradient=0.0, three_points=False, is_cut=False):
        rf = self.rf(fields, selection)
        is_exact = self.is_diagonal and not any(fields.values()) and not three_points
        longest = math.inf if is_exact or not self.sample.is_spinning else self.max_step
        count = max(1, math.ceil(length / longest - 1e-9 * is_cut))
        step = length / count
        for time in self.clock + step * np.arange(count):
            if three_points:
                a, b, c = (self.hamiltonian(time + f * step, gradient) + rf for f in (0, 0.5, 1))
                total = (a + 4 * b + c) / 6 + 1j * step * (a @ c - c @ a) / 12
            elif is_exact or self.experiment.method.mean_steps:
                total = self.mean_hamiltonian(time, step, gradient) + rf
            else:
                total = self.hamiltonian(time, gradient) + rf
            self.pending = expm(-1j * step * total) @ self.pending
        self.clock += length

    def elements_of(self, event):
        """Return the arguments of `element` for each element of an event."""
        if isinstance(event, events.Delay):
            return [(event.microseconds, {}, None)]
        selection = None
        if isinstance(event, events.Pulse) or event.shapes:
            selection, self.selection = self.selection, None
        if isinstance(event, events.Pulse):
            return [(event.microseconds, fields_of(event), selection)]
        count = len(event.gradient or event.shapes[0][1])
        return [
            (
                event.microseconds / count,
                {c: s.amplitude[n] * np.exp(1j * np.radians(s.phase[n])) for c, s in event.shapes},
                selection,
                event.gradient[n] if event.gradient else 0.0,
                event.uses_three_points,
            )
            for n in range(count)
        ]

    def sample_point(self, phase):
        self.flush()
        self.points.append(np.exp(-1j * np.radians(phase)) * np.trace(self.detect @ self.density))

    def block(self, event):
        dwell = event.dwell or 1e6 / self.experiment.spectral_width
        last = len(self.points) + (event.points or self.experiment.points)
        self.sample_point(event.phase)
        left = dwell
        for inner in itertools.cycle(event.body):
            if len(self.points) == last:
                return
            if not hasattr(inner, "microseconds") or getattr(inner, "is_ideal", False):
                self.play(inner)
                continue
            for length, *rest in self.elements_of(inner):
                remaining = length
                while remaining > 1e-9 and len(self.points) < last:
                    part = remaining if remaining < left + 1e-9 else left
                    self.element(part, *rest, is_cut=part != length)
                    remaining, left = remaining - part, left - part
                    if left < 1e-9:
                        self.sample_point(event.phase)
                        left = dwell

    def play(self, event):
        match event:
            case events.Pulse(is_ideal=True):
                rf = self.rf(fields_of(event), self.selection, is_scaled=False)
                self.pending, self.selection = (
                    expm(-1j * event.microseconds * rf) @ self.pending,
                    None,
                )
            case events.Delay() | events.Pulse() | events.ShapedPulse():
                for arguments in self.elements_of(event):
                    self.element(*arguments)
            case events.EffectiveHamiltonian():
                angle = 2e-6 * np.pi * event.microseconds * self.system.matrix(event.operator)
                self.pending = expm(-1j * angle) @ self.pending
                self.clock += event.microseconds
            case events.Offset():
                self.offsets = dict(event.hertz)
            case events.Select():
                self.selection = event.spins
            case events.MaxStep():
                self.max_step = event.microseconds
            case events.Switch():
                every = {interaction.name for interaction in self.system.interactions}
                names = every if "all" in event.names else set(event.names)
                self.inactive = self.inactive - names if event.is_on else self.inactive | names
            case events.RotorAngle():
                self.angle = self.sample.rotor_angle if event.angle is None else event.angle
                self.phase = self.phase if event.phase is None else event.phase
            case events.Reset():
                self.reset(event.microseconds)
            case events.Evolve():
                self.flush()
            case events.Filter():
                self.flush()
                matrix = self.system.matrix(event.matrix)
                projected = matrix * np.trace(matrix.conj().T @ self.density)
                self.density = projected if event.is_projection else self.density * (matrix != 0)
            case events.Store():
                matrix = self.pending.conj().T if event.is_adjoint else self.pending
                self.slots[event.slot] = matrix, self.clock - self.since
            case events.Replay():
                matrix, length = self.slots[event.slot]
                self.pending = np.linalg.matrix_power(matrix, event.count) @ self.pending
                self.clock += event.count * length
            case events.SetStart():
                self.start = (
                    self.density if event.matrix is None else self.system.matrix(event.matrix)
                )
            case events.SetDetect():
                self.detect = self.system.matrix(event.matrix)
            case events.Acquire():
                self.sample_point(event.phase)
            case events.AcquireBlock():
                self.block(event)
            case _:
                raise NotImplementedError(event)


def fields_of(pulse):
    return {channel: size * np.exp(1j * np.radians(phase)) for channel, size, phase in pulse.rf}


def plain_signal(experiment, member=Member):
    """Return the unconjugated points of the first pair of operators."""
    sample = experiment.sample
    rows = [(experiment.system, 1.0)]
    if sample.distribution:
        rows = [
            (
                experiment.system.with_values(
                    {n: c[r] for n, c in sample.distribution.columns.items()}
                ),
                w,
            )
            for r, w in enumerate(sample.distribution.weights)
        ]
    channels = len(experiment.system.channels)
    profile = [([1.0] * channels, 1.0)]
    for distortion in experiment.distortions:
        profile = list(zip(distortion.scales, distortion.shares, strict=True))
    crystallites = zip(sample.orientations.angles, sample.orientations.weights, strict=True)
    slices = np.linspace(-1, 1, sample.z_slices) if sample.z_slices > 1 else [0.0]
    total = 0
    for (system, a), (scales, b), (angles, c), z, k in itertools.product(
        rows, profile, crystallites, slices, range(sample.gamma_angles)
    ):
        start_time = 1e6 * k / (sample.gamma_angles * sample.spin_rate) if k else 0.0
        one = member(experiment, system, angles, start_time, scales, z)
        for event in experiment.sequence:
            one.play(event)
        total = total + a * b * c * np.array(one.points) / (len(slices) * sample.gamma_angles)
    return total
