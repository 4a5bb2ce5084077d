"""The experiments of `spinframe selftest`.

Together they use every operation of a backend. Each can be made for any set of orientations, so
that it can be sized to the machine, and some have a closed formula to compare with.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

import spinframe as sf


class Case(NamedTuple):
    """An experiment for any set of orientations, and the set that keeps a core busy for a moment.

    `exact` is the result by a closed formula, where there is one.
    """

    build: Callable[[str], sf.Experiment]
    large_set: str
    is_gradient: bool = False
    exact: Callable[[sf.Experiment], sf.Array] | None = None

    def result(self, experiment: sf.Experiment, **resources: Any) -> sf.Array:
        """Return the signal, or the gradient."""
        if self.is_gradient:
            return np.concatenate(sf.gradient(experiment, **resources)[1])
        return sf.simulate(experiment, **resources).data


_ANISOTROPY, _RF, _DWELL, _POINTS = 8e3, 20e3, 5e-6, 256


def _nutation(orientations: str) -> sf.Experiment:
    system = sf.SpinSystem(["13C"], [sf.shift(1, 0, _ANISOTROPY, 0)])
    sequence = sf.acquire(sf.pulse(_DWELL, {"13C": _RF}), points=_POINTS, dwell=_DWELL)
    sample = sf.Powder(orientations, rotor_angle=0.0)
    return sf.Experiment(system, sequence, sample, start="I1z", detect="I1z")


def _rabi(experiment: sf.Experiment) -> sf.Array:
    crystallites = experiment.sample.orientations
    offsets = _ANISOTROPY * (3 * np.cos(np.radians(crystallites.angles[:, 1])) ** 2 - 1) / 2
    rates = np.hypot(offsets, _RF)
    turning = np.cos(2 * np.pi * np.outer(_DWELL * np.arange(_POINTS), rates))
    return (offsets**2 + _RF**2 * turning) / rates**2 @ crystallites.weights / 2


def _coupled(*nuclei: str) -> sf.SpinSystem:
    spins = range(1, len(nuclei) + 1)
    shifts = [sf.shift(n, 900 * n, 3e3, 0.4, (20 * n, 35 * n, 10)) for n in spins]
    dipoles = [
        sf.dipole(a, b, -9e3 / (b - a) ** 2, (0, 40 * a, 55 * b)) for a, b in combinations(spins, 2)
    ]
    return sf.SpinSystem(nuclei, shifts + dipoles)


def _sweep(count: int, hertz: float) -> sf.Shape:
    along = np.linspace(-1, 1, count)
    return sf.Shape(hertz * (1 + 0.2 * along), 200 * along**2)


def _ramp(orientations: str, propagator: str = "exact") -> sf.Experiment:
    contact = sf.shaped_pulse(200e-6, {"1H": _sweep(200, 60e3), "13C": _sweep(200, 50e3)})
    return sf.Experiment(
        _coupled("13C", "1H"),
        [contact, sf.acquire()],
        sf.Powder(orientations, spin_rate=10e3, gamma_angles=4),
        start="I2x",
        detect="I1p",
        method=sf.Method(propagator=propagator),
    )


def _split_ramp(orientations: str) -> sf.Experiment:
    return _ramp(orientations, "split")


def _decoupling(orientations: str) -> sf.Experiment:
    pair = [sf.pulse(5e-6, {"1H": (100e3, phase)}) for phase in (8, -8)]
    return sf.Experiment(
        _coupled("13C", "1H", "1H", "1H"),
        sf.acquire(pair, points=1024, dwell=20e-6),
        sf.Powder(orientations, spin_rate=12.5e3, gamma_angles=4),
        start="I1x",
        detect="I1p",
    )


def _quadrupolar(orientations: str) -> sf.Experiment:
    return sf.Experiment(
        sf.SpinSystem(["27Al"], [sf.quadrupole(1, 2, 3.2e6, 0.45)], proton_frequency=400e6),
        sf.acquire(sf.delay(25e-6), points=512, dwell=25e-6),
        sf.Powder(orientations),
        start="I1x",
        detect="I1c",
        method=sf.Method(interpolate=4 * len(sf.orientations(orientations))),
    )


def _many_spins(orientations: str) -> sf.Experiment:
    return sf.Experiment(
        _coupled(*["1H"] * 6),
        [sf.shaped_pulse(20e-6, {"1H": _sweep(20, 40e3)}), sf.acquire()],
        sf.Powder(orientations, spin_rate=20e3),
        start="Inz",
        detect="Inp",
    )


def _transfer(orientations: str) -> sf.Experiment:
    experiment = _ramp(orientations)
    shapes = {"1H": _sweep(100, 60e3), "13C": _sweep(100, 50e3)}
    sequence = [sf.shaped_pulse(100e-6, shapes), sf.target_state()]
    return experiment.replace(
        sequence=sequence, detect="I1x", distortions=[sf.rf_profile([0.9, 1.1])]
    )


CASES = {
    "nutation, by Rabi's formula": Case(_nutation, "zcw28656", exact=_rabi),
    "ramped CP, 2 spins": Case(_ramp, "zcw28656"),
    "ramped CP, split steps": Case(_split_ramp, "zcw4180"),
    "decoupled FID, 4 spins": Case(_decoupling, "zcw986"),
    "interpolated 27Al pattern": Case(_quadrupolar, "zcw28656"),
    "shaped pulse, 6 spins": Case(_many_spins, "zcw615"),
    "gradient, 2 spins": Case(_transfer, "zcw4180", is_gradient=True),
}
