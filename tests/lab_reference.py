"""The plain simulator for electrons, laboratory frames, cross terms and split propagators.

Every formula is that of the manual, in Cartesian tensors, and every factor is scipy's expm.
"""

import math

import numpy as np
from reference import Member, lab_tensor, larmor, products, rotating_frame_term, spin_vectors
from scipy.linalg import expm

import spinframe as sf


def _with_middle(start, copies):
    """Complete the first half of a table by its conjugate mirror, so that it sums to 1."""
    middle = [(1 - 2 * np.real(sum(start))) / copies] * copies if copies else []
    return [*start, *middle, *np.conj(start[::-1])]


_W = math.sqrt(59 / 2)
PULSE_SHARES = {
    0: [1],
    1: [1],
    2: [1],
    3: [0.3, 0.4, 0.3],
    4: _with_middle([0.209515106613362, -0.143851773179818], 2),
    5: _with_middle([0.132370418468397, 0.063, 0.112666416922163, 0.073300392772429], 1),
    6: _with_middle(
        [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175], 2
    ),
}
REST_SHARES = {
    0: [0, 0],
    1: [0, 1],
    2: [0.5, 0.5],
    3: _with_middle([13 / 126 + 1j * _W / 63, 25 / 63 - 5j * _W / 126], 0),
    4: _with_middle([0.0792036964311957, 0.353172906049774, -0.0420650803577195], 1),
    5: _with_middle(
        [
            0.046469133849659 - 0.003259800089574j,
            0.153955593071550 + 0.062433841789656j,
            0.049560347420038 - 0.126532779576128j,
            0.049298127920222 + 0.146401814379650j,
            0.200716797738531 - 0.091694765071519j,
        ],
        0,
    ),
    6: _with_middle(
        [
            0.0502627644003922,
            0.413514300428344,
            0.0450798897943977,
            -0.188054853819569,
            0.541960678450780,
        ],
        1,
    ),
}


def split_product(order, pulse, rest):
    """Return the product that stands for exp(-i (pulse + rest))."""
    total = expm(-1j * REST_SHARES[order][0] * rest)
    for a, b in zip(PULSE_SHARES[order], REST_SHARES[order][1:], strict=True):
        total = expm(-1j * b * rest) @ expm(-1j * a * pulse) @ total
    return total


def untruncated_term(system, interaction, to_lab):
    """Return one interaction in Hz, with the nuclei in the laboratory frame."""
    values, keyword = dict(interaction.values), interaction.keyword.removesuffix("_ave")
    tensor, iso = lab_tensor(values, to_lab), values.get("iso", 0) * np.eye(3)
    spins = sorted(interaction.spins, key=lambda number: system.nuclei[number - 1].name != "e")
    kind, vector = system.nuclei[spins[0] - 1], spin_vectors(system.nuclei)[spins[0] - 1]
    every, zz, scalar = products(system.nuclei, spins[0], spins[-1])
    match keyword:
        case "gtensor":
            return -(iso + tensor)[2, 2] * vector[2]
        case "hyperfine":
            return every[:, :, 2] @ (iso + 2 * tensor)[2]
        case "heisenberg" | "edipole":
            return iso[2, 2] * scalar + tensor[2, 2] * (3 * zz - scalar)
        case "shift":
            return -np.sign(kind.gamma) * np.tensordot((iso + tensor)[2], vector, 1)
        case "dipole" | "jcoupling":
            return np.tensordot(every, iso + 2 * tensor)
        case "quadrupole":
            return np.tensordot(every, tensor) / (2 * kind.s * (2 * kind.s - 1))
    raise NotImplementedError(keyword)


def nuclear_zeeman(system):
    """Return the Zeeman terms of all nuclei in Hz."""
    vectors = spin_vectors(system.nuclei)
    nuclei = [n for n, kind in enumerate(system.nuclei) if kind.name != "e"]
    return sum(larmor(system, n) * vectors[n][2] for n in nuclei)


