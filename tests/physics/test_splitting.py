"""Split propagators against the plain product of their factors, and against the exact."""

import re
import warnings

import numpy as np
import pytest
from lab_reference import LabMember, asked_of, assert_both_kernels_give
from random_experiments import angles, random_system
from reference import plain_signal, spin_matrices
from scipy.linalg import expm

import spinframe as sf

TOO_LONG = "the time steps are too long"
with_long_steps = pytest.mark.filterwarnings(f"ignore:{TOO_LONG}")


def split(order, **method):
    return {"method": sf.Method(propagator="split", **method), "options": {"split_order": order}}


def propagator(system, events, **settings):
    return asked_of(sf.Run.propagator, system, events, sf.crystal(20, 50, 70), **settings)


def electron_and_proton():
    lines = [sf.gtensor(1, 9e6, 4e6, 0.3), sf.hyperfine(1, 2, 2e6, 3e6, (10, 45, 30))]
    return sf.SpinSystem(["e", "1H"], lines, proton_frequency=14.8e6, frame="DNPframe")


@with_long_steps
@pytest.mark.parametrize("order", range(7))
def test_the_error_of_one_step_falls_with_the_power_order_plus_one(order):
    system = electron_and_proton()
    pulses = [sf.pulse(length, {"e": (20e6, 30)}) for length in (4e-9, 2e-9)]
    long, short = (
        np.linalg.norm(propagator(system, one, **split(order)) - propagator(system, one), 2)
        for one in pulses
    )
    assert np.log2(long / short) == pytest.approx(order + 1, abs=0.15)


@pytest.mark.parametrize("isotope", ["1H", "2H", "23Na", "17O", "10B", "59Co", "93Nb"])
@pytest.mark.parametrize(
    ("turns", "phase"), [(1e-7, 10), (0.25, 90), (0.5, 200), (1, 0), (7.3, 33)]
)
def test_the_closed_rotation_is_the_exponential(isotope, turns, phase):
    x, y, _ = spin_matrices(sf.species(isotope).s)
    axis = np.cos(np.radians(phase)) * x + np.sin(np.radians(phase)) * y
    system = sf.SpinSystem([isotope], [sf.shift(1, 3e4)])
    rotation = propagator(system, sf.pulse(1e-6, {isotope: (turns * 1e6, phase)}), **split(0))
    np.testing.assert_allclose(rotation, expm(-2j * np.pi * turns * axis), atol=1e-12)


def split_sequence(random, system):
    def rf(channels):
        return {channel: (random.uniform(2e4, 9e4), random.uniform(0, 360)) for channel in channels}

    every, first, last = system.channels, system.nuclei[0].name, system.nuclei[-1].name
    shapes = {c: sf.Shape([5e4, 0, -3e4, 7e4], random.uniform(0, 360, 4)) for c in every}
    events = [
        sf.pulse(2.5e-6, rf(every)),
        [sf.pulse(1e-6, rf([last]))] * 3,
        [sf.select(1), sf.pulse(2e-6, rf([first]))],
        sf.shaped_pulse(5e-6, shapes),
        [sf.offset({first: 2e4}), sf.pulse(1.5e-6, {first: 0.0}), sf.delay(3e-6)],
        [sf.max_step(0.7e-6), sf.ideal_pulse(2e-6, rf(every))],
        sf.acquire([sf.pulse(2e-6, rf(every)), sf.delay(0.5e-6)], points=6, dwell=1.25e-6),
    ]
    return [[events[n], sf.acquire()] for n in random.permutation(len(events))]


def experiment_of(system, sequence, sample, **settings):
    operators = {"start": "Inz+0.5*I1x+0.2*Iny", "detect": "Inp+0.3*I1z", "conjugate": False}
    return sf.Experiment(system, sequence, sample, **operators, **settings)


