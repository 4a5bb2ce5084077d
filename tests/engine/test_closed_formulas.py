"""Signals whose formulas are in the textbooks."""

import numpy as np
import pytest
from reference import rotation, spin_matrices
from scipy.special import jv

import spinframe as sf


@pytest.mark.parametrize("isotope", ["13C", "15N"])
def test_a_positive_shift_is_a_positive_frequency_for_either_sign_of_gamma(isotope):
    system = sf.SpinSystem([isotope], [sf.shift(1, sf.ppm(25))], proton_frequency=500e6)
    signal = sf.simulate(system, sf.acquire(sf.delay(20e-6), points=100), start="I1x", detect="I1p")
    hertz = 25 * 500 * abs(sf.species(isotope).gamma / sf.species("1H").gamma)
    expected = 0.5 * np.exp(2j * np.pi * hertz * signal.axes[0].values)
    np.testing.assert_allclose(signal.data, expected, atol=1e-12)


def test_off_resonance_nutation_follows_rabi():
    system = sf.SpinSystem(["1H"], [sf.shift(1, 30e3)])
    nutation = sf.acquire(sf.pulse(1e-6, {"1H": (40e3, 37)}), points=64)
    signal = sf.simulate(system, nutation, detect="I1z")
    expected = 0.5 - 0.64 * np.sin(np.pi * 50e3 * signal.axes[0].values) ** 2
    np.testing.assert_allclose(signal.data, expected, atol=1e-13)


def test_redor_dephasing_is_a_product_of_bessel_functions():
    system = sf.SpinSystem(["13C", "15N"], [sf.dipole(1, 2, b=900)])
    flip = {name: sf.ideal_pulse(1e-6, {name: 500e3}) for name in system.channels}
    half = sf.delay(50e-6)
    cycle = [half, flip["15N"], half, flip["15N"]]
    sample = sf.Powder("rep168", spin_rate=10e3, gamma_angles=24)
    signal = sf.simulate(system, sf.acquire(cycle, points=25), sample, start="I1x", detect="I1x")
    x = np.sqrt(2) * 900 * signal.axes[0].values[1:]
    expected = np.sqrt(2) * np.pi / 4 * jv(0.25, x) * jv(-0.25, x)
    np.testing.assert_allclose(signal.data[1:], expected, atol=2e-4)


def test_the_second_order_isotropic_shift_of_the_central_transition():
    system = sf.SpinSystem(["23Na"], [sf.quadrupole(1, 2, 2e6, 0.6)], proton_frequency=400e6)
    sample = sf.Powder("LEBoct31")
    signal = sf.simulate(
        system, sf.acquire(sf.delay(1e-9), points=2), sample, start="I1x", detect="I1c"
    )
    centre = np.angle(signal.data[1] / signal.data[0]) / (2 * np.pi * 1e-9)
    assert centre == pytest.approx(-(2e6**2) * (1 + 0.6**2 / 3) / (40 * -system.spins[0].larmor))


@pytest.mark.parametrize("isotope", ["14N", "23Na", "17O", "93Nb"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_each_quadrupolar_order_approaches_the_exact_levels_with_its_power(isotope, order):
    def error(proton_frequency):
        coupling = sf.quadrupole(1, order, 3e6, 0.4, (20, 50, 70))
        system = sf.SpinSystem([isotope], [coupling], proton_frequency=proton_frequency)
        found = []
        sf.simulate(system, lambda run: found.append(run.hamiltonian()), points=1)
        spin, turn = system.spins[0], rotation(20, 50, 70)
        tensor = turn @ np.diag(sf.principal_values(0, 3e6, 0.4)) @ turn.T
        vector = spin_matrices(spin.s)
        full = np.einsum("aij,ab,bjk", vector, tensor, vector) / (2 * spin.s * (2 * spin.s - 1))
        zeeman = spin.larmor * vector[2]
        levels = np.sort((zeeman + found[0] / (2 * np.pi)).diagonal().real)
        return np.abs(levels - np.linalg.eigvalsh(zeeman + full)).max()

    assert np.log2(error(300e6) / error(600e6)) == pytest.approx(order, abs=0.15)


def test_the_three_point_rule_integrates_a_diagonal_hamiltonian():
    """Simpson's rule is within 1e-7 of the exact integral here."""
    system = sf.SpinSystem(["13C"], [sf.shift(1, 2e3, 9e3, 0.4, (10, 20, 30))])
    sample = sf.crystal(15, 50, 70, spin_rate=10e3)

    def point(event):
        return sf.simulate(system, [event, sf.acquire()], sample, start="I1x").data[0]

    silent = sf.shaped_pulse(30e-6, {"13C": sf.Shape([0, 0, 0])}, rule="three-point")
    assert point(silent) == pytest.approx(point(sf.delay(30e-6)), abs=1e-7)


@pytest.mark.parametrize("adjoint", [False, True])
def test_the_receiver_phase_of_a_block_and_the_adjoint_of_a_complex_detect_operator(adjoint):
    system = sf.SpinSystem(["1H"], [sf.shift(1, -700)])
    sequence = sf.acquire(sf.delay(1e-4), points=9, phase=30)
    how = {"start": "I1x", "detect": "I1y", "detect_adjoint": adjoint, "conjugate": False}
    signal = sf.simulate(system, sequence, **how)
    expected = np.sin(2 * np.pi * 700 * signal.direct.values) / 2 * np.exp(-1j * np.pi / 6)
    np.testing.assert_allclose(signal.data, expected, atol=1e-12)


@pytest.mark.parametrize("count", [8, 9])
def test_a_stick_lies_so_many_bins_from_the_middle(count):
    system = sf.SpinSystem(["1H"], [sf.shift(1, 200)])
    how = {"points": count, "spectral_width": 100 * count, "method": sf.Method(domain="frequency")}
    signal = sf.simulate(system, sf.acquire(sf.delay(1e-2 / count)), start="I1x", **how)
    assert np.abs(signal.data).argmax() == count // 2 + 2


def test_a_gradient_dephases_each_slice_by_its_height():
    pulse = sf.shaped_pulse(1e-4, {}, gradient=[3e3])
    how = {"start": "I1x", "detect": "I1x"}
    signal = sf.simulate(
        sf.SpinSystem(["1H"]), [pulse, sf.acquire()], sf.crystal(z_slices=400), **how
    )
    assert signal.data[0] == pytest.approx(np.sinc(2 * 3e3 * 1e-4) / 2, abs=3e-3)
