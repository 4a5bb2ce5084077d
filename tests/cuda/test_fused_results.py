"""The fused kernels against the array path, on a real device or in Numba's simulator.

The simulator must be chosen before Numba is imported, so test_simulator.py runs this file in a
process of its own.
"""

import os
import sys
import threading
from dataclasses import replace
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from gpu import strict_cupy

import spinframe as sf
from spinframe.backends.common import ArrayKernels
from spinframe.backends.cupy.fused import launching
from spinframe.backends.cupy.fused.launching import FusedKernels
from spinframe.contracts.operators import Drive, SparseMatrix

IS_SIMULATED = os.environ.get("NUMBA_ENABLE_CUDASIM") == "1"
pytestmark = [] if IS_SIMULATED else [pytest.mark.gpu]

ROUNDING = {"double": 1e-14, "single": 1e-6}
# In double precision, this is the error of the rule for the mean.
GRADIENT_ERROR = {"double": 2e-9, "single": 2e-5}
# One step for each length of the series, and one that is halved.
ANGLES = (0.15, 0.7, 1.6, 7)
# Each team is a Python thread for each tile, so the simulator gets only the smallest.
SIZES = [2, 3, 4, 5] if IS_SIMULATED else [2, 3, 4, 5, 6, 8, 9, 16, 18, 31, 32]
MEMBERS = 2 if IS_SIMULATED else 301


@pytest.fixture
def stand_in(monkeypatch):
    """The strict stand-in for CuPy, whose memory the simulator reads; it lists the launches."""
    import numba

    from spinframe.backends.cupy.fused import kernels

    def launch(self, which, grid, *arguments, launch=FusedKernels._launch):
        plain = [each if isinstance(each, int) else each._values for each in arguments]
        # A device would misread arguments of other types, and the simulator would not mind.
        assert tuple(map(numba.typeof, plain)) == getattr(kernels, which[0])(*which[1:])[1]
        assert all(each.device.id == gpu.current for each in arguments if hasattr(each, "device"))
        assert all(np.size(each) for each in plain)
        gpu.launches.append(which[0])
        with one_at_a_time:
            launch(self, which, grid, *plain)

    monkeypatch.setattr(FusedKernels, "_launch", launch)
    monkeypatch.setattr(launching, "FEWEST_BLOCKS", 1)
    # The simulator waits for its threads in a busy loop.
    sys.setswitchinterval(2e-4)
    one_at_a_time = threading.Lock()
    with strict_cupy.installed(devices=2, fused=FusedKernels) as gpu:
        gpu.launches = []
        gpu.xp.cuda.get_current_stream = lambda: SimpleNamespace(ptr=0, synchronize=lambda: None)
        yield gpu


@pytest.fixture
def xp(request):
    if IS_SIMULATED:
        return request.getfixturevalue("stand_in").xp
    import cupy

    return cupy


