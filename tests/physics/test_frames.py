"""Electrons and laboratory frames against the plain simulator."""

import numpy as np
import pytest
from lab_reference import LabMember, assert_both_kernels_give
from random_experiments import angles
from reference import plain_signal

import spinframe as sf

# At this field a carrier period is about 1 µs or more, so that the plain simulator has few steps.
FIELD = 1e6
SYSTEMS = [
    ("DNPframe", ["e", "1H"]),
    ("DNPframe", ["15N", "e"]),
    ("DNPframe", ["e", "13C", "e"]),
    ("DNPframe", ["e", "14N"]),
    ("DNPframe", ["1H", "e", "13C"]),
    ("LABframe", ["1H", "1H"]),
    ("LABframe", ["23Na", "15N"]),
    ("LABframe", ["17O"]),
    ("ROTframe", ["e", "e", "1H"]),
]
SAMPLES = [
    {"rotor_angle": 20.0},
    {"spin_rate": 500e3, "gamma_angles": 2, "gamma_zero": 11.0},
    {},
    {"spin_rate": 83e3, "gamma_angles": 2, "rotor_angle": 50.0},
]


def random_system(random, frame, nuclei, field=FIELD):
    def sizes(count):
        return random.uniform(-4e5, 4e5, count)

    def tensor():
        return *sizes(2), random.random(), angles(random)

    lines = []
    for n, name in enumerate(nuclei, start=1):
        lines.append((sf.gtensor if name == "e" else sf.shift)(n, *tensor()))
        if sf.species(name).s > 0.5:
            lines.append(sf.quadrupole(n, random.integers(1, 4), *tensor()[1:]))
        for m, partner in enumerate(nuclei[: n - 1], start=1):
            if name == partner == "e":
                lines += [sf.heisenberg(n, m, *sizes(1)), sf.edipole_ave(m, n, *tensor()[1:])]
            elif "e" not in (name, partner):
                b = -np.sign(sf.species(name).gamma * sf.species(partner).gamma) * 9e4
                lines += [sf.jcoupling(m, n, *tensor()), sf.dipole_ave(n, m, b, *tensor()[2:])]
            elif frame == "DNPframe":
                lines.append(sf.hyperfine_ave(n, m, *tensor()))
    return sf.SpinSystem(nuclei, lines, proton_frequency=field, frame=frame)


def random_sequence(random, system, sample):
    def time():
        return random.choice([0.125e-6, 0.25e-6, random.uniform(0, 0.3e-6)])

    def rf():
        chosen = [c for c in system.channels if random.random() < 0.7] or system.channels[:1]
        return {channel: (random.uniform(0, 1e6), random.uniform(0, 360)) for channel in chosen}

    def shape():
        amplitudes = random.uniform(-5e5, 1e6, 3) * (random.random(3) < 0.7)
        return sf.Shape(amplitudes, random.uniform(0, 360, 3))

    def offsets():
        return sf.offset({channel: random.uniform(-3e5, 3e5) for channel in system.channels})

    evolutions = [
        lambda: sf.delay(9 * time()),
        lambda: sf.pulse(time(), rf()),
        lambda: [sf.pulse(time(), rf())] * 2,
        lambda: sf.ideal_pulse(time(), rf()),
        lambda: sf.shaped_pulse(time(), {channel: shape() for channel in rf()}),
        lambda: [sf.select(1), sf.pulse(time(), {system.nuclei[0].name: (4e5, 70)})],
        lambda: [offsets(), sf.pulse(time(), rf())],
    ]

    def evolution():
        return [evolutions[n]() for n in random.integers(len(evolutions), size=2)]

    def stored():
        rest = (1 / sample.spin_rate if sample.spin_rate else 1e-6) - 0.2e-6
        cycle = [sf.pulse(0.2e-6, rf()), sf.delay(rest), sf.store(1)]
        return [sf.reset(), cycle, sf.replay(1, 2), evolution()]

    names = ["all", *(line.name for line in system.interactions)]
    parts = [
        evolution,
        stored,
        lambda: [sf.max_step(0.07e-6), evolution(), sf.max_step(0.5e-6)],
        lambda: [sf.turn_off(random.choice(names)), evolution(), sf.turn_on("all")],
        lambda: [sf.reset(random.uniform(-1e-6, 1e-6)), evolution()],
        lambda: sf.acquire([evolution(), sf.delay(time())], points=5, dwell=2 * time() + 1e-8),
    ]
    return [[parts[n](), sf.acquire()] for n in random.permutation(len(parts))[:4]]


