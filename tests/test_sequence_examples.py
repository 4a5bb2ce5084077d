"""The input files of the standard experiments follow their closed formulas or known features."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import jv

import spinframe as sf
from spinframe import processing

EXAMPLES = Path(__file__).parent.parent / "examples"
# Gauss-Legendre nodes in cos β, and even steps in γ.
COSINES, WEIGHTS = np.polynomial.legendre.leggauss(120)
BETA, GAMMA = np.arccos(COSINES)[:, None], np.linspace(0, 2 * np.pi, 100, endpoint=False)

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def run(name, **settings):
    """Run an example with some lines of its par block changed, and return what it saves."""
    text, saved = (EXAMPLES / f"{name}.in").read_text("utf-8"), []
    for keyword, value in settings.items():
        text, count = re.subn(rf"(?m)^( +(variable )?{keyword} +).*", rf"\g<1>{value}", text)
        assert count == 1
    Path(f"{name}.in").write_text(text, "utf-8")
    assert sf.run_file(f"{name}.in", on_save=lambda signal, _: saved.append(signal)) == 0
    return saved


def transfer(hertz, times):
    """Return the powder average of sin²(π·hertz·t), for frequencies indexed [β, γ]."""
    return [WEIGHTS @ np.mean(np.sin(np.pi * hertz * t) ** 2, axis=1) / 2 for t in times]


def larmor(isotope):
    return 400e6 * sf.species(isotope).relative_gamma


def quadrupolar_shift(cq, eta):
    """Return the centre of gravity of the central transition of 87Rb at 9.4 T, in Hz."""
    return -(cq**2) * (1 + eta**2 / 3) / (40 * larmor("87Rb"))


def test_the_sidebands_have_the_moments_of_the_shift_tensor():
    [spectrum] = run("sidebands")
    ppm, orders = larmor("13C") / 1e6, np.arange(-6, 7)
    hertz = 176.5 * ppm + 2e3 * orders
    heights = [processing.integral(spectrum, f - 300, f + 300) for f in hertz]
    assert np.average(hertz, weights=heights) == pytest.approx(176.5 * ppm, abs=10)
    second = (71 * ppm) ** 2 * (1 + 0.88**2 / 3) / 5
    assert np.average((2e3 * orders) ** 2, weights=heights) == pytest.approx(second, rel=0.02)


def test_cross_polarisation_oscillates_as_on_the_first_sideband():
    [signal] = run("cp")
    expected = transfer(22700 * np.sin(2 * BETA) / 8**0.5, signal.direct.values)
    assert signal.data.real == pytest.approx(expected, abs=0.02)


def test_redor_follows_the_bessel_functions():
    [signal] = run("redor")
    x = 2**0.5 * abs(sf.dipolar_coupling("13C", "15N", 2.5)) * signal.direct.values[1:]
    expected = 2**0.5 * np.pi / 4 * jv(0.25, x) * jv(-0.25, x)
    # Pulses that fill a fifth of the time slow the dephasing by 1 %.
    assert signal.data.real[1:] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("rf", "tolerance"), [(125e3, 0.04), (5e6, 0.005)])
def test_rfdr_follows_the_average_hamiltonian_of_short_pulses(rf, tolerance):
    [signal] = run("rfdr", rf=rf, np=16)
    ratio = 130e-6 * larmor("13C") / 10e3
    harmonics = {1: -np.sin(2 * BETA) / 2**0.5, 2: np.sin(BETA) ** 2 / 2}
    hertz = 486 * sum(
        size * np.cos(m * GAMMA) * (np.sinc(ratio - m) + np.sinc(ratio + m)) / 2
        for m, size in harmonics.items()
    )
    assert signal.data.real == pytest.approx(transfer(hertz, signal.direct.values), abs=tolerance)


def test_c7_builds_up_with_its_scaling_factor():
    [signal] = run("c7")
    kappa = 343 * abs(1j + np.exp(1j * np.pi / 14)) / (520 * np.pi * 2**0.5)
    expected = transfer(2 * kappa * 486 * np.sin(2 * BETA), signal.direct.values)
    assert signal.data.real == pytest.approx(expected, abs=0.01)
    assert signal.data.real.max() == pytest.approx(0.73, abs=0.005)


def test_tppm_gives_a_far_higher_line_of_the_same_area():
    tppm, continuous = (each.data.real for each in run("tppm", crystal_file="zcw88"))
    assert tppm.max() > 4 * continuous.max()
    assert tppm.sum() == pytest.approx(continuous.sum())


def test_qcpmg_has_spikelets_around_the_quadrupolar_shift():
    _, spectrum = run("qcpmg", crystal_file="zcw986")
    hertz, points = spectrum.direct.values, spectrum.data.real
    is_spikelet = np.isclose(hertz, np.round(hertz / 2e3) * 2e3)
    between = np.abs(hertz / 2e3 - np.round(hertz / 2e3)) > 0.2
    assert np.abs(points[between]).max() < 0.1 * points.max()
    centre = np.average(hertz[is_spikelet], weights=points[is_spikelet])
    assert centre == pytest.approx(quadrupolar_shift(7e6, 0.2), rel=0.1)


def test_mqmas_has_a_positive_ridge_at_the_isotropic_frequency_of_each_site():
    [spectrum] = run("mqmas", crystal_file="zcw54", gamma_angles=5, np=16)
    hertz = spectrum.indirect.replace(domain="frequency").values
    heights = spectrum.data.real.sum(axis=1)
    is_peak = (heights > np.roll(heights, 1)) & (heights > np.roll(heights, -1))
    expected = [
        17 / 8 * ppm * larmor("87Rb") / 1e6 - 5 / 4 * quadrupolar_shift(cq, eta)
        for ppm, cq, eta in [(-2.3, 1.72e6, 0.5), (1.6, 1.68e6, 0.2), (0.5, 1.94e6, 1.0)]
    ]
    assert hertz[is_peak & (heights > 0.1 * heights.max())] == pytest.approx(expected, abs=14)
    assert heights.min() > -0.05 * heights.max()


def test_the_notebook_has_no_outputs_and_its_cells_run():
    cells = json.loads((EXAMPLES / "tour.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert (cell["outputs"], cell["execution_count"]) == ([], None)
        exec("".join(cell["source"]), names)
    fitted, name = names["fitted"], "dipole_1_2_aniso"
    assert fitted.values[name] == pytest.approx(196, abs=2 * fitted.errors[name])
    assert names["best"].fidelity > 0.999
