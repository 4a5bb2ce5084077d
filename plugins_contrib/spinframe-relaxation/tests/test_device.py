"""The CuPy backend, on the strict stand-in for `cupy` in spinframe's repository."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import spinframe as sf


@pytest.fixture
def device(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "tests" / "gpu")
    with pytest.importorskip("strict_cupy").installed() as gpu:
        yield gpu


def test_a_device_gives_the_same_signal_and_gradient(device):
    shape = sf.Shape([2e4, 3e4, 1e4], [0, 70, 200])
    element = [sf.shaped_pulse(15e-6, {"1H": shape}), sf.delay(10e-6)]
    experiment = sf.Experiment(
        sf.SpinSystem(["1H", "13C"], [sf.dipole(1, 2, -9e3), sf.shift(1, 2e3, 5e3)]),
        [element * 3, sf.ideal_pulse(1e-6, {"1H": 5e4}), element],
        sf.Powder("rep10", spin_rate=1e4, gamma_angles=4),
        detect="I1x",
        method=sf.Method(propagator="relaxation"),
        options={"relax_t1": 3e-4, "relax_t2": 1e-4},
    )
    sampled = experiment.replace(sequence=[experiment.sequence, sf.acquire(element, points=8)])
    here, there = ({"backend": name, "kernels": "array"} for name in ("numpy", "cupy"))
    assert_allclose(sf.simulate(sampled, **there).data, sf.simulate(sampled, **here).data)
    assert_allclose(sf.gradient(experiment, **there)[1], sf.gradient(experiment, **here)[1])
    assert device.uploads
