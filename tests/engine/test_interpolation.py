"""Interpolation on triangles, against closed formulas and the converged plain average."""

import numpy as np
import pytest

import spinframe as sf

CSA = sf.SpinSystem(["13C"], [sf.shift(1, 0, 8e3, 0)])
ALUMINIUM = sf.SpinSystem(
    ["27Al"],
    [sf.quadrupole(1, 2, 3.2e6, 0.45), sf.shift(1, 1e3, 2e3, 0.3, (10, 20, 30))],
    proton_frequency=400e6,
)


def decay(system, powder, interpolate, dwell=25e-6, detect="I1p", kernels="auto", **sample):
    return sf.simulate(
        system,
        sf.acquire(sf.delay(dwell), points=128, dwell=dwell),
        sf.Powder(powder, **sample),
        start="I1x",
        detect=detect,
        method=sf.Method(interpolate=interpolate),
        kernels=kernels,
    ).data


@pytest.mark.parametrize("kernels", ["array", "compiled"])
def test_an_axial_pattern_has_its_closed_form(kernels):
    cosines, weights = np.polynomial.legendre.leggauss(400)
    frequencies = 8e3 * (3 * cosines**2 - 1) / 2
    exact = np.exp(2j * np.pi * np.outer(25e-6 * np.arange(128), frequencies)) @ weights / 4
    for powder, size, allowed in [("zcw986", True, 1e-2), ("hemi20", 8000, 5e-4)]:
        assert np.abs(decay(CSA, powder, size, kernels=kernels) - exact).max() < allowed


def test_a_stick_spectrum_is_smooth_with_few_orientations():
    def spectrum(interpolate):
        method = sf.Method(domain="frequency", interpolate=interpolate)
        settings = {"start": "I1x", "points": 256, "spectral_width": 25.6e3, "method": method}
        values = sf.simulate(
            CSA, sf.acquire(sf.delay(1 / 25.6e3)), sf.Powder("LEBoct31"), **settings
        )
        return values.data.real / values.data.real.sum()

    # cos β is evenly distributed, and the frequency is 8 kHz · (3 cos² β - 1) / 2.
    edges = 100 * (np.arange(257) - 128.5)
    exact = np.diff(np.sqrt(np.clip((edges / 4e3 + 1) / 3, 0, 1)))
    assert np.abs(spectrum(False) - exact).sum() > 1
    assert np.abs(spectrum(500) - exact).sum() < 0.03


def test_a_spinning_quadrupole_converges_to_the_plain_average():
    how = {"dwell": 31.25e-6, "detect": "I1c", "spin_rate": 8e3, "gamma_angles": 16}
    converged = decay(ALUMINIUM, "zcw28656", False, **how)
    error = np.abs(decay(ALUMINIUM, "zcw4180", True, **how) - converged).max()
    assert error < 2e-3 * np.abs(converged).max()


def test_a_sharp_line_stays_where_it_is():
    isotropic = sf.SpinSystem(["13C"], [sf.shift(1, 1234.5, 0, 0)])
    np.testing.assert_allclose(
        decay(isotropic, "zcw88", True), decay(isotropic, "zcw88", False), atol=1e-9
    )


def test_what_cannot_be_interpolated_is_averaged_plainly_with_a_warning():
    sequence = [[sf.pulse(5e-6, {"13C": 1e3 * n}), sf.acquire()] for n in range(1, 5)]
    experiment = sf.Experiment(CSA, sequence, sf.Powder("zcw88"))
    with pytest.warns(sf.SpinframeWarning, match="no interpolation"):
        signal = sf.simulate(experiment, method=sf.Method(interpolate=True))
    np.testing.assert_array_equal(signal.data, sf.simulate(experiment).data)


@pytest.mark.parametrize("phase", [0, 90])
def test_sharp_sidebands_keep_their_sides_at_any_phase(phase):
    def sidebands(interpolate):
        sequence = sf.acquire(sf.delay(25e-6), points=64)
        start = f"{np.cos(np.radians(phase))}*I1x+{np.sin(np.radians(phase))}*I1y"
        sample = sf.Powder("zcw986", spin_rate=2500, gamma_angles=16)
        method = sf.Method(interpolate=interpolate)
        return sf.simulate(CSA, sequence, sample, start=start, method=method).data

    np.testing.assert_allclose(sidebands(True), sidebands(False), atol=5e-3)
