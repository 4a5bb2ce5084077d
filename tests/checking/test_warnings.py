"""Ordinary runs warn where an approximation plainly fails, and only there."""

import re
import warnings

import numpy as np
import pytest

import spinframe as sf
from spinframe.engine import start_afresh
from spinframe.simulating import long_steps


@pytest.fixture(autouse=True)
def nothing_kept():
    start_afresh()


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [str(each.message) for each in caught]


def cross_polarisation(step, b=-22e3, rate=2e4):
    system = sf.SpinSystem("1H 13C", [sf.dipole(1, 2, b)])
    lock = sf.pulse(1 / rate, {"1H": 50e3 + 2 * rate, "13C": 50e3})
    sequence = [sf.max_step(step), sf.acquire(lock, points=20)]
    sample = sf.Powder("rep66", spin_rate=rate, gamma_angles=5)
    return sf.simulate(system, sequence, sample, start="I1x", detect="I2x").data


@pytest.mark.parametrize("b", [-22e3, -2e3])
@pytest.mark.parametrize("step", [1e-6, 2.5e-6, 7e-6, 10e-6, 25e-6, 50e-6])
def test_a_step_warns_if_the_error_is_large(step, b):
    limit = cross_polarisation(5e-8, b)
    signal, said = warnings_of(lambda: cross_polarisation(step, b))
    error = np.abs(signal - limit).max() / np.abs(limit).max()
    assert error > 0.04 if said else error < 0.2


def test_an_anisotropy_that_the_signal_does_not_feel_is_no_cause():
    system = sf.SpinSystem("13C 14N", [sf.quadrupole(2, 1, 3e6), sf.jcoupling(1, 2, 10)])
    sequence = [sf.max_step(50e-6), sf.acquire(sf.pulse(1e-4, {"13C": 4e3}), points=8)]
    sample = sf.Powder("rep10", spin_rate=1e4)
    _, said = warnings_of(lambda: sf.simulate(system, sequence, sample, detect="I1p"))
    assert said == []


def test_a_loop_is_tried_and_warned_once(monkeypatch):
    trials, move = [], long_steps._move
    monkeypatch.setattr(long_steps, "_move", lambda *a: trials.append(a) or move(*a))
    _, said = warnings_of(lambda: [cross_polarisation(25e-6, -22e3 + n) for n in range(5)])
    assert len(said) == len(trials) == 1
    assert said[0].startswith("maxdt 25 ")


def test_a_sequence_that_cannot_be_tried_is_judged_by_its_numbers():
    def sequence(run):
        run.euler()
        return [sf.max_step(50e-6), sf.pulse(1e-4, {"1H": 5e3}), sf.acquire()]

    system = sf.SpinSystem("1H", [sf.shift(1, 0, 1e4)])
    with pytest.warns(sf.SpinframeWarning, match="maxdt 50 "):
        sf.simulate(system, sequence, sf.Powder("rep10", spin_rate=1e4))


def line_shifts(nucleus, order, cq, frame):
    """Return the shifts of all lines, at orientations that include the worst ones."""
    system = sf.SpinSystem(nucleus, [sf.quadrupole(1, order, cq)], frame=frame)
    [spin], shifts = system.spins, []

    def sequence(run):
        hamiltonian = run.hamiltonian() / (2 * np.pi)
        levels = hamiltonian.diagonal().real
        if spin.in_laboratory:
            levels = np.linalg.eigvalsh(hamiltonian) - spin.larmor * spin.projections
        shifts.append(np.diff(levels))
        return sf.acquire()

    sf.simulate(system, sequence, sf.Powder(sf.Orientations([[0, b] for b in range(0, 91, 10)])))
    return np.array(shifts)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("nucleus", ["14N", "23Na", "27Al", "93Nb"])
def test_a_quadrupole_warns_where_its_order_is_a_twentieth_off(nucleus, order):
    _, said = warnings_of(lambda: line_shifts(nucleus, order, -1e10, "ROTframe"))
    largest = 1e6 * float(re.search(r"above (\S+) MHz", said[0])[1])
    assert f"too large for order {order}" in said[0]
    exact = line_shifts(nucleus, order, 0.99 * largest, "LABframe")
    error = np.abs(line_shifts(nucleus, order, 0.99 * largest, "ROTframe") - exact).max()
    assert 0.048 < error / np.abs(exact).max() < 0.14


def test_the_tail_of_a_distribution_does_not_warn():
    system = sf.SpinSystem("23Na", [sf.quadrupole(1, 1, 1e6)])
    rows = sf.Distribution({"quadrupole_1_aniso": [1e6, 1e8]}, [1, 1e-9])
    _, said = warnings_of(lambda: sf.simulate(system, sf.acquire(), sf.crystal(distribution=rows)))
    assert said == []
