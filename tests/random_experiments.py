"""Seeded random experiments that use every event, for comparing two ways to compute them."""

import numpy as np

import spinframe as sf

NUCLEI = [
    ["13C"], ["23Na"], ["2H"], ["17O"], ["13C", "13C"], ["1H", "15N"], ["14N", "1H"],
    ["13C", "1H", "1H"], ["2H", "2H"],
]  # fmt: skip


def angles(random):
    return tuple(random.uniform(0, 180, 3))


def random_system(random, nuclei=None):
    nuclei = nuclei or NUCLEI[random.integers(len(NUCLEI))]
    kinds = [sf.species(name) for name in nuclei]
    interactions = []
    for number, kind in enumerate(kinds, start=1):
        values = *random.uniform(-8e3, 8e3, 2), random.random()
        interactions.append(sf.shift(number, *values, angles(random)))
        if kind.s > 0.5:
            order, size = random.integers(1, 3), random.uniform(5e4, 4e5)
            interactions.append(sf.quadrupole(number, order, size, random.random(), angles(random)))
        for other, partner in enumerate(kinds[: number - 1], start=1):
            b = -np.sign(kind.gamma * partner.gamma) * random.uniform(1e3, 15e3)
            interactions.append(sf.dipole_ave(number, other, b, random.random(), angles(random)))
            interactions.append(sf.jcoupling(other, number, 150, 70, 0.3, angles(random)))
    return sf.SpinSystem(nuclei, interactions, proton_frequency=300e6)


def random_sample(random):
    count = 1 + (random.random() < 0.3)
    crystallites = sf.Orientations([angles(random) for _ in range(count)], [0.3, 0.8][:count])
    settings = [
        {"rotor_angle": 20.0},
        {"spin_rate": 50e3, "gamma_angles": 4, "gamma_zero": 11.0},
        {"spin_rate": 62.5e3, "gamma_angles": 2},
        {"spin_rate": 47e3, "gamma_angles": 3, "rotor_angle": 50.0},
        {"spin_rate": 100e3, "z_slices": 2, "z_profile": [[-1, 900], [0, 0], [1, -2500]]},
        {"spin_rate": 40e3, "distribution": sf.Distribution({"shift_1_aniso": [0, 7e3]}, [1, 2])},
        {"spin_rate": 40e3, "rotor_angle": 30.56, "outer_rotor": sf.Rotor(9e3, 54.74)},
    ]
    return sf.Powder(crystallites, **settings[random.integers(len(settings))])


def random_rf(random, system):
    phases = ["x", "y", "-x", random.uniform(0, 360)]
    chosen = [channel for channel in system.channels if random.random() < 0.7]
    return {channel: (random.uniform(0, 9e4), phases[random.integers(4)]) for channel in chosen}


def random_time(random):
    return [1e-6, 2.5e-6, 5e-6, 20e-6, 45e-6, random.uniform(0, 8e-6)][random.integers(6)]


def random_shaped_pulse(random, system):
    count = random.integers(1, 6)
    amplitudes = random.uniform(-3e4, 8e4, count) * (random.random(count) < 0.7)
    shapes = {system.channels[-1]: sf.Shape(amplitudes, random.uniform(0, 360, count))}
    gradient = random.uniform(-9e3, 9e3, count) if random.random() < 0.5 else None
    rule = "three-point" if random.random() < 0.2 else "start"
    return sf.shaped_pulse(random_time(random), shapes, gradient=gradient, rule=rule)


def random_evolution(random, system):
    makers = [
        lambda: sf.delay(random_time(random)),
        lambda: sf.pulse(random_time(random), random_rf(random, system)),
        lambda: [sf.pulse(1e-6, random_rf(random, system)) for _ in range(3)],
        lambda: [sf.pulse(2.5e-6, random_rf(random, system))] * 4,
        lambda: sf.ideal_pulse(3e-6, random_rf(random, system)),
        lambda: random_shaped_pulse(random, system),
        lambda: [sf.select(1), sf.pulse(random_time(random), random_rf(random, system))],
        lambda: sf.offset({system.channels[0]: random.uniform(-2e4, 2e4)}),
    ]
    return makers[random.integers(len(makers))]()


def random_part(random, system, sample):
    def evolution(count):
        return [random_evolution(random, system) for _ in range(count)]

    period = 1 / sample.spin_rate if sample.spin_rate else 7e-6
    rotor_cycle = [sf.pulse(period / 4, random_rf(random, system)), sf.delay(3 * period / 4)]
    stored = [sf.reset(), rotor_cycle, sf.store(1, adjoint=random.random() < 0.3), sf.reset()]
    body = [*evolution(2), sf.delay(random_time(random) + 1e-6), *evolution(1)]
    tilt = sf.evolve() if sample.outer_rotor else sf.rotor_angle(random.uniform(0, 90), 33.0)
    makers = [
        lambda: evolution(4),
        lambda: [sf.max_step(random.choice([0.5e-6, 0.7e-6, 2e-6])), evolution(2)],
        lambda: [sf.turn_off(random.choice(["all", "shift_1"])), evolution(2), sf.turn_on("all")],
        lambda: [evolution(1), sf.keep(sf.coherences(0, 1, -1)), evolution(1)],
        lambda: [sf.project("I1x+0.3*I1z"), sf.effective_hamiltonian(9e-6, "2e4*I1x*I1x+7e3*I1y")],
        lambda: [tilt, evolution(2)],
        lambda: [evolution(1), sf.evolve(), sf.set_start(), sf.reset(random.uniform(-9e-6, 9e-6))],
        lambda: [stored, sf.replay(1, 3), [sf.acquire(), sf.replay(1)] * 30, evolution(1)],
        lambda: [sf.acquire(body, points=5, dwell=random_time(random) + 1e-6), sf.reset()],
        lambda: [sf.acquire(rotor_cycle, points=40, dwell=period / 2, phase=20.0), evolution(1)],
    ]
    return [makers[random.integers(len(makers))](), sf.acquire(phase=random.uniform(0, 360))]


def random_experiment(seed):
    random = np.random.default_rng(seed)
    system, sample = random_system(random), random_sample(random)
    scales = random.uniform(0.7, 1.1, (2, len(system.channels)))
    return sf.Experiment(
        system,
        [random_part(random, system, sample) for _ in range(3)],
        sample,
        start="Inz+0.5*I1x+0.2*Iny",
        detect="I1p+0.3*I1z",
        conjugate=False,
        distortions=[sf.rf_profile(scales, [1, 3])] if random.random() < 0.25 else [],
        method=sf.Method(mean_steps=random.random() < 0.1),
    )
