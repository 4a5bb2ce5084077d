"""An outside state space gets the shortcuts that it declares, and no others."""

import re
from pathlib import Path

import numpy as np
import pytest

import spinframe as sf
from spinframe.engine import Shortcut
from spinframe.simulating.simulate import compute

MANUAL = (Path(__file__).parents[2] / "docs/plugins.md").read_text(encoding="utf-8")
PAIR = sf.SpinSystem(["1H", "1H"], [sf.dipole(1, 2, -9e3, (0, 30, 0)), sf.shift(1, 2e3, 5e3)])
PULSES = [sf.pulse(7.321e-6, {"1H": (6e4, phase)}) for phase in (0, 70)]
SEQUENCE = [sf.max_step(0.2e-6), sf.ideal_pulse(1e-6, {"1H": 9e4}), [PULSES, sf.acquire()] * 30]
MAS = sf.Powder("rep30", spin_rate=2e4, gamma_angles=4)
EXPERIMENT = sf.Experiment(PAIR, SEQUENCE, MAS, start="I1a*I2b", detect="I1p", conjugate=False)
PURE = EXPERIMENT.replace(method=sf.Method(propagator="pure"))


@pytest.fixture
def kets():
    """The state space of the manual."""
    [code] = [each for each in re.findall(r"```python\n(.*?)```", MANUAL, re.S) if "Kets" in each]
    names = {"__name__": "builtins"}
    exec(code, names)
    sf.register_plugin(names["Plugin"](), "pure")
    yield names["KetSpace"]
    sf.unregister_plugin("pure")


def test_it_gains_what_it_declares_and_gives_the_plain_signal(kets):
    found = "; ".join(sf.check(PURE).findings)
    assert "gamma angles share their steps" in found
    assert "differ only in phase" in found
    assert "derived from a few" in found
    np.testing.assert_allclose(sf.simulate(PURE).data, sf.simulate(EXPERIMENT).data, atol=1e-10)


def test_without_capabilities_it_still_shares_gamma_angles(kets):
    kets.capabilities = sf.Capability(0)
    sequence = [[sf.pulse(12.5e-6, {"1H": (6e4, 40 * (n % 2))}), sf.acquire()] for n in range(4)]
    found = "; ".join(sf.check(PURE.replace(sequence=sequence)).findings)
    assert "gamma angles share" in found
    assert "in phase" not in found
    np.testing.assert_allclose(sf.simulate(PURE).data, sf.simulate(EXPERIMENT).data, atol=1e-10)


def test_what_it_cannot_serve_is_refused_by_name(kets):
    with pytest.raises(sf.InputError, match="needs its capabilities MATRICES"):
        sf.simulate(PURE, [sf.keep(sf.coherences(0)), sf.acquire()])


def test_blocks_survive_a_projection_a_modulus_and_new_start_operators():
    system = sf.SpinSystem(["1H", "13C", "1H"], [sf.dipole(1, 2, -9e3), sf.dipole(1, 3, -4e3)])
    pulse, wait = sf.pulse(3e-6, {"1H": (6e4, 20)}), sf.delay(40e-6)
    sequence = [pulse, wait, sf.evolve(), sf.set_start(), sf.project("I1p*I2a+I3x"), wait]
    sequence += [sf.acquire(), sf.acquire_modulus(), sf.reset(), pulse, sf.acquire()]
    experiment = sf.Experiment(
        system, sequence, sf.Powder("rep10"), start=["I1z", "I3x+I1y"], detect="I1p+I3x"
    )
    plain = compute(experiment, Shortcut(0), kernels="array").signal.data
    assert abs(plain).min() > 1e-3
    np.testing.assert_allclose(sf.simulate(experiment).data, plain, atol=1e-12)
