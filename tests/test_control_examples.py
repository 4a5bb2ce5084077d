"""The optimal control examples run, at reduced size, and their fidelities rise."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import spinframe as sf
from spinframe import processing

EXAMPLES = Path(__file__).parent.parent / "examples/control"

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def example(name):
    return SimpleNamespace(**runpy.run_path(str(EXAMPLES / name)))


def is_png(path):
    return Path(path).read_bytes().startswith(b"\x89PNG")


def test_five_elements_invert_over_the_rf_scales(capsys):
    optimum = example("inversion.py").main(rounds=2)
    assert optimum.history[0] < 0.7
    assert optimum.fidelity > 0.95
    assert optimum.shapes[0].amplitude.max() <= 20e3 * (1 + 1e-12)
    composite, rectangular = map(float, re.findall(r"fidelity (\S+),", capsys.readouterr().out))
    assert composite == pytest.approx(optimum.fidelity, abs=1e-4)
    assert rectangular == pytest.approx(-np.cos(np.pi * np.linspace(0.4, 1, 13)).mean(), abs=1e-4)
    assert is_png("inversion.png")


def test_the_plotted_rf_scale_replaces_the_rf_profile():
    experiment = example("inversion.py").inversion(sf.Shape(20e3), 25e-6)
    scales = np.array([0.25, 0.5, 1])
    figure = sf.optimise(experiment, iterations=0, workers=1).plot(profile=("rf scale", scales))
    assert figure.axes[-1].lines[0].get_ydata() == pytest.approx(-np.cos(np.pi * scales))


def test_the_plot_shows_each_offset_against_its_own_target():
    offsets = np.linspace(-20e3, 20e3, 5)
    sordor = example("sordor.py")
    optimum = sordor.improve(sf.Shape([10e3] * 20), 0.5, offsets, 5)
    alone = [sordor.improve(*optimum.shapes, 0.5, each, 0).fidelity for each in offsets[:, None]]
    assert optimum.plot().axes[-1].lines[1].get_ydata() == pytest.approx(alone)


def test_sordor_beats_the_universal_rotation():
    sordor, offsets = example("sordor.py"), np.linspace(-20e3, 20e3, 41)
    universal = sordor.universal_rotation(100, offsets, starts=1, iterations=20)
    *_, last = sordor.ramp(*universal.shapes, np.linspace(0.07, 0.84, 12), offsets, iterations=20)
    assert 0.9 < universal.fidelity < 0.94
    assert sordor.improve(*last.shapes, 0.84, offsets, iterations=80).fidelity > 0.95


def test_sordor_writes_its_shape_and_figure():
    example("sordor.py").main(elements=12, offsets=3, steps=1, starts=1, iterations=2)
    assert processing.read_shape("sordor.shp").amplitude == pytest.approx(10e3)
    assert is_png("sordor.png")


def test_the_search_regains_what_transients_take(capsys):
    before, after = example("../dnp/dnp_transients.py").main(
        offsets=7, iterations=30, orientations="rep20"
    )
    assert before.fidelity > 0.6
    assert after.history[0] < 0.5
    assert after.fidelity > 0.65
    ratios = [float(ratio) for ratio in re.findall(r"ratio (\S+)", capsys.readouterr().out)]
    assert [ratios[0], ratios[3]] == pytest.approx([0.73, 0.73], abs=0.05)
    assert is_png("dnp_transients.png")


def test_the_transfer_in_the_solenoid_rises():
    optimum = example("solenoid.py").main(
        iterations=12, places=6, orientations="rep10", check="rep10"
    )
    assert optimum.history[0] < 0.25
    assert optimum.fidelity > 0.35
    assert is_png("solenoid.png")