def experiment_of(system, sequence, sample, **settings):
    operators = {"start": "Inz+0.5*I1x+0.2*Iny", "detect": "Inp+0.3*I1z", "conjugate": False}
    return sf.Experiment(system, sequence, sample, **operators, **settings)


def random_experiment(seed):
    random = np.random.default_rng(seed)
    frame, nuclei = SYSTEMS[seed % len(SYSTEMS)]
    field = FIELD if frame == "ROTframe" else random.choice([FIELD, FIELD, -FIELD, 0.0])
    system = random_system(random, frame, nuclei, field)
    sample = sf.crystal(*angles(random), **SAMPLES[seed % len(SAMPLES)])
    profile = sf.rf_profile(random.uniform(0.7, 1.1, (2, len(system.channels))), [1, 3])
    sequence = random_sequence(random, system, sample)
    return experiment_of(system, sequence, sample, distortions=[profile] * (seed % 7 == 0))


def check(experiment):
    assert_both_kernels_give(plain_signal(experiment, LabMember), experiment)


@pytest.mark.parametrize("seed", range(27))
def test_random_experiments(seed):
    check(random_experiment(seed))


@pytest.mark.parametrize("settings", [{}, {"spin_rate": 1e6}])
@pytest.mark.parametrize("offset", [0.0, 0.5e6, -123.4e3])
@pytest.mark.parametrize("form", ["long pulse", "block", "loop"])
def test_the_carrier_keeps_running(form, offset, settings):
    """Only some of these carriers have a short common period with the body and the rotor."""
    system = random_system(np.random.default_rng(1), "DNPframe", ["e", "1H"], 1e6)
    rf = {"e": (3e5, 10), "1H": (1e5, 50)}
    body = [sf.pulse(0.1e-6, rf), sf.delay(0.15e-6)]
    sequence = {
        "long pulse": [sf.delay(0.13e-6), sf.pulse(5e-6, rf), sf.acquire()],
        "block": sf.acquire(body, points=13, dwell=0.5e-6),
        "loop": [[body, sf.acquire()]] * 25,
    }[form]
    sample = sf.crystal(20, 50, 70, **settings)
    check(experiment_of(system, [sf.offset({"e": 1e5, "1H": offset}), sequence], sample))


@pytest.mark.parametrize("isotope", ["1H", "15N"])
def test_a_weak_laboratory_pulse_is_the_rotating_one_seen_from_the_carrier(isotope):
    sign = np.sign(sf.species(isotope).gamma)
    larmor = -400e6 * sf.species(isotope).gamma / sf.species("1H").gamma
    sequence = [sf.offset({isotope: sign * 9e3}), sf.pulse(4e-6, {isotope: (5e4, 40)})]

    def point(frame):
        system = sf.SpinSystem([isotope], [sf.shift(1, 2e4)], frame=frame)
        settings = {"detect": "I1p", "conjugate": False, "kernels": "array"}
        return sf.simulate(system, [sequence, sf.acquire()], **settings).data[0]

    carrier = np.exp(2j * np.pi * (larmor - sign * 9e3) * 4e-6)
    assert abs(point("ROTframe")) > 0.4
    assert point("LABframe") == pytest.approx(point("ROTframe") * carrier, abs=1e-3)


