"""What a release has offered or stored keeps working."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import spinframe as sf

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def tool():
    return runpy.run_path(str(HERE.parents[1] / "tools/make_reference.py"))


def test_the_public_surface_is_the_listed_one(tool):
    listed = set((HERE / "surface.txt").read_text(encoding="utf-8").splitlines())
    present = tool["surface"]()
    assert listed - present == set(), "these were released, and must stay"
    assert present - listed == set(), "if these are meant to last, run tools/make_reference.py"


def test_the_reference_is_current(tool):
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"]()


def test_a_stored_spectrum_of_format_1_opens_whole():
    signal = sf.read_signal(HERE / "format-1/spectrum.h5")
    assert signal.axes == (
        sf.Axis("indirect", 2, "frequency", 500, -3, 4e8, "1H"),
        sf.Axis("direct", 3, "frequency", 2e4, 17.5, 1.006e8, "13C"),
    )
    assert (signal.origin.proton_frequency, signal.origin.input_text) == (4e8, "# 5 µs")
    assert signal.data.tolist() == [[0, 1 + 0.1j, 2 + 0.2j], [3 + 0.3j, 4 + 0.4j, 5 + 0.5j]]


@pytest.mark.parametrize(
    ("name", "axes"), [("grid", ["shift_1_iso", "direct"]), ("table", ["row", "direct"])]
)
def test_a_stored_scan_of_format_1_opens_whole(name, axes):
    signal = sf.read_signal(HERE / f"format-1/{name}.h5")
    assert [axis.name for axis in signal.axes] == axes
    assert "spinsys" in signal.origin.input_text
    expected = np.exp(2j * np.pi * np.outer([100, 200, 300], signal.direct.values)) / 2
    np.testing.assert_allclose(signal.data, expected, atol=1e-14)
    if name == "grid":
        assert (signal.axes[0].ticks, signal.axes[0].unit) == ((100, 200, 300), "Hz")