@with_long_steps
@pytest.mark.parametrize("settings", [{}, {"spin_rate": 100e3, "gamma_angles": 2}])
@pytest.mark.parametrize(
    "nuclei", [["23Na", "1H"], ["13C", "1H", "1H"], ["2H", "2H"]], ids="-".join
)
@pytest.mark.parametrize("order", range(7))
def test_sequences_equal_the_plain_product(order, nuclei, settings):
    random = np.random.default_rng([order, len(settings), len("".join(nuclei))])
    system = random_system(random, nuclei)
    profile = sf.rf_profile(random.uniform(0.7, 1.1, (2, len(system.channels))), [1, 3])
    experiment = experiment_of(
        system,
        split_sequence(random, system),
        sf.crystal(*angles(random), **settings),
        distortions=[profile] if random.random() < 0.4 else [],
        **split(order),
    )
    assert_both_kernels_give(plain_signal(experiment, LabMember), experiment)


@with_long_steps
@pytest.mark.parametrize("order", range(7))
def test_a_laboratory_frame_pulse_is_split_too(order):
    sequence = [
        sf.max_step(2e-9),
        sf.acquire([sf.pulse(9e-9, {"e": 2e7}), sf.delay(3e-9)], points=9, dwell=12e-9),
        sf.pulse(2e-8, {"e": (1e7, 70), "1H": (2e6, 20)}),
        sf.acquire(),
    ]
    experiment = experiment_of(electron_and_proton(), sequence, sf.crystal(5, 50), **split(order))
    assert_both_kernels_give(plain_signal(experiment, LabMember), experiment)


@with_long_steps
@pytest.mark.parametrize("order", range(7))
def test_gcompute_equals_the_plain_product(order):
    system = random_system(np.random.default_rng(order), ["14N", "1H"])
    body = [sf.pulse(1.5e-6, {"1H": (8e4, 20), "14N": 4e4}), sf.delay(1e-6)]
    sequence = [sf.pulse(1e-6, {"14N": 9e4}), sf.acquire(body, points=10, dwell=2.5e-6)]
    sample = sf.crystal(20, 50, spin_rate=200e3, gamma_angles=2)
    direct = experiment_of(system, sequence, sample, **split(order))
    fast = direct.replace(**split(order, gcompute=True))
    assert_both_kernels_give(plain_signal(direct, LabMember), fast)


@pytest.mark.parametrize("order", [0, 3])
def test_events_without_finite_rf_are_not_split(order):
    events = [sf.ideal_pulse(1e-8, {"e": 2e7}), sf.delay(1e-6)]
    events.append(sf.effective_hamiltonian(1e-6, "1e6*I1x+4e5*I2z*I1z"))
    system = electron_and_proton()
    np.testing.assert_allclose(
        propagator(system, events, **split(order)), propagator(system, events), atol=1e-12
    )


def test_the_default_order_is_four_and_needs_the_split_propagator():
    system, pulse = electron_and_proton(), sf.pulse(8e-9, {"e": 2e7})
    exact, fourth = propagator(system, pulse), propagator(system, pulse, **split(4))
    assert np.abs(fourth - exact).max() > 1e-8
    assert np.array_equal(propagator(system, pulse, method=sf.Method(propagator="split")), fourth)
    assert np.array_equal(propagator(system, pulse, options={"split_order": 1}), exact)


@pytest.mark.parametrize("order", range(1, 7))
def test_the_step_that_the_warning_names_is_silent_and_accurate(order):
    system, pulse = electron_and_proton(), sf.pulse(200e-9, {"e": 2.5e6})
    with pytest.warns(sf.SpinframeWarning, match=f"{TOO_LONG} for split_order {order}") as caught:
        coarse = propagator(system, pulse, **split(order))
    named = re.search(r"maxdt (\S+) .*max_step\((\S+?)\)", str(caught[-1].message))
    microseconds, seconds = map(float, named.groups())
    assert microseconds == pytest.approx(1e6 * seconds)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fine = propagator(system, [sf.max_step(seconds), pulse], **split(order))
    exact = propagator(system, pulse)
    assert np.linalg.norm(fine - exact, 2) < 0.02 < np.linalg.norm(coarse - exact, 2)


def test_a_harmless_long_pulse_does_not_hide_a_later_step_that_is_too_long():
    system = sf.SpinSystem(["13C", "1H"], [sf.shift(1, 1e5)])
    pulses = [sf.pulse(1e-3, {"1H": 1e5}), sf.pulse(5e-6, {"13C": 5e4})]
    with pytest.warns(sf.SpinframeWarning, match=TOO_LONG):
        propagator(system, pulses, **split(2))
