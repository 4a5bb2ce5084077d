"""A scan is one batch, and equals the loop over its points."""

import pickle

import numpy as np
import pytest
from random_experiments import random_experiment
from structured_experiments import structured_experiment

import spinframe as sf
from spinframe.backends.common import ArrayKernels
from spinframe.engine.running import job

VALUES = {"shift_1_iso": [-3e3, 0.0, 2e3], "shift_1_aniso": [0.0, 5e3]}


def loop(experiment):
    return [
        [
            sf.simulate(experiment.with_values({"shift_1_iso": iso, "shift_1_aniso": aniso})).data
            for aniso in VALUES["shift_1_aniso"]
        ]
        for iso in VALUES["shift_1_iso"]
    ]


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-10 * np.abs(expected).max(), rtol=0)


@pytest.mark.filterwarnings("ignore:.*it is averaged over")
@pytest.mark.parametrize("make", [random_experiment, structured_experiment])
@pytest.mark.parametrize("seed", range(14))
def test_a_scan_equals_the_loop(make, seed, monkeypatch):
    experiment = make(seed)
    expected = loop(experiment)
    if seed % 3 == 0:
        monkeypatch.setattr(job, "_BYTES_PER_CHUNK", 1)
    assert_close(sf.scan(experiment, VALUES).data, expected)


@pytest.mark.parametrize(
    "method",
    [
        sf.Method(gcompute=True),
        sf.Method(gcompute=True, domain="frequency"),
        sf.Method(interpolate=True),
    ],
)
def test_a_scan_of_a_line_shape_equals_the_loop(method):
    experiment = sf.Experiment(
        sf.SpinSystem(["13C"], [sf.shift(1, 0, 8e3, 0.3)]),
        sf.acquire(sf.delay(62.5e-6), points=32, dwell=62.5e-6),
        sf.Powder("zcw54", spin_rate=2e3, gamma_angles=8),
        start="I1x",
        spectral_width=16e3,
        method=method,
    )
    assert_close(sf.scan(experiment, VALUES).data, loop(experiment))


class Cramped(ArrayKernels):
    """Has room for a few members only, and notes the size of each batch."""

    def __init__(self, room):
        self.room, self.sizes = room, []

    def chunk_bytes(self):
        return 2**30

    def exponential_product(self, steps):
        if steps.batch_size > self.room:
            raise MemoryError
        self.sizes.append(steps.batch_size)
        return super().exponential_product(steps)


@pytest.fixture
def backend_with():
    class Backend(sf.Backend):
        given = None

        def kernels(self, choice, workload):
            return self.given

        def repays(self, workload):
            return True

    class Plugin:
        @sf.hookimpl
        def spinframe_backends(self):
            return {"other": Backend}

    name = sf.register_plugin(Plugin(), "other")
    yield lambda kernels: setattr(Backend, "given", kernels) or kernels
    sf.unregister_plugin(name)


PULSE = sf.Experiment(
    sf.SpinSystem(["13C"], [sf.shift(1, 0, 8e3, 0.3)]),
    [sf.pulse(7e-6, {"13C": 3e4}), sf.acquire()],
    sf.Powder("zcw20"),
)


@pytest.mark.parametrize("room", [1000, 50, 3])
def test_the_points_share_a_chunk_that_is_halved_until_it_fits(backend_with, room):
    kernels = backend_with(Cramped(room))
    assert_close(sf.scan(PULSE, VALUES, backend="other").data, loop(PULSE))
    members = 6 * len(PULSE.sample.orientations)
    assert sum(kernels.sizes) == members
    assert min(room, members) / 2.6 < max(kernels.sizes) <= room


def test_auto_takes_a_backend_that_repays_only_if_it_agrees(backend_with, monkeypatch):
    class Wrong(ArrayKernels):
        def exponential_product(self, steps):
            return super().exponential_product(steps).conj()

    expected = sf.simulate(PULSE).data
    monkeypatch.setattr("spinframe.computing.backends._SHORTEST_JOB_ELSEWHERE", 0)
    kernels = backend_with(Cramped(1000))
    assert_close(sf.simulate(PULSE).data, expected)
    assert kernels.sizes == [4, len(PULSE.sample.orientations)]
    backend_with(Wrong())
    with pytest.warns(sf.SpinframeWarning, match="'other' is not used"):
        assert_close(sf.simulate(PULSE).data, expected)


class Pickling(sf.Cluster):
    def connect(self, scheduler):
        def execute(function, tasks, workers):
            scheduler.extend(tasks)
            return map(pickle.loads(pickle.dumps(function)), pickle.loads(pickle.dumps(tasks)))

        return execute


def test_a_cluster_gets_tasks_that_can_be_pickled():
    class Plugin:
        @sf.hookimpl
        def spinframe_executors(self):
            return {"pickling": Pickling()}

    name, sent = sf.register_plugin(Plugin(), "pickling"), []
    how = {"executor": "pickling", "scheduler": sent}
    try:
        for experiment in map(structured_experiment, range(8)):
            assert_close(sf.scan(experiment, VALUES, **how).data, loop(experiment))
        shape = sf.Shape([1e4, 3e4, 2e4], [0, 40, 90])
        control = PULSE.replace(sequence=sf.shaped_pulse(9e-6, {"13C": shape}), detect="I1x")
        assert_close(sf.gradient(control, **how)[1], sf.gradient(control)[1])
    finally:
        sf.unregister_plugin(name)
    assert len(sent) >= 9
