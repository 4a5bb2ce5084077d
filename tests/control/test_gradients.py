"""Gradients against central differences, on random systems and sequences."""

import tracemalloc

import numpy as np
import pytest
from random_experiments import angles, random_evolution, random_rf, random_sample, random_system

import spinframe as sf
from spinframe.control.objective import Objective

pytestmark = pytest.mark.filterwarnings("ignore::spinframe.SpinframeWarning")


def random_shape(random, count, size=5e4):
    return sf.Shape(random.uniform(0.2, 1, count) * size, random.uniform(0, 360, count))


def assert_gradient_is_the_slope(experiment, shapes, random, nudge=0.5):
    directions = [random.normal(size=(len(shape), 2)).view(complex)[:, 0] for shape in shapes]
    objective = Objective(experiment, shapes, kernels="array")

    def value(length):
        pairs = zip(shapes, directions, strict=True)
        return objective.value([sf.Shape.from_values(s.values + length * d) for s, d in pairs])

    slope = (8 * (value(nudge) - value(-nudge)) - value(2 * nudge) + value(-2 * nudge)) / (
        12 * nudge
    )
    results = [sf.gradient(experiment, shapes, kernels=name) for name in ("array", "compiled")]
    plain, fast = (np.concatenate(parts) for _, parts in results)
    size = np.abs(plain).max()
    assert size * nudge > 1e-11
    assert results[1][0] == pytest.approx(value(0), abs=1e-10)
    assert np.vdot(plain, np.concatenate(directions)).real == pytest.approx(slope, abs=2e-5 * size)
    np.testing.assert_allclose(fast, plain, atol=1e-8 * size)


