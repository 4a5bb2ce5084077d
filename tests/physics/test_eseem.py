"""Mims's formulas for the echo modulation of an electron by one nucleus of spin 1/2."""

import numpy as np
import pytest

import spinframe as sf

FIELD = 14.8e6
TIMES = 13e-9 * np.arange(1, 25)
CASES = [("1H", 2e6, 3e6, 45), ("13C", -5e6, 1.2e6, 70), ("15N", 2.6e6, -0.4e6, 20)]


def turn(degrees):
    return sf.ideal_pulse(1e-6, {"e": degrees / 360e-6})


def echoes(nucleus, iso, aniso, beta, sequence, offsets):
    system = sf.SpinSystem(
        ["e", nucleus],
        [sf.gtensor(1), sf.hyperfine(1, 2, iso, aniso, (0, beta, 0))],
        proton_frequency=FIELD,
        frame="DNPframe",
    )
    shares = np.full(len(offsets), 1 / len(offsets))
    sample = sf.crystal(distribution=sf.Distribution({"gtensor_1_iso": offsets}, shares))
    return sf.simulate(system, sequence, sample, start="I1x", detect="I1x", kernels="array").data


def depth_and_modulations(nucleus, iso, aniso, beta):
    a = iso + aniso * (3 * np.cos(np.radians(beta)) ** 2 - 1)
    b = 1.5 * aniso * np.sin(np.radians(2 * beta))
    larmor = -FIELD * sf.species(nucleus).gamma / sf.species("1H").gamma
    plus, minus = np.hypot(larmor + a / 2, b / 2), np.hypot(larmor - a / 2, b / 2)
    return (
        (larmor * b / (plus * minus)) ** 2,
        lambda time: 1 - np.cos(2 * np.pi * plus * time),
        lambda time: 1 - np.cos(2 * np.pi * minus * time),
    )


@pytest.mark.parametrize("offset", [0.0, 7.3e6])
@pytest.mark.parametrize("case", CASES)
def test_two_pulses(case, offset):
    sequence = [[sf.reset(), sf.delay(t), turn(180), sf.delay(t), sf.acquire()] for t in TIMES]
    k, plus, minus = depth_and_modulations(*case)
    assert k > 0.01
    expected = 1 - k / 2 * plus(TIMES) * minus(TIMES)
    np.testing.assert_allclose(echoes(*case, sequence, [offset]), expected, atol=1e-11)


@pytest.mark.parametrize("case", CASES)
def test_three_pulses(case):
    tau = 120e-9
    storage = [sf.reset(), sf.delay(tau), turn(90), sf.keep(sf.coherences((0, -1), (0, 0), (0, 1)))]
    sequence = [[storage, sf.delay(t), turn(90), sf.delay(tau), sf.acquire()] for t in TIMES]
    k, plus, minus = depth_and_modulations(*case)
    expected = (1 - k / 4 * (plus(tau) * minus(tau + TIMES) + minus(tau) * plus(tau + TIMES))) / 2
    signal = echoes(*case, sequence, np.arange(4) / (4 * tau))
    np.testing.assert_allclose(signal, expected, atol=1e-11)
