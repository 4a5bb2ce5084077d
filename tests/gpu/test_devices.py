"""What the backend does with its devices: transfers, memory, sharing, and when there are none."""

import sys
from unittest import mock

import numpy as np
import pytest
from click.testing import CliRunner
from gpu import strict_cupy

import spinframe as sf
from spinframe.backends.common import ArrayKernels
from spinframe.backends.cupy import backend
from spinframe.backends.cupy.kernels import CupyKernels
from spinframe.cli.subcommands.selftest import selftest
from spinframe.cli.subcommands.selftest_cases import CASES
from spinframe.computing import backends

PAIR = sf.SpinSystem(["13C", "1H"], [sf.shift(1, 1e3, 8e3, 0.3), sf.dipole(1, 2, -9e3)])
SPINNING = sf.Powder("zcw20", spin_rate=1e4, gamma_angles=2)


def shaped(count, *last, sample=SPINNING, **settings):
    shape = sf.Shape(np.linspace(2e4, 5e4, count), np.linspace(0, 300, count))
    pulse = sf.shaped_pulse(count * 1e-6, {"13C": shape, "1H": shape})
    return sf.Experiment(PAIR, [pulse, *(last or [sf.acquire()])], sample, detect="I1p", **settings)


def echoes(count):
    """The filter keeps the engine from taking the sequence for a periodic one."""
    element = [sf.pulse(5e-6, {"13C": (5e4, 30)}), sf.delay(45e-6), sf.keep(sf.coherences(0, 1))]
    return sf.Experiment(PAIR, [[element, sf.acquire()]] * count, SPINNING, detect="I1p")


def assert_as_on_the_cpu(experiment, **resources):
    expected = sf.simulate(experiment, backend="numpy", kernels="array").data
    np.testing.assert_allclose(sf.simulate(experiment, **resources).data, expected, atol=1e-12)


SPLIT = sf.Method(propagator="split")
JOBS = {
    "exact": lambda n, **where: sf.simulate(shaped(n), **where),
    "split": lambda n, **where: sf.simulate(shaped(n, method=SPLIT), **where),
    "gradient": lambda n, **where: sf.gradient(shaped(n, sf.target_state()), **where),
    "split gradient": lambda n, **where: sf.gradient(
        shaped(n, sf.target_state(), method=SPLIT), **where
    ),
    "events": lambda n, **where: sf.simulate(echoes(n), **where),
}


@pytest.mark.parametrize("job", JOBS)
def test_transfers_do_not_grow_with_the_steps(job):
    counts = []
    for steps in (10, 60):
        # The steps do not fit in so little memory at once.
        with strict_cupy.installed(memory=2**22) as gpu:
            JOBS[job](steps, backend="cupy")
        counts.append((gpu.uploads, gpu.downloads))
    assert counts[0] == counts[1]
    assert counts[0][1] <= 3


def test_only_coefficients_go_to_the_device_and_only_the_sum_comes_back():
    sizes, case = [], CASES["shaped pulse, 6 spins"]
    for count in (1, 3):
        sample = sf.Powder(sf.orientations("zcw20")[:count], spin_rate=2e4)
        with strict_cupy.installed() as gpu:
            sf.simulate(case.build("zcw20").replace(sample=sample), backend="cupy")
        sizes.append((gpu.uploaded_bytes, gpu.downloaded_bytes))
    one_real_matrix = 8 * 64**2
    assert 0 < sizes[1][0] - sizes[0][0] < one_real_matrix / 10
    assert sizes[1][1] == sizes[0][1] < 100


LARGE = shaped(4, sample=sf.Powder("zcw615", spin_rate=1e4))


def test_chunks_fit_the_free_memory_and_all_is_given_back():
    with strict_cupy.installed(memory=2**19) as gpu:
        assert_as_on_the_cpu(LARGE, backend="cupy")
    assert gpu.downloads > 4
    assert (gpu.refusals, gpu.used) == (0, [0])


def test_a_chunk_is_halved_when_the_memory_runs_out():
    with strict_cupy.installed(memory=2**19) as gpu:
        gpu.reported_memory = 2**32
        assert_as_on_the_cpu(LARGE, backend="cupy")
    assert gpu.refusals > 1


def test_a_library_that_runs_out_of_memory_halves_the_chunk_too(monkeypatch):
    usual = CupyKernels.exponential_product

    def cramped(self, steps):
        if steps.batch_size > 200:
            raise RuntimeError("CUBLAS_STATUS_ALLOC_FAILED")
        return usual(self, steps)

    monkeypatch.setattr(CupyKernels, "exponential_product", cramped)
    with strict_cupy.installed():
        assert_as_on_the_cpu(LARGE, backend="cupy")


def test_several_devices_share_a_job_and_give_the_same_bits():
    signals = []
    for count in (1, 3):
        with strict_cupy.installed(devices=count, memory=2**19) as gpu:
            signals.append(sf.simulate(LARGE, backend="cupy").data)
        assert min(gpu.allocations) > 50
    np.testing.assert_array_equal(*signals)


