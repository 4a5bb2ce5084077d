"""The conformance cases on the CuPy backend."""

import pytest
from conformance import test_cases as cases
from gpu import strict_cupy

from spinframe.computing.backends import backend_named

# Searches of thousands of simulations are left to the full run.
SOME = [name for name in cases.NAMES[::4] if "optimize" not in name and "fitting" not in name]


@pytest.fixture(autouse=True)
def on_cupy(monkeypatch):
    monkeypatch.setenv("SPINFRAME_BACKEND", "cupy")


@pytest.mark.parametrize("name", SOME)
def test_some_cases(name, tmp_path, monkeypatch):
    with strict_cupy.installed():
        cases.test_case(name, "array", tmp_path, monkeypatch)


@pytest.mark.cuda
@pytest.mark.parametrize("name", cases.NAMES)
def test_every_case_makes_only_calls_that_cupy_takes(name, tmp_path, monkeypatch):
    assert strict_cupy.real_cupy
    with strict_cupy.installed():
        cases.test_case(name, "array", tmp_path, monkeypatch)


@pytest.mark.gpu
@pytest.mark.parametrize("name", cases.NAMES)
def test_every_case_on_a_device(name, tmp_path, monkeypatch):
    backend_named("cupy")  # Its error must not pass for the one that a case expects.
    cases.test_case(name, "compiled", tmp_path, monkeypatch)
