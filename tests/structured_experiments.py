"""Seeded random experiments with the kinds of structure that the planner looks for."""

import numpy as np
from random_experiments import angles, random_rf, random_system

import spinframe as sf

NUCLEI = [
    ["13C"], ["23Na"], ["13C", "13C"], ["13C", "1H", "1H"], ["11B", "19F"], ["1H", "15N", "13C"],
    ["2H", "13C"], ["13C", "13C", "13C"],
]  # fmt: skip


def system_with_structure(random):
    nuclei = NUCLEI[random.integers(len(NUCLEI))]
    system = random_system(random, nuclei)
    # Without some couplings the spins fall into groups, or the Hamiltonian becomes diagonal.
    dropped = {tuple(sorted(each.spins)) for each in system.interactions if random.random() < 0.25}
    kept = [i for i in system.interactions if len(i.spins) == 1 or i.spins not in dropped]
    channels = nuclei[: random.integers(1, 3)]
    return sf.SpinSystem(
        nuclei, kept, channels=list(dict.fromkeys(channels)), proton_frequency=300e6
    )


def sample_with_structure(random):
    crystallites = sf.Orientations([angles(random) for _ in range(3)], [0.2, 0.3, 0.5])
    rate = [0, 25e3, 50e3, 50e3, random.uniform(2e4, 6e4)][random.integers(5)]
    gammas = int(random.choice([1, 2, 4, 5, 10])) if rate else 1
    return sf.Powder(crystallites, spin_rate=rate, gamma_angles=gammas)


def free_decay(random, system, period):
    dwell = period * random.choice([1, 0.5, 0.1, 0.3, random.uniform(0.1, 1)])
    return [sf.ideal_pulse(2e-6, random_rf(random, system)), [sf.acquire(), sf.delay(dwell)] * 30]


def decoupled_decay(random, system, period):
    channel, parts = system.channels[-1], int(random.choice([2, 4, 10, 20]))
    pair = [sf.pulse(period / parts, {channel: (8e4, phase)}) for phase in (10, -10)]
    if random.random() < 0.5:
        return sf.acquire(pair, points=40, dwell=period * random.choice([0.2, 1, 2]))
    return [[sf.acquire(), pair]] * 60


def two_dimensions(random, system, period):
    first, second = (sf.pulse(2e-6, random_rf(random, system)) for _ in range(2))
    increment = period * random.choice([1, 0.25, random.uniform(0.1, 1)])
    mixing = [sf.keep(sf.coherences(0, -1)), sf.delay(period / 3), second]
    return [
        [
            [sf.reset(), first, sf.keep(sf.coherences(1, -1, 0))],
            [sf.delay(increment)] * row,
            mixing,
            [sf.acquire(), sf.delay(period / 2)] * int(points),
        ]
        for points in [random.choice([1, 20])]
        for row in range(6)
    ]


def nutation(random, system, period):
    rf = random_rf(random, system)
    return [[sf.reset(), sf.pulse(0.7e-6 * (n + 1), rf), sf.acquire()] for n in range(9)]


def incommensurate_train(random, system, period):
    length, channel = random.uniform(3e-6, 6e-6), system.channels[0]
    element = [sf.pulse(length, {channel: (7e4, 360 * n / 7)}) for n in range(7)]
    return [sf.max_step(0.4e-6), [element, sf.acquire()] * 10]


def phase_cycle(random, system, period):
    def block(phase):
        rf = dict.fromkeys(system.channels, (50000.0, phase))
        return [sf.pulse(period / 5, rf), sf.delay(4 * period / 5)] * 3

    return [[sf.reset(), block(0), block(phase), sf.acquire()] for phase in (0, 90, 180, 45.5)]


SEQUENCES = [
    free_decay, decoupled_decay, two_dimensions, nutation, incommensurate_train, phase_cycle,
]  # fmt: skip


def structured_experiment(seed):
    random = np.random.default_rng(seed)
    system, sample = system_with_structure(random), sample_with_structure(random)
    period = 1 / (sample.spin_rate or 40e3)
    sequence = SEQUENCES[random.integers(len(SEQUENCES))](random, system, period)
    starts = ["I1x+0.3*Inz", "Inx", ["I1z", "Iny"]][random.integers(3)]
    detects = ["I1p", "Inp+0.1*I1z", "I1z+I1x"][random.integers(3)]
    return sf.Experiment(system, sequence, sample, start=starts, detect=detects, conjugate=False)