def cross_term(system, interaction, to_lab):
    """Return the part of Σ [V_k, V_-k]/(k ω₀) that is linear in each of two interactions."""
    spins = interaction.spins
    other = "shift" if spins[0] == spins[-1] else "dipole"
    first, second = (
        untruncated_term(system, line, to_lab)
        for keyword, numbers in (("quadrupole", {spins[0]}), (other, set(spins)))
        for line in system.interactions
        if line.keyword.removesuffix("_ave") == keyword and set(line.spins) == numbers
    )
    levels = nuclear_zeeman(system).diagonal().real
    gaps = levels[:, None] - levels
    is_secular = abs(gaps) < 1
    inverse = 1 / np.where(is_secular, np.inf, gaps)
    half = (first * inverse) @ second + (second * inverse) @ first
    return is_secular * (half + half.conj().T) / 2


class LabMember(Member):
    """A member in any frame, with the exact or the split propagator."""

    def __init__(self, experiment, system, *arguments):
        self.in_laboratory = system.frame != "ROTframe"
        self.order = None
        if experiment.method.propagator == "split":
            self.order = experiment.options.get("split_order", 4)
        super().__init__(experiment, system, *arguments)
        self.is_diagonal = self.is_diagonal and not self.in_laboratory

    def term(self, interaction, to_lab):
        if interaction.keyword.startswith(("quadrupole_x", "mixing")):
            return cross_term(self.system, interaction, to_lab)
        if self.in_laboratory or self.system.nuclei[interaction.spins[0] - 1].name == "e":
            return untruncated_term(self.system, interaction, to_lab)
        return rotating_frame_term(self.system, self.vectors, interaction, to_lab)

    def terms(self, time):
        to_lab = self.to_lab(time)
        active = [one for one in self.system.interactions if one.name not in self.inactive]
        return [self.term(interaction, to_lab) for interaction in active]

    def hamiltonian(self, time, gradient):
        if not self.in_laboratory:
            return super().hamiltonian(time, gradient)
        total = sum(self.terms(time), nuclear_zeeman(self.system) + 0 * self.unit)
        for kind, vector in zip(self.system.nuclei, self.vectors, strict=True):
            if kind.name == "e":
                total += self.offsets.get("e", 0) * vector[2]
        return 2e-6 * np.pi * total

    def carriers(self, fields):
        """Return the carrier in MHz of each laboratory-frame channel that is on."""
        return {
            kind.name: (larmor(self.system, n) - self.offsets.get(kind.name, 0)) / 1e6
            for n, kind in enumerate(self.system.nuclei)
            if self.in_laboratory and kind.name != "e" and fields.get(kind.name)
        }

    def element(self, length, fields, selection, gradient=0.0, three_points=False, is_cut=False):
        carriers = self.carriers(fields)
        is_split = self.order is not None and any(fields.values())
        if self.order == 0 and fields and not is_split:
            self.clock += length
            return
        if not (carriers or is_split):
            super().element(length, fields, selection, gradient, three_points, is_cut)
            return
        counts = [length * 100 * abs(carrier) - 1e-9 for carrier in carriers.values()]
        count = math.ceil(max(1, length / self.max_step - 1e-9 * is_cut, *counts))
        step, rest = length / count, None
        for time in self.clock + step * np.arange(count):
            middle = time + step / 2 - self.start_time
            linear = {
                channel: 2 * (fields[channel] * np.exp(2j * np.pi * carrier * middle)).real
                for channel, carrier in carriers.items()
            }
            pulse = step * self.rf(fields | linear, selection)
            if rest is None or self.sample.is_spinning:
                rest = step * self.hamiltonian(time, gradient)
            one = split_product(self.order, pulse, rest) if is_split else expm(-1j * (pulse + rest))
            self.pending = one @ self.pending
        self.clock += length


def asked_of(question, system, events, sample=None, **settings):
    """Return what a `Run` answers after some events, for a sample of one member."""
    answers = []

    def sequence(run):
        run.play(events)
        answers.append(question(run))
        run.play(sf.acquire())

    sf.simulate(system, sequence, sample, detect="I1z", kernels="array", **settings)
    return answers[-1]


def assert_both_kernels_give(expected, experiment, tolerance=1e-9):
    """Compare with points that are not all negligible."""
    size = np.abs(expected).max()
    assert size > 1e-3
    for kernels in ("array", "compiled"):
        signal = sf.simulate(experiment, kernels=kernels)
        np.testing.assert_allclose(signal.data, expected, atol=tolerance * size, rtol=0)
