"""Functions of pulse shapes, and their files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spinframe import InputError, Shape, SpinframeWarning, processing

SHAPE = Shape([100, 400, 200], [-90, 0, 400])


def test_a_random_shape_is_seeded_smooth_and_within_its_limits():
    shape = processing.random_shape(50, 400, 8, seed=2)
    assert shape == processing.random_shape(50, 400, 8, seed=2)
    assert shape != processing.random_shape(50, 400, 8)
    assert 0 <= shape.amplitude.min() < shape.amplitude.max() <= 50
    assert -180 <= shape.phase.min() < 0 < shape.phase.max() <= 180
    assert np.abs(np.diff(shape.amplitude)).max() < 5
    assert len(processing.random_shape(50, 3, 1, seed=2)) == 3


def test_rotating_wraps_once():
    assert processing.rotate_shape(SHAPE, 360, factor=2) == Shape([200, 800, 400], [270, 360, 400])


def test_the_energy_of_a_hard_pulse():
    assert processing.shape_energy(Shape([1e3] * 4), 1e-3) == pytest.approx(4e3 * np.pi**2)


def test_wrapped_phases_stay_below_360():
    signal = processing.shape_to_signal(Shape(1, [-1e-20, -90, 720]), form="wrapped")
    assert_allclose(signal.data.imag, [0, 270, 0])


def test_a_file_round_trip_and_what_editors_add(tmp_path):
    processing.write_shape(SHAPE, tmp_path / "a")
    (tmp_path / "b").write_bytes(b"# title\r\n100 -90 extra\r\n\r\n4e2\t0\r\n200 400")
    assert processing.read_shape(tmp_path / "a") == processing.read_shape(tmp_path / "b") == SHAPE


@pytest.mark.parametrize(
    ("text", "message"),
    [("1 2\n3\n", "a:2: a line needs"), ("1 x", "a:1: .*'x'"), ("", "no numbers")],
)
def test_a_bad_file_is_located(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message):
        processing.read_shape(tmp_path / "a")


def test_spectrometer_files(tmp_path):
    processing.export_shape(SHAPE, tmp_path / "b", "bruker")
    assert_allclose(np.loadtxt(tmp_path / "b", delimiter=","), [[25, 270], [100, 0], [50, 40]])
    processing.export_shape(SHAPE, tmp_path / "v", "varian", full_scale=800)
    assert_allclose(np.loadtxt(tmp_path / "v"), [[270, 128, 1], [0, 512, 1], [40, 256, 1]])
    with pytest.warns(SpinframeWarning, match="200.0% of full scale"):
        processing.export_shape(SHAPE, tmp_path / "v", "varian", full_scale=200)
