"""Sequences that do not fit the rotor come from tables, and equal the plain calculation."""

import numpy as np
import pytest
from random_experiments import random_system

import spinframe as sf
from spinframe.algebra.interpolation import chebyshev_points, polynomials, to_coefficients, waves
from spinframe.engine import Shortcut, Simulation
from spinframe.simulating.simulate import compute

NUCLEI = [["1H", "1H"], ["13C", "1H", "1H"], ["15N", "13C"], ["2H", "13C"], ["23Na"]]
SEEDS = range(24)


def unsynchronised(seed):
    """Return cycles, ramps and sweeps with random timings, with points between or inside them."""
    random = np.random.default_rng(seed)
    system = random_system(random, NUCLEI[seed % len(NUCLEI)])
    channels = system.channels

    def cycle():
        time, hertz = random.uniform(1e-6, 6e-6), random.uniform(2e4, 1e5, len(channels))
        on = channels[: random.integers(1, len(channels) + 1)]
        pulses = [
            sf.pulse(
                time, {c: (a, random.uniform(0, 360)) for c, a in zip(on, hertz, strict=False)}
            )
            for _ in range(random.integers(1, 7))
        ]
        body = [*pulses, *[sf.delay(random.uniform(1e-6, 4e-6))] * random.integers(2)]
        if random.integers(2):
            body.insert(random.integers(len(body)), sf.acquire())
        return body * random.integers(20, 60)

    def ramp():
        count, mean = random.integers(80, 160), random.uniform(3e4, 6e4)
        phases = random.integers(2) * np.linspace(0, 30, count) ** 2
        shapes = {c: sf.Shape(np.full(count, 4e4), np.zeros(count)) for c in channels}
        shapes[channels[0]] = sf.Shape(mean + 3e3 * np.tan(np.linspace(-1, 1, count)), phases)
        return sf.shaped_pulse(count * random.uniform(2e-6, 6e-6), shapes)

    def offset():
        return [sf.offset({channels[0]: random.uniform(-9e3, 9e3)}), cycle()]

    parts = [[cycle, ramp, offset][n]() for n in [seed % 3, random.integers(3)]]
    profile = [sf.rf_profile(random.uniform(0.8, 1.1, (2, len(channels))), [1, 2])] * (
        seed % 4 == 0
    )
    sample = sf.Powder(
        "zcw20",
        spin_rate=random.uniform(5e3, 4e4),
        gamma_angles=int(random.integers(3, 8)),
    )
    sequence = [sf.max_step(random.uniform(0.3e-6, 0.8e-6)), parts, sf.acquire()]
    return sf.Experiment(
        system, sequence, sample, start="Inx+Inz", detect="I1p", distortions=profile
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_tables_give_the_plain_signal(seed):
    experiment = unsynchronised(seed)
    plain = compute(experiment, Shortcut(0), kernels="compiled").signal.data
    for kernels in ("array", "compiled"):
        planned = compute(experiment, kernels=kernels).signal.data
        np.testing.assert_allclose(planned, plain, atol=1e-9, rtol=0)


def test_those_experiments_have_every_kind_of_table():
    plans = [next(Simulation(unsynchronised(seed)).jobs()).plans[0] for seed in SEEDS]
    tables = [t for plan in plans for action, _ in plan.tape for t in getattr(action, "tables", ())]
    kinds = [(type(table.made_of).__name__, table.amplitudes > 1) for table in tables]
    assert min(map(kinds.count, [("Leaf", False), ("Leaf", True), ("Chain", False)])) > 2


def test_the_series_gives_a_function_between_its_samples():
    def function(x, turns):
        return np.cos(0.3 * x + np.sin(2 * np.pi * turns + 1))

    by_amplitude, by_phase = to_coefficients(12, 29)
    series = by_amplitude @ function(chebyshev_points(12)[:, None], np.arange(29) / 29) @ by_phase.T
    kept, places = np.abs(series) > 1e-14, np.array([-1, 0.37, 1])
    turns = np.array([[0.1, 0.77]] * 3)
    assert kept.mean() < 0.6
    found = np.einsum("ed,dw,egw->eg", polynomials(places, 12), series * kept, waves(turns, 29))
    np.testing.assert_allclose(found, function(places[:, None], turns), atol=1e-12, rtol=0)
