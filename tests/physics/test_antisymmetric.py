"""A part of rank 1 turns as a Cartesian matrix does, static and spinning."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import spinframe as sf
from spinframe import testing

PRINCIPAL, VECTOR, EULER = (1e3, -4e3, 9e3), (3e3, -5e3, 2e3), (20, 50, 110)


def exchange(first: sf.Spin, second: sf.Spin, scale: float, euler: sf.Euler):
    return sf.Term(first, second, PRINCIPAL, euler, tuple(scale * each for each in VECTOR))


@pytest.fixture(autouse=True)
def registered():
    sf.register_interaction(exchange)
    yield
    sf.unregister_plugin("exchange")


def in_the_laboratory(system, *passages):
    """Return I·T·S in Hz from the whole matrix T."""
    x, y, z = VECTOR
    tensor = np.diag(PRINCIPAL) + np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])
    for angles in (EULER, *passages):
        axes = Rotation.from_euler("ZYZ", angles, degrees=True).as_matrix()
        tensor = axes.T @ tensor @ axes
    pairs = [[system.matrix(f"I1{a}*I2{b}") for b in "xyz"] for a in "xyz"]
    return np.einsum("ab,abij->ij", tensor, np.array(pairs))


def test_the_whole_tensor_acts_in_the_laboratory_frame():
    lines = [sf.exchange(1, 2, 1, EULER)]
    system = sf.SpinSystem(["1H", "13C"], lines, magnetic_field=1e-12, frame="LABframe")
    found = []

    def sequence(run):
        found.append(run.hamiltonian() / (2 * np.pi))
        return sf.acquire()

    sf.simulate(system, sequence, sf.crystal(33, 71, 200), detect="I1p")
    np.testing.assert_allclose(found[0], in_the_laboratory(system, (33, 71, 200)), atol=1e-3)


def test_its_secular_part_spins_with_the_first_harmonic():
    system = sf.SpinSystem(["1H", "1H"], [sf.exchange(1, 2, 1, EULER)])
    testing.check_interactions(system)
    m = system.projections.sum(axis=0)
    state = system.matrix("I1z")
    for step in range(70):
        rotor = 360 * 9e3 * step * 1e-6, sf.MAGIC_ANGLE, 0
        hamiltonian = in_the_laboratory(system, (33, 71, 200), rotor) * (m[:, None] == m)
        propagator = expm(-2e-6j * np.pi * hamiltonian)
        state = propagator @ state @ propagator.conj().T
    sample, detect = sf.crystal(33, 71, 200, spin_rate=9e3), "I2z+I1x*I2y"
    signal = sf.simulate(
        system, [sf.delay(70e-6), sf.acquire()], sample, start="I1z", detect=detect
    )
    assert signal.data[0] == pytest.approx(np.trace(system.matrix(detect) @ state), abs=1e-12)


def test_one_spin_has_no_antisymmetric_coupling_to_itself():
    with pytest.raises(sf.InputError, match="no antisymmetric part"):
        sf.simulate(sf.SpinSystem(["2H"], [sf.exchange(1, 1, 1)]), sf.acquire())