def random_steps(dimension, form, angles=ANGLES, members=MEMBERS):
    """Two drives and three variants, one unused; the steps turn by about these angles at most.

    `form` is "real", "turned" (real but for the phases of the rf) or "complex".
    """
    random, count = np.random.default_rng(dimension), len(angles)
    states = np.arange(dimension)
    first, second = -(states % 2.0), -(states // 2 % 2.0)
    same = [m[:, None] == m for m in (first, second)]
    drives = []
    for m, is_kept in [(first, same[1]), (second, same[0])]:
        raising = np.triu(random.normal(size=is_kept.shape)) * (m[:, None] == m + 1) * is_kept
        drives.append(Drive((1,), SparseMatrix.from_dense(raising), m, 2, (1,)))
    matrices = random.normal(size=(2, dimension, dimension))
    if form == "complex":
        matrices = matrices + 1j * random.normal(size=matrices.shape)
    elif form == "turned":
        matrices = matrices * same[0] * same[1]
    rest = tuple(SparseMatrix.from_dense(a + a.conj().T) for a in matrices)
    steps = sf.Steps(
        durations=np.ones(count),
        operators=sf.OperatorSet(dimension, rest, tuple(drives)),
        times=random.uniform(-1, 1, (count, 4)),
        members=random.uniform(-1, 1, (3, members)),
        time_of=np.array([3, 1, 1]),
        operator_of=np.array([0, 0, 1]),
        rf=random.normal(size=(3, count, 2))
        * np.exp(1j * (form != "real") * random.uniform(0, 6, (count, 2))),
        variant=2 * ((np.arange(members) + 1) % 2),
    )
    energies = np.linalg.eigvalsh(steps.matrices())
    norms = np.abs(energies - energies.mean(axis=-1, keepdims=True)).max(axis=(1, 2))
    assert (steps.real_form() is None) == (form == "complex")
    return replace(steps, durations=np.array(angles) / norms)


def random_seed(steps):
    shape = steps.batch_size, steps.dimension, steps.dimension, 2
    return np.random.default_rng(0).normal(size=shape).view(complex)[..., 0]


def product_error(xp, steps, precision="double"):
    found = FusedKernels(xp, precision).exponential_product(steps)
    assert found.dtype == np.complex128
    return np.abs(xp.asnumpy(found) - ArrayKernels().exponential_product(steps)).max()


def gradient_error(xp, steps, precision="double"):
    seed = random_seed(steps)
    found = FusedKernels(xp, precision).exponential_gradient(steps, xp.asarray(seed))
    expected = ArrayKernels().exponential_gradient(steps, seed)
    assert (found.dtype, found.shape) == (np.complex128, expected.shape)
    errors = np.abs(xp.asnumpy(found) - expected) / steps.durations[:, None]
    return errors.max() / np.abs(expected / steps.durations[:, None]).max()


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("form", ["turned", "complex"])
@pytest.mark.parametrize("dimension", SIZES)
def test_every_product_kernel(xp, dimension, form, precision):
    error = product_error(xp, random_steps(dimension, form), precision)
    assert error < ROUNDING[precision] * 4
    assert precision == "double" or error > 1e-9


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("form", ["turned", "complex"])
@pytest.mark.parametrize("dimension", SIZES)
def test_every_gradient_kernel(xp, dimension, form, precision):
    steps = random_steps(dimension, form, angles=(0.1, 5))
    assert gradient_error(xp, steps, precision) < GRADIENT_ERROR[precision]


@pytest.mark.parametrize("dimension", [3, 8])
def test_steps_that_are_real_as_they_stand(xp, dimension):
    steps = random_steps(dimension, "real", angles=(0.5, 1), members=1)
    assert product_error(xp, steps) < ROUNDING["double"]
    assert gradient_error(xp, steps) < GRADIENT_ERROR["double"]


@pytest.mark.only_if(not IS_SIMULATED or find_spec("numba_cuda"), reason="slow; .ci/cuda runs it")
def test_the_largest_team(xp):
    assert product_error(xp, random_steps(32, "complex", (0.1,), members=1)) < ROUNDING["double"]


@pytest.mark.parametrize("angle", [0, 1e-9, 300, 1500])
def test_the_shortest_and_longest_steps(xp, angle):
    steps = random_steps(4, "complex", angles=(angle, angle))
    assert product_error(xp, steps) < ROUNDING["double"] * (1 + angle)


def test_more_members_than_a_block_has_threads(xp):
    steps = random_steps(2, "turned", angles=(0.1,), members=131)
    assert product_error(xp, steps) < ROUNDING["double"]
    assert gradient_error(xp, steps) < GRADIENT_ERROR["double"]


@pytest.mark.parametrize("dimension", [3, 5])
def test_a_gradient_in_several_launches_with_blocks_to_spare(xp, dimension, monkeypatch):
    monkeypatch.setattr(launching, "TRACES_AT_ONCE", 12)
    monkeypatch.setattr(launching, "FEWEST_BLOCKS", max(13, launching.FEWEST_BLOCKS))
    steps = random_steps(dimension, "turned", angles=(0.1, 0.2, 0.1), members=2)
    assert gradient_error(xp, steps) < GRADIENT_ERROR["double"]


@pytest.mark.parametrize("form", ["real", "complex"])
def test_steps_without_rf_or_with_nothing_else(xp, form):
    steps = random_steps(3, form)
    operators, none = steps.operators, np.zeros(0, dtype=int)
    delay = replace(steps, operators=replace(operators, drives=()), rf=steps.rf[:, :, :0])
    assert product_error(xp, delay) < ROUNDING["double"]
    assert FusedKernels(xp, "double").exponential_gradient(delay, None) is None
    bare = replace(steps, operators=replace(operators, rest=()), members=steps.members[:0])
    bare = replace(bare, time_of=none, operator_of=none)
    assert product_error(xp, bare) < ROUNDING["double"]
    assert gradient_error(xp, bare) < GRADIENT_ERROR["double"]


def test_real_numbers_for_the_rf_of_a_complex_hamiltonian(xp):
    steps = random_steps(4, "complex")
    assert product_error(xp, replace(steps, rf=steps.rf.real)) < ROUNDING["double"] * 4


@pytest.mark.parametrize("dimension", [2, 5])
@pytest.mark.parametrize("factor", [1e6, np.nan])
def test_one_member_that_turns_too_far_leaves_the_batch_to_array_code(xp, dimension, factor):
    steps, kernels = random_steps(dimension, "real", angles=(1,)), FusedKernels(xp, "double")
    steps.members[:, -1] *= factor
    assert kernels.exponential_product(steps) is None
    assert kernels.exponential_gradient(steps, xp.asarray(random_seed(steps))) is None


def test_large_matrices_and_the_three_point_rule_are_left_to_array_code(xp):
    small, kernels = random_steps(2, "real"), FusedKernels(xp, "double")
    for steps in random_steps(33, "real"), replace(small, later_times=(small.times, small.times)):
        assert kernels.exponential_product(steps) is None
        assert kernels.exponential_gradient(steps, xp.asarray(random_seed(steps))) is None


@pytest.mark.only_if(not IS_SIMULATED, reason="the simulator has no streams")
def test_a_stream_of_the_callers(xp):
    with xp.cuda.Stream(non_blocking=True):
        steps = random_steps(4, "turned", members=20_000)
        assert product_error(xp, steps) < ROUNDING["double"] * 4
        assert gradient_error(xp, steps) < GRADIENT_ERROR["double"]


def test_a_spinning_powder_through_the_whole_backend(xp, request):
    system = sf.SpinSystem(["1H", "13C"], [sf.dipole(1, 2, b=-21.5e3, euler=(0, 35, 80))])
    sample = sf.Powder("zcw20", spin_rate=50e3)
    contact = sf.acquire(sf.pulse(4e-6, {"1H": 100e3, "13C": 50e3}), points=3)
    options = {"start": "I1x", "detect": "I2x", "kernels": "compiled"}
    found = sf.simulate(system, contact, sample, backend="cupy", **options)
    expected = sf.simulate(
        system, contact, sample, backend="numpy", **options | {"kernels": "array"}
    )
    assert np.abs(expected.data).max() > 0.01
    np.testing.assert_allclose(found.data, expected.data, atol=1e-12)
    assert not IS_SIMULATED or "product" in request.getfixturevalue("stand_in").launches


@pytest.mark.only_if(IS_SIMULATED, reason="the stand-in counts the transfers")
def test_transfers_do_not_grow_with_the_steps_and_tables_go_once_to_each_device(stand_in):
    kernels = FusedKernels(stand_in.xp, "double")

    def transfers(operation, *arguments):
        stand_in.uploads = stand_in.downloads = 0
        assert operation(*arguments) is not None
        return stand_in.uploads, stand_in.downloads

    for count in (1, 20):
        steps = random_steps(2, "turned", angles=[0.1] * count)
        other_members = replace(steps, members=-steps.members)
        assert transfers(kernels.exponential_product, steps) == (5, 1)
        assert transfers(kernels.exponential_product, other_members) == (3, 1)
        with stand_in.xp.cuda.Device(1):
            seed = stand_in.xp.asarray(random_seed(steps))
            assert transfers(kernels.exponential_gradient, steps, seed) == (7, 1)
