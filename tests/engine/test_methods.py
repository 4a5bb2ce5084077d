"""gcompute and stick spectra against the direct method."""

import numpy as np
import pytest
from random_experiments import random_system

import spinframe as sf

SAMPLE = sf.Powder("zcw20", spin_rate=25e3, gamma_angles=4)
BODY = [sf.pulse(4e-6, {"1H": (70e3, 20)}), sf.delay(6e-6)]


def experiment(sequence, nuclei=("13C", "1H", "1H"), **settings):
    system = random_system(np.random.default_rng(1), list(nuclei))
    settings = {"start": ["I1x", "I2z"], "detect": "I1p", "points": 30} | settings
    return sf.Experiment(system, sequence, SAMPLE, **settings)


@pytest.mark.parametrize("stride", [1, 2, 3, 4, 6, 8])
@pytest.mark.parametrize("is_diagonal", [False, True])
def test_gcompute_equals_direct(stride, is_diagonal):
    preparation = [sf.pulse(3e-6, {"1H": 80e3}), sf.keep(sf.coherences(1, -1))]
    sequence = [preparation, sf.acquire(sf.delay(10e-6) if is_diagonal else BODY)]
    nuclei = ("14N", "1H") if is_diagonal else ("13C", "1H", "1H")
    direct = experiment(sequence, nuclei, spectral_width=1e5 / stride)
    fast = sf.simulate(direct, method=sf.Method(gcompute=True))
    np.testing.assert_allclose(fast.data, sf.simulate(direct).data, atol=1e-11)


def test_gcompute_takes_each_gamma_angles_own_interval():
    def field(interval):
        return sf.pulse(10e-6, {"1H": (70e3, 90 * (interval % 4))})

    def by_clock(run):
        run.play(field(round(run.time() / 10e-6)))

    def in_full(run):
        first = round(run.time() / 10e-6)
        run.play([sf.acquire(), field(first + point)] for point in range(30))

    fast = sf.simulate(experiment(by_clock, method=sf.Method(gcompute=True)))
    np.testing.assert_allclose(fast.data, sf.simulate(experiment(in_full)).data, atol=1e-11)


def test_gcompute_steps_through_an_evolution_that_is_not_unitary():
    damping = sf.store(1, np.diag(np.linspace(0.9, 1, 8)))
    direct = experiment([damping, sf.acquire([sf.replay(1), BODY])], spectral_width=5e4)
    fast = sf.simulate(direct, method=sf.Method(gcompute=True))
    np.testing.assert_allclose(fast.data, sf.simulate(direct).data, atol=1e-11)


@pytest.mark.parametrize("gcompute", [False, True])
@pytest.mark.parametrize("isotope", ["13C", "15N"])
@pytest.mark.parametrize("count", [4, 5])
def test_a_stick_spectrum_transforms_back_to_the_fid(gcompute, isotope, count):
    system = sf.SpinSystem([isotope], [sf.shift(1, 750, 3e3, 0.4)])
    sample = sf.Powder("zcw20", spin_rate=2e3, gamma_angles=count)
    fid = sf.Experiment(
        system,
        sf.acquire(sf.delay(500e-6 / count)),
        sample,
        start="I1x",
        detect="I1p",
        points=16 * count,
        spectral_width=2e3 * count,
    )
    method = sf.Method(gcompute=gcompute, domain="frequency", points_per_cycle=count)
    spectrum, signal = sf.simulate(fid, method=method), sf.simulate(fid)
    waves = np.exp(2j * np.pi * np.outer(signal.axes[0].values, spectrum.axes[0].values))
    np.testing.assert_allclose(waves @ spectrum.data / count, signal.data, atol=1e-11)
