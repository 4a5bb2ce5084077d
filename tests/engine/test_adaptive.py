"""Sequences that ask about their own member."""

import numpy as np
import pytest
from scipy.linalg import expm

import spinframe as sf

SYSTEM = sf.SpinSystem(["13C"], [sf.shift(1, 2e3, 9e3, 0.3)])
SAMPLE = sf.Powder(
    sf.orientations("zcw20")[:5],
    spin_rate=8e3,
    gamma_angles=3,
    distribution=sf.Distribution({"scale": [0.5, 1.0]}),
)


@pytest.mark.parametrize(
    ("question", "calls"),
    [
        (lambda run: None, 2),
        (lambda run: run.start(), 2),
        (sf.Run.time, 6),
        (sf.Run.weight, 10),
        (sf.Run.euler, 30),
        (sf.Run.density, 30),
        (sf.Run.is_random, 30),
    ],
)
def test_members_that_cannot_be_told_apart_share_a_call(question, calls):
    asked = []

    def sequence(run):
        asked.append(question(run))
        run.play(sf.pulse(5e-6, {"13C": 50e3 * run.variable("scale")}), sf.acquire())

    signal = sf.simulate(SYSTEM, sequence, SAMPLE)
    assert len(asked) == calls
    plain = sf.simulate(
        SYSTEM,
        [sf.pulse(5e-6, {"13C": 50e3}), sf.acquire()],
        sf.Powder(SAMPLE.orientations, spin_rate=8e3, gamma_angles=3),
        distortions=[sf.rf_profile([0.5, 1.0])],
    )
    np.testing.assert_allclose(signal.data, plain.data, atol=1e-14)


def test_branching_on_the_state_rectifies_each_member():
    seen = []

    def sequence(run):
        run.play(sf.delay(70e-6), sf.evolve())
        seen.append(run.weight() / 3 * abs(run.density()[0, 1].real))
        if run.density()[0, 1].real < 0:
            run.play(sf.ideal_pulse(1e-6, {"13C": (500e3, "y")}))
        run.play(sf.acquire())

    sample = sf.Powder("zcw20", spin_rate=3e3, gamma_angles=3)
    signal = sf.simulate(SYSTEM, sequence, sample, start="I1x", detect="I1x")
    assert signal.data[0] == pytest.approx(sum(seen))


def test_the_live_matrices_agree_with_each_other():
    def sequence(run):
        run.play(sf.offset({"13C": 700}))
        hamiltonian = run.hamiltonian()
        run.play(sf.delay(20e-6))
        np.testing.assert_allclose(run.propagator(), expm(-20e-6j * hamiltonian), atol=1e-14)
        np.testing.assert_allclose(run.average_hamiltonian(), hamiltonian, atol=1e-8)
        with run.acquiring(points=3):
            run.play(sf.delay(5e-6))
            assert run.time() == pytest.approx(25e-6)
        assert run.time() == pytest.approx(30e-6)

    assert sf.simulate(SYSTEM, sequence, sf.crystal(10, 40)).data.shape == (3,)


def test_a_column_that_nothing_reads_is_reported():
    with pytest.warns(sf.SpinframeWarning, match="'scale' has no effect"):
        sf.simulate(SYSTEM, sf.acquire(), SAMPLE)