def test_fused_kernels_serve_where_they_apply_unless_array_code_is_asked_for():
    def fused(xp, precision):
        def product(steps):
            calls.append(len(steps))
            return xp.asarray(ArrayKernels().exponential_product(steps)) if len(steps) < 5 else None

        return mock.Mock(exponential_product=product)

    calls = []
    with strict_cupy.installed(fused=fused):
        assert_as_on_the_cpu(shaped(3), backend="cupy", kernels="array")
        assert_as_on_the_cpu(shaped(4), backend="cupy")
        assert_as_on_the_cpu(shaped(5), backend="cupy", kernels="compiled")
    assert calls == [4, 5]


def test_without_numba_cuda_auto_warns_once_and_compiled_is_an_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba_cuda", None)
    with strict_cupy.installed(fused=backend.load_fused):
        with pytest.warns(sf.SpinframeWarning, match="need numba-cuda.*cuda12"):
            assert_as_on_the_cpu(shaped(3), backend="cupy")
        assert_as_on_the_cpu(shaped(3), backend="cupy")
        with pytest.raises(sf.InputError, match=r"need numba-cuda.*cuda12"):
            sf.simulate(shaped(3), backend="cupy", kernels="compiled")


def failing(error):
    return mock.Mock(side_effect=error)


def test_each_thing_that_is_missing_is_named(monkeypatch):
    def refusal():
        with pytest.raises(sf.InputError) as raised:
            sf.simulate(shaped(3), backend="cupy")
        return str(raised.value)

    with strict_cupy.installed():
        sys.modules["cupy"] = None
        assert "needs CuPy: pip install '.[cuda12]'" in refusal()
    with strict_cupy.installed(devices=0) as gpu:
        assert "finds no GPU" in refusal()
        too_old = strict_cupy.CUDARuntimeError(35, "cudaErrorInsufficientDriver")
        gpu.xp.cuda.runtime.getDeviceCount = failing(too_old)
        assert "no NVIDIA driver" in refusal()
    with strict_cupy.installed() as gpu:
        gpu.xp.linalg.eigh = failing(ImportError("libcusolver.so.11: cannot open"))
        assert "libcusolver" in refusal()
        assert "install the CUDA Toolkit" in refusal()


def test_a_device_repays_long_jobs_and_many_medium_ones(monkeypatch):
    def many(seconds):
        return sf.Workload({4: 10**6}, seconds, members=10_000)

    monkeypatch.setattr(backend, "usable_cores", lambda: 4)
    with strict_cupy.installed():
        assert backend.CupyBackend().repays(many(100))
        assert not backend.CupyBackend().repays(sf.Workload({4: 10**9}, 100, members=3))
        one = backend.CupyBackend()
        assert [one.repays(many(8)) for _ in range(4)] == [False, False, True, True]
        assert not one.repays(many(0.5))


def test_auto_takes_the_device_only_if_it_works(monkeypatch):
    monkeypatch.delenv("SPINFRAME_BACKEND", raising=False)
    with strict_cupy.installed() as gpu:
        assert_as_on_the_cpu(shaped(3))
        assert gpu.uploads == 0
        monkeypatch.setattr(backends, "_SHORTEST_JOB_ELSEWHERE", 0)
        monkeypatch.setattr(backend, "_SHORTEST_JOB", 0)
        monkeypatch.setattr(backend, "_FEWEST_ELEMENTS", 0)
        monkeypatch.setattr(backend, "_SECONDS_TO_START", 0)
        assert_as_on_the_cpu(shaped(3))
        assert gpu.uploads > 0
    with strict_cupy.installed() as gpu:
        gpu.xp.linalg.eigh = failing(ImportError("no cuSOLVER"))
        with pytest.warns(sf.SpinframeWarning, match="the GPU is not used"):
            assert_as_on_the_cpu(shaped(3))
        assert_as_on_the_cpu(shaped(3))
    with strict_cupy.installed(devices=0):
        assert_as_on_the_cpu(shaped(3))


@pytest.mark.parametrize("name", ["ramped CP, 2 spins", "decoupled FID, 4 spins"])
def test_single_precision_costs_the_same_digits_on_both_backends(name):
    experiment = CASES[name].build("zcw20").replace(sample=sf.crystal(20, 50, spin_rate=12.5e3))
    expected = sf.simulate(experiment, backend="numpy", kernels="array").data
    for where in ("numpy", "cupy"):
        with strict_cupy.installed():
            found = sf.simulate(experiment, backend=where, precision="single").data
        assert 1e-9 < np.abs(found - expected).max() / np.abs(expected).max() < 1e-4


def test_the_cpu_has_no_compiled_kernels_in_single_precision():
    with pytest.raises(sf.InputError, match="single precision only as array code"):
        sf.simulate(shaped(3), backend="numpy", precision="single", kernels="compiled")


SUM_LINES = CupyKernels.sum_lines


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [
        (lambda *given: 1.000001 * SUM_LINES(*given), "WRONG"),
        (failing(RuntimeError("no such kernel")), "FAILED: RuntimeError: no such kernel"),
        (SUM_LINES, "all passed"),
    ],
)
def test_the_selftest_tells_a_backend_that_is_wrong(fault, verdict, monkeypatch):
    name = "nutation, by Rabi's formula"
    monkeypatch.setattr(CupyKernels, "sum_lines", fault)
    few = {name: CASES[name]._replace(large_set="zcw54")}
    with strict_cupy.installed(), mock.patch.dict(CASES, few, clear=True):
        result = CliRunner().invoke(selftest, ["--backend", "cupy"], standalone_mode=False)
    assert verdict in result.output
    assert result.return_value == (fault is not SUM_LINES)