def electron_experiment(suffix, **changes):
    """Return two electrons and a proton, built from the values by their names."""
    values = electron_values(suffix) | changes

    def line(keyword, *spins):
        prefix = "_".join(map(str, (keyword, *spins, "")))
        own = [value for name, value in values.items() if name.startswith(prefix)]
        return getattr(sf, keyword)(*spins, *(own if len(own) == 1 else [*own[:-3], own[-3:]]))

    lines = [line("gtensor", 1), line("heisenberg", 1, 3)]
    lines += [line(f"hyperfine{suffix}", 2, 1), line(f"edipole{suffix}", 3, 1)]
    system = sf.SpinSystem(["e", "1H", "e"], lines, proton_frequency=FIELD, frame="DNPframe")
    sequence = [sf.pulse(0.3e-6, {"e": 1e6}), sf.acquire(sf.delay(0.4e-6), points=3, dwell=0.4e-6)]
    return experiment_of(system, sequence, sf.crystal(20, 50, 70))


def electron_values(suffix):
    shape = ["aniso", *["eta"] * bool(suffix), "alpha", "beta", "gamma"]
    fields = {
        "gtensor_1": ["iso", "aniso", "eta", "alpha", "beta", "gamma"],
        f"hyperfine{suffix}_2_1": ["iso", *shape],
        f"edipole{suffix}_3_1": shape,
        "heisenberg_1_3": ["iso"],
    }
    usual = {"iso": 4e5, "aniso": -7e5, "eta": 0.3, "alpha": 25.0, "beta": 65.0, "gamma": 110.0}
    return {f"{line}_{field}": usual[field] for line in fields for field in fields[line]}


@pytest.mark.parametrize(
    ("suffix", "name"),
    [(suffix, name) for suffix in ("", "_ave") for name in electron_values(suffix)],
)
@pytest.mark.filterwarnings("ignore:.*no effect on an axial tensor")
def test_every_electron_value_can_be_overridden_and_averaged(suffix, name):
    rows = [0.0, 1.7 * electron_values(suffix)[name]]
    low, high = (plain_signal(electron_experiment(suffix, **{name: v}), LabMember) for v in rows)
    if not (name.endswith("alpha") and "_ave" not in name and "gtensor" not in name):
        assert np.abs(high - low).max() > 1e-3
    nominal = electron_experiment(suffix, **{name: 0.0})
    assert_both_kernels_give(high, nominal.with_values({name: rows[1]}))
    sample = sf.crystal(20, 50, 70, distribution=sf.Distribution({name: rows}, [0.3, 0.9]))
    assert_both_kernels_give(0.3 * low + 0.9 * high, nominal.replace(sample=sample))


def test_g_values_give_the_offsets_along_the_principal_axes():
    unit = 0.35 * 13.9962449361e9
    g = np.array([2.0021, 2.0061, 2.0089])
    values = sf.gtensor_from_g(*g[[1, 0, 2]], 0.35)
    np.testing.assert_allclose(sf.g_from_gtensor(*values, 0.35), g[::-1], rtol=1e-14)
    system = sf.SpinSystem(["e"], [sf.gtensor(1, *values)], frame="DNPframe")
    for value, axis in zip(g, [(0, 0), (90, 90), (0, 90)], strict=True):
        signal = sf.simulate(
            system, [sf.delay(7e-9), sf.acquire()], sf.crystal(*axis), start="I1x", detect="I1p"
        )
        offset = (value - 2.00231930436256) * unit
        assert signal.data[0] == pytest.approx(0.5 * np.exp(2j * np.pi * offset * 7e-9))


def test_the_hyperfine_conversions_are_inverses():
    assert sf.ab_from_hyperfine(0, 1e6, 45) == pytest.approx((0.5e6, 1.5e6))
    assert sf.hyperfine_from_ab(*sf.ab_from_hyperfine(3e6, -1e6, 110), 110) == pytest.approx(
        (3e6, -1e6)
    )
