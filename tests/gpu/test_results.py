"""The CuPy backend gives the numbers of `expm` and of the CPU: on the stand-in, and on a device."""

from dataclasses import replace

import numpy as np
import pytest
from backends.test_kernels import by_expm, random_steps
from click.testing import CliRunner
from random_experiments import random_experiment, random_sample, random_system
from structured_experiments import structured_experiment

import spinframe as sf
from spinframe.backends.common import ArrayKernels
from spinframe.cli.subcommands.selftest import selftest

pytestmark = pytest.mark.usefixtures("cupy_backend")


def assert_close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max() + 1e-13)


def assert_as_on_the_cpu(experiment):
    expected = sf.simulate(experiment, backend="numpy", kernels="array").data
    assert_close(sf.simulate(experiment, backend="cupy").data, expected)


@pytest.mark.parametrize("form", ["real", "turned", "complex"])
@pytest.mark.parametrize("dimension", [2, 5, 34])
@pytest.mark.parametrize(("precision", "rounding"), [("double", 2e-14), ("single", 1e-6)])
def test_products_equal_expm(cupy_backend, precision, rounding, dimension, form):
    kernels = cupy_backend.kernels("auto", sf.Workload({}, precision=precision))
    for angle in (0, 1e-3, 0.8, 7, 300, 1e6):
        steps = random_steps(dimension, form, angle, members=3, count=9)
        product = kernels.to_host(kernels.exponential_product(steps))
        assert product.dtype == complex
        assert np.abs(product - by_expm(steps)).max() < rounding * (2 + angle)
        assert np.abs(product @ product.conj().mT - np.eye(dimension)).max() < 1e-11


@pytest.mark.parametrize("rule", ["start", "three-point"])
@pytest.mark.parametrize("parts", [{}, {"rf": False}, {"rest": False}])
def test_hamiltonians_are_those_of_the_steps(cupy_backend, parts, rule):
    kernels, steps = cupy_backend.kernels("array", sf.Workload({})), random_steps(6, "complex", 1)
    if rule == "three-point":
        steps = replace(steps, later_times=(0.9 * steps.times, steps.times**2))
    found = kernels.to_host(kernels.hamiltonians(steps, slice(1, 3), **parts))
    assert_close(found, steps.matrices(slice(1, 3), **parts), 1e-14)


@pytest.mark.parametrize("angle", [0.1, 2, 500])
@pytest.mark.parametrize("members", [1, 2])
def test_vectors_move_as_by_expm(cupy_backend, members, angle):
    kernels = cupy_backend.kernels("array", sf.Workload({}))
    steps = random_steps(70, "turned", angle, members=2)
    vectors = np.random.default_rng(0).normal(size=(members, 70, 2))
    moved = kernels.evolve_vectors(steps, kernels.to_device(vectors))
    assert_close(kernels.to_host(moved), by_expm(steps) @ vectors, 1e-11)


@pytest.mark.parametrize("room", [64, 2**20])
def test_lines_and_tents_are_summed_in_any_room(cupy_backend, room):
    kernels, random = cupy_backend.kernels("array", sf.Workload({})), np.random.default_rng(0)
    kernels.elements_at_once = room
    phases, amplitudes = random.uniform(-9, 9, 50), random.normal(size=(2, 50)) + 0.5j
    found = kernels.sum_lines(*map(kernels.to_device, (phases, amplitudes)), 37)
    assert_close(kernels.to_host(found), amplitudes @ np.exp(1j * np.outer(phases, range(37))))
    # Some corners coincide, and some lie on the edge of a bin.
    positions = np.array([[-3.3, 9.1, 2.5, 2.5, 4], [4, 4, 4, 7, 40.2]])
    triangles = np.array([[0, 1, 2], [2, 3, 2], [4, 1, 3], [4, 4, 0]])
    heights, shares = random.normal(size=(2, 5, 2, 3)) * (1 + 2j), random.random((2, 4, 3))
    tents = positions, heights, np.array([0, 20.25, -7]), triangles, shares
    found = kernels.sum_tents(*map(kernels.to_device, tents), 16)
    assert_close(kernels.to_host(found), ArrayKernels().sum_tents(*tents, 16))
    positions[0, 0] = np.nan
    assert np.isnan(kernels.to_host(kernels.sum_tents(*map(kernels.to_device, tents), 16))).all()