@pytest.mark.parametrize("seed", range(48))
def test_random_sequences(seed):
    random = np.random.default_rng(seed)
    system, sample = random_system(random), random_sample(random)
    first, second = random_shape(random, 4), random_shape(random, 4)
    channels, period = system.channels, 1 / (sample.spin_rate or 1e5)
    rule = "three-point" if seed % 7 == 0 else "start"
    both = sf.shaped_pulse(8e-6, {channels[0]: first, channels[-1]: second}, rule=rule)
    stored = [sf.shaped_pulse(period, {channels[0]: first}), sf.store(1, adjoint=seed % 4 == 1)]
    sequence = [stored, sf.reset(), sf.replay(1, 3), random_evolution(random, system), both]
    kind = seed % 3
    if kind < 2:
        sequence += [
            sf.keep(sf.coherences(0, 1)),
            sf.set_start(),
            sf.reset(2e-6),
            sf.select(1),
            both,
        ]
        sequence += [sf.project("I1x+I1z+0.4*I1p")] * (seed % 5 == 0)
    sequence += [sf.pulse(2e-6, random_rf(random, system)), both]
    wanted = np.linalg.qr(random.normal(size=(system.dimension,) * 2))[0]
    sequence += [[sf.target_state(), sf.target_overlap(), sf.target_propagator(wanted)][kind]]
    distortions = [
        [],
        [sf.rf_profile(random.uniform(0.7, 1.1, (2, len(channels))))],
        [sf.transients([1, 0.5 - 0.3j, 0.2j], np.gcd(round(period * 1e9), 8000) / 4e9)],
    ][seed // 3 % 3 if sample.spin_rate != 47e3 else 1]
    experiment = sf.Experiment(
        system,
        sequence,
        sample,
        start=["Inz+0.5*I1x", "Inp"],
        detect="I1p+0.3*I1z",
        conjugate=True,
        distortions=distortions,
        method=sf.Method(propagator="split" if seed >= 27 else "exact"),
        options={"split_order": seed % 7},
    )
    assert_gradient_is_the_slope(experiment, [first, second], random)


@pytest.mark.parametrize("propagator", ["exact", "split"])
@pytest.mark.parametrize("spin_rate", [0, 1e6])
@pytest.mark.parametrize("frame", ["DNPframe", "LABframe"])
def test_laboratory_frames(frame, spin_rate, propagator):
    random = np.random.default_rng(1)
    nuclei = ["e", "13C"] if frame == "DNPframe" else ["1H", "13C"]
    couple = (
        sf.hyperfine(1, 2, 1e6, 2e6, angles(random))
        if frame == "DNPframe"
        else sf.dipole(1, 2, -1e6)
    )
    system = sf.SpinSystem(nuclei, [couple], proton_frequency=8e6, frame=frame)
    shapes = [random_shape(random, 3, 3e6), random_shape(random, 3, 1e6)]
    pulse = sf.shaped_pulse(0.15e-6, dict(zip(nuclei, shapes, strict=True)))
    experiment = sf.Experiment(
        system,
        [sf.offset({"13C": 2e5}), pulse, sf.delay(0.07e-6), pulse],
        sf.crystal(10, 40, spin_rate=spin_rate),
        start="I1z+I2z",
        detect="I2x+I1y",
        method=sf.Method(propagator=propagator),
    )
    assert_gradient_is_the_slope(experiment, shapes, random, nudge=100)


def test_a_chain_of_transients_and_a_map():
    random = np.random.default_rng(2)
    system, shape = random_system(random, ["13C", "15N"]), random_shape(random, 10)
    coil = sf.rf_map(
        [1 + 0.2 * random.normal(size=(n, 2, 2)).view(complex)[..., 0] for n in (4, 1)], step=2
    )
    experiment = sf.Experiment(
        system,
        sf.shaped_pulse(40e-6, {"13C": shape, "15N": shape}),
        sf.Powder(sf.orientations("zcw20")[:3], spin_rate=25e3, gamma_angles=2),
        start="I1x",
        detect="I2x+I1z",
        distortions=[sf.transients([1, 1j, 0.3], 2e-6, "13C"), coil],
    )
    assert_gradient_is_the_slope(experiment, [shape], random)


@pytest.mark.parametrize("count", [64, 203])
@pytest.mark.parametrize("scales", [[1], [0.8, 1.1]])
def test_one_crystal_with_a_long_shape(count, scales):
    random = np.random.default_rng(3)
    system, shape = random_system(random, ["13C", "13C"]), random_shape(random, count)
    pulse = sf.shaped_pulse(count * 1e-6, {"13C": shape})
    experiment = sf.Experiment(
        system, pulse, start="I1z", detect="I2x", distortions=[sf.rf_profile(scales)]
    )
    assert_gradient_is_the_slope(experiment, [shape], random)


def test_long_elements_and_shapes_of_equal_values_that_start_from_zero():
    random = np.random.default_rng(4)
    system = sf.SpinSystem(["13C"], [sf.shift(1, 3e4, 1e-3)])
    first, second = sf.Shape(np.zeros(2)), sf.Shape(np.zeros(2))
    pulses = [sf.shaped_pulse(length, {"13C": s}) for length, s in [(5e-4, first), (5e-4, second)]]
    for sample in (sf.crystal(), sf.crystal(0, 30, spin_rate=2e4, gamma_angles=2)):
        experiment = sf.Experiment(system, [pulses, sf.delay(7e-6)], sample, detect="I1x")
        assert_gradient_is_the_slope(experiment, [first, second], random)


def test_operators_that_differ_by_member_are_one_batch_and_give_each_members_value():
    offsets, shape = [-4e3, 0, 1e3, 7e3], random_shape(np.random.default_rng(5), 6)

    def sequence(run):
        size = run.hamiltonian()[0, 0].real
        run.play(sf.effective_hamiltonian(1e-4, f"{size / 9}*I1x+2500*I1y"), sf.store("wanted"))
        run.play(
            sf.reset(), sf.shaped_pulse(3e-5, {"1H": shape}), sf.target_propagator(slot="wanted")
        )

    def result(values, **resources):
        rows = sf.Distribution({"shift_1_iso": values}, np.ones(len(values)))
        system = sf.SpinSystem(["1H"], [sf.shift(1)])
        value, [by_element] = sf.gradient(
            sf.Experiment(system, sequence, sf.crystal(distribution=rows)), **resources
        )
        return np.append(by_element * 1e5, value)

    reports = []
    together = result(offsets, progress=lambda done, total: reports.append(done))
    np.testing.assert_allclose(together, sum(result([each]) for each in offsets), atol=1e-10)
    assert reports == [0, 4]


def test_memory_does_not_grow_with_elements_times_members():
    random = np.random.default_rng(6)
    system, shape = random_system(random, ["13C", "15N"]), random_shape(random, 10_000)
    pulse = sf.shaped_pulse(1e-2, {"13C": shape})
    experiment = sf.Experiment(
        system, pulse, sf.Powder("rep100", spin_rate=1e4, gamma_angles=10), detect="I1x"
    )
    tracemalloc.start()
    try:
        assert np.abs(sf.gradient(experiment, kernels="compiled")[1][0]).max() > 0
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_state_that_is_projected_on_a_complex_operator():
    random = np.random.default_rng(7)
    system, shape = random_system(random, ["13C", "15N"]), random_shape(random, 4)
    pulse = sf.shaped_pulse(8e-6, {"13C": shape})
    sequence = [pulse, sf.project("I1y+0.4*I1p+I1z"), pulse]
    experiment = sf.Experiment(system, sequence, start="I1z", detect="I1y")
    assert_gradient_is_the_slope(experiment, [shape], random)


def test_a_state_that_is_kept_as_the_start_and_goes_on():
    random = np.random.default_rng(8)
    system, shape = random_system(random, ["13C", "15N"]), random_shape(random, 4)
    pulse = sf.shaped_pulse(8e-6, {"13C": shape})
    sequence = [pulse, sf.set_start(), sf.reset(), pulse, sf.set_start(), pulse, sf.reset(), pulse]
    experiment = sf.Experiment(system, sequence, start="I1z", detect="I1y")
    assert_gradient_is_the_slope(experiment, [shape], random)
