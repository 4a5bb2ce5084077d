"""The cross terms and the third order against the untruncated Hamiltonian."""

import numpy as np
import pytest
from lab_reference import (
    LabMember,
    asked_of,
    assert_both_kernels_give,
    nuclear_zeeman,
    untruncated_term,
)
from reference import plain_signal, rotation

import spinframe as sf

CRYSTAL = 25.0, 55.0, 100.0
SYSTEMS = [
    ["23Na"], ["17O"], ["14N"], ["14N", "1H"], ["15N", "27Al"], ["23Na", "11B"], ["23Na", "23Na"],
    ["17O", "17O"], ["2H", "2H"], ["14N", "13C", "14N"],
]  # fmt: skip


def system_of(nuclei, size=20.0, *, cross=True, order=3, cq=2e6, field=400e6):
    """Return spins whose shift anisotropies and dipolar couplings are of this size."""
    lines, terms = [], []
    for n, kind in enumerate(map(sf.species, nuclei), start=1):
        if kind.s > 0.5:
            lines.append(sf.quadrupole(n, order, cq * (1 + 0.3 * n), 0.4, (30 * n, 40, 50 * n)))
            lines.append(sf.shift(n, 0, size, 0.7, (70, 20 * n, 10)))
            terms.append(sf.quadrupole_x_shift(n))
            terms += [sf.quadrupole_x_dipole(n, m) for m in range(1, len(nuclei) + 1) if m != n]
        for m, partner in enumerate(map(sf.species, nuclei[: n - 1]), start=1):
            b = -np.sign(kind.gamma * partner.gamma) * size
            lines.append(sf.dipole_ave(n, m, b, 0.2, (15, 35 * m + 10 * n, 80)))
    return sf.SpinSystem(nuclei, lines + terms * cross, proton_frequency=field)


def hamiltonian(system, events=()):
    """Return the rotating-frame Hamiltonian in Hz."""
    return asked_of(sf.Run.hamiltonian, system, events, sf.crystal(*CRYSTAL)) / (2 * np.pi)


def levels(system):
    return np.linalg.eigvalsh(hamiltonian(system) + nuclear_zeeman(system))


def exact_levels(system):
    terms = [untruncated_term(system, line, rotation(*CRYSTAL)) for line in system.interactions]
    return np.linalg.eigvalsh(sum(terms, nuclear_zeeman(system)))


@pytest.mark.parametrize("nuclei", SYSTEMS, ids="-".join)
def test_cross_terms_remove_the_error_of_first_order_in_the_inverse_field(nuclei):
    def added_error(cross, field):
        coupled, bare = (system_of(nuclei, size, cross=False, field=field) for size in (20, 0))
        exact = exact_levels(coupled) - exact_levels(bare)
        change = levels(system_of(nuclei, cross=cross, field=field)) - levels(bare)
        return np.abs(change - exact).max()

    assert added_error(True, 400e6) < 0.1 * added_error(False, 400e6)
    assert np.log2(added_error(True, 400e6) / added_error(True, 800e6)) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("isotope", ["14N", "23Na", "17O", "59Co"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_error_of_each_quadrupolar_order_falls_with_that_power_of_the_field(isotope, order):
    systems = (system_of([isotope], 0, cross=False, order=order, field=f) for f in (400e6, 800e6))
    low, high = (np.abs(levels(system) - exact_levels(system)).max() for system in systems)
    assert np.log2(low / high) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("settings", [{}, {"spin_rate": 50e3, "gamma_angles": 2}])
@pytest.mark.parametrize("nuclei", [["17O"], ["14N", "1H"], ["23Na", "23Na"]], ids="-".join)
def test_sequences_equal_those_under_the_van_vleck_commutators(nuclei, settings):
    system = system_of(nuclei, 9e3, order=2, cq=5e5, field=100e6)
    sequence = [
        sf.pulse(2e-6, {nuclei[0]: (9e4, 30)}),
        sf.acquire(sf.delay(7e-6), points=4, dwell=7e-6),
    ]
    experiment = sf.Experiment(
        system, sequence, sf.crystal(*CRYSTAL, **settings), start="Inz+Inx", conjugate=False
    )
    assert_both_kernels_give(plain_signal(experiment, LabMember), experiment)


def test_mixing_is_the_older_name():
    bare = system_of(["23Na", "23Na"], 9e3, cross=False)
    terms = [sf.mixing(n, m) for n in (1, 2) for m in (1, 2)]
    older = sf.SpinSystem(bare.nuclei, [*bare.interactions, *terms])
    np.testing.assert_allclose(hamiltonian(older), hamiltonian(system_of(["23Na"] * 2, 9e3)))


@pytest.mark.parametrize("names", [["quadrupole_1"], ["shift_1", "dipole_1_2"]])
def test_a_cross_term_acts_only_while_both_interactions_are_on(names):
    crossed, bare = (system_of(["14N", "1H"], 9e3, cross=cross) for cross in (True, False))
    assert np.abs(hamiltonian(crossed) - hamiltonian(bare)).max() > 10
    off = sf.turn_off(*names)
    np.testing.assert_allclose(hamiltonian(crossed, off), hamiltonian(bare, off), atol=1e-8)


@pytest.mark.parametrize("name", ["quadrupole_1_aniso", "shift_1_aniso", "dipole_ave_2_1_beta"])
def test_a_cross_term_follows_an_average(name):
    system = system_of(["14N", "1H"], 9e3, order=2)
    rows = sf.Distribution({name: [0, 1.4 * system.values[name]]}, [0.3, 0.7])
    experiment = sf.Experiment(
        system.with_values({name: 0}),
        sf.acquire(sf.delay(1e-4), points=4, dwell=1e-4),
        sf.crystal(*CRYSTAL, distribution=rows),
        start="Inx",
        conjugate=False,
    )
    assert_both_kernels_give(plain_signal(experiment, LabMember), experiment)


def test_a_cross_term_returns_with_its_two_interactions():
    system = system_of(["14N", "1H"], 9e3)
    switches = [sf.turn_off("all"), sf.turn_on("quadrupole_1", "shift_1", "dipole_1_2")]
    np.testing.assert_allclose(hamiltonian(system, switches), hamiltonian(system), atol=1e-8)