@pytest.mark.parametrize("make", [random_experiment, structured_experiment])
@pytest.mark.parametrize("seed", range(20))
def test_experiments(make, seed):
    assert_as_on_the_cpu(make(seed))


@pytest.mark.filterwarnings("ignore::spinframe.SpinframeWarning")
@pytest.mark.parametrize("order", range(7))
def test_split_steps(order):
    method, options = sf.Method(propagator="split"), {"split_order": order}
    assert_as_on_the_cpu(structured_experiment(order).replace(method=method, options=options))


@pytest.mark.parametrize(
    "method",
    [
        sf.Method(gcompute=True),
        sf.Method(gcompute=True, domain="frequency"),
        sf.Method(interpolate=200),
        sf.Method(interpolate=200, domain="frequency"),
    ],
)
def test_scans_of_line_shapes(method):
    experiment = sf.Experiment(
        sf.SpinSystem(["13C"], [sf.shift(1, 0, 8e3, 0.3)]),
        sf.acquire(sf.delay(62.5e-6), points=32, dwell=62.5e-6),
        sf.Powder("zcw54", spin_rate=2e3, gamma_angles=8),
        start="I1x",
        spectral_width=16e3,
        method=method,
    )
    values = {"shift_1_iso": [-3.1e3, 2.1e3], "shift_1_aniso": [0.0, 5e3]}
    found, expected = (sf.scan(experiment, values, backend=b).data for b in ("cupy", "numpy"))
    assert_close(found, expected)


def test_steps_on_state_vectors():
    spins = range(1, 8)
    couplings = [sf.dipole(n, n + 1, -9e3, (0, 20 * n, 0)) for n in spins[:-1]]
    pulses = [sf.pulse(2e-6, {"1H": (6e4 + 1e3 * n, 50 * n)}) for n in range(3)]
    turn = sf.ideal_pulse(1e-6, {"1H": (9e4, 33)})
    sequence = [[sf.delay(3e-6), pulse, turn, sf.acquire()] for pulse in pulses]
    start = np.diag(np.arange(128) == 0).astype(complex)
    sample = sf.crystal(10, 50, spin_rate=25e3, gamma_angles=2)
    system = sf.SpinSystem(["1H"] * 7, couplings)
    assert_as_on_the_cpu(sf.Experiment(system, sequence, sample, start=start, detect="I3p"))


@pytest.mark.filterwarnings("ignore::spinframe.SpinframeWarning")
@pytest.mark.parametrize("propagator", ["exact", "split"])
@pytest.mark.parametrize("seed", range(6))
def test_gradients(seed, propagator):
    random = np.random.default_rng(seed)
    system, sample = random_system(random), random_sample(random)
    shape = sf.Shape(random.uniform(1e4, 5e4, 4), random.uniform(0, 360, 4))
    rule = "three-point" if seed == 4 else "start"
    pulse = sf.shaped_pulse(4e-6, {system.channels[0]: shape}, rule=rule)
    wanted = np.linalg.qr(random.normal(size=(system.dimension,) * 2))[0]
    target = [sf.target_state(), sf.target_overlap(), sf.target_propagator(wanted)][seed % 3]
    experiment = sf.Experiment(
        system,
        [pulse, sf.delay(3e-6), pulse, target],
        sample,
        detect="I1p+0.3*I1z",
        distortions=[sf.rf_profile(np.outer([0.8, 1.1], np.ones(len(system.channels))))],
        method=sf.Method(propagator=propagator),
    )
    value, [expected] = sf.gradient(experiment, backend="numpy", kernels="array")
    assert np.abs(expected).max() > 1e-10
    for precision, tolerance in [("double", 1e-8), ("single", 1e-3)]:
        found = sf.gradient(experiment, backend="cupy", precision=precision)
        assert found[0] == pytest.approx(value, abs=tolerance)
        assert_close(found[1][0], expected, tolerance)


def test_the_selftest_passes():
    result = CliRunner().invoke(selftest, ["--backend", "cupy", "--quick"], standalone_mode=False)
    assert (result.return_value, result.output.splitlines()[-1]) == (0, "all passed")
