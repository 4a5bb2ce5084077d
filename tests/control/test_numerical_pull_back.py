"""The default `Distortion.pull_back`, against formulas and against finite differences."""

from dataclasses import dataclass

import numpy as np
import pytest

import spinframe as sf
from spinframe import testing


@dataclass(frozen=True)
class Numerical(sf.Distortion):
    """Another distortion, without its own `pull_back`."""

    inner: sf.Distortion

    @property
    def weights(self):
        return self.inner.weights

    def apply(self, waveform):
        return self.inner.apply(waveform)


class Saturating(sf.Distortion):
    """Nonlinear and with memory; it mixes the channels, halves the elements and has 2 variants."""

    weights = np.array([0.3, 0.7])

    def apply(self, waveform):
        fine = np.repeat(waveform.values + 0.1 * waveform.values[..., ::-1].conj(), 2, axis=1)
        fine = (fine + 0.3 * np.roll(fine, 1, axis=1))[:, None]
        return fine / np.sqrt(1 + np.abs(fine / np.array([4e4, 9e4])[:, None, None]) ** 2)


class Cubic(sf.Distortion):
    def apply(self, waveform):
        return (waveform.values.real**3 + 1j * waveform.values.imag)[:, None]


def noise(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2)).view(complex)[..., 0]


def shaped(values):
    return sf.Waveform(values, 2e-6 * values.shape[1], ("1H", "13C"), True, 0.0)


@pytest.mark.parametrize("size", [0, 5e4])
@pytest.mark.parametrize(
    "linear", [sf.rf_profile([[0.9, 1.1], [1, 0.7]]), sf.transients([1, 0.5j, 0.2], 1e-6)]
)
def test_it_is_exact_for_a_linear_distortion(linear, size):
    waveform = shaped(size * noise(3, 150, 2))
    gradient = noise(*linear.apply(waveform).shape)
    found = Numerical(linear).pull_back(waveform, gradient)
    np.testing.assert_allclose(found, linear.pull_back(waveform, gradient), rtol=0, atol=1e-14)


def test_each_channel_has_a_step_of_its_own_size():
    values, gradient = noise(2, 1000, 2) * [4e7, 5e4], noise(2, 1, 1000, 2)
    found = Cubic().pull_back(shaped(values), gradient)
    expected = 3 * values.real**2 * gradient[:, 0].real
    assert np.all(abs(found.real - expected).max(axis=1) < 1e-9 * abs(expected).max(axis=1))


def test_it_keeps_the_contract():
    testing.check_distortion(Saturating())


def test_the_gradient_of_a_target_through_a_nonlinear_distortion():
    system = sf.SpinSystem(["1H", "13C"], [sf.dipole(1, 2, -2e4), sf.shift(2, 3e3)])
    distortions = [sf.rf_profile([0.9, 1.1]), Saturating()]

    def target(values):
        shapes = dict(zip(system.channels, map(sf.Shape.from_values, values), strict=True))
        pulse = sf.shaped_pulse(40e-6, shapes)
        return sf.gradient(
            sf.Experiment(system, pulse, start="I1x", detect="I2x", distortions=distortions)
        )

    values, direction = 3e4 * noise(2, 8), noise(8, 2).T
    slope = (target(values + direction)[0] - target(values - direction)[0]) / 2
    assert np.vdot(target(values)[1], direction).real == pytest.approx(slope, rel=1e-6)
