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


@pytest.mark.parametrize("maker", ["Bruker", "Varian"])
def test_a_spectrometer_file_needs_its_full_scale(tmp_path, maker):
    processing.export_shape(SHAPE, tmp_path / "a", maker.lower(), full_scale=500)
    back = processing.read_shape(tmp_path / "a", full_scale=500)
    assert_allclose(back.values, SHAPE.values, atol=0.25)
    with pytest.raises(InputError, match=f"a: this is a {maker} shape.*full scale"):
        processing.read_shape(tmp_path / "a")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a", "##NPOINTS= 4\n##XYPOINTS= (XY..XY)100, 90\n100, 90\n0, 0\n100, 180\n##END="),
        ("a", "RFVERSION_F\n100 90\n100 90\n0 0\n100 180\n"),
        ("a", "90 1023\n90 1023\n0 0\n180 1023\n"),
        ("a.RF", "90 1023 2\n0 0\n180 1023\n"),
        # Durations of 2:1:0:1, and a gate that is shut.
        ("a.RF", "90 1023 4 1\n0 500 2 0\n0 7 0 1\n180 1023 2 1\n"),
    ],
)
def test_forms_of_spectrometer_files(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert processing.read_shape(tmp_path / name, full_scale=50) == Shape(
        [50, 50, 0, 50], [90, 90, 0, 180]
    )
    with pytest.raises(InputError, match="give its full scale"):
        processing.read_shape(tmp_path / name)


@pytest.mark.parametrize("text", ["30000 90\n", "30000 90 0.5\n", "amplitude phase n\n3e4 90 1\n"])
def test_the_suffix_rf_alone_makes_no_varian_shape(tmp_path, text):
    (tmp_path / "a.rf").write_text(text)
    assert processing.read_shape(tmp_path / "a.rf") == Shape(30000, 90)


@pytest.mark.parametrize(
    ("text", "scale", "message"),
    [
        ("##NPOINTS= 3\n##XYPOINTS= (XY..XY)\n1, 0\n", 1, "has 1 points, but its NPOINTS is 3"),
        ("##XYPOINTS= (XY..XY)\n1, 0\n1, x\n", 1, "a:3: .*'x'"),
        ("0 5 1\n0 2000 1\n", 1, "a:2: the amplitude .* 1024, not 2000"),
        ("0 5 1.5\n", 1, "a:1: the duration .* not 1.5"),
        ("0 5 1\n", -1, "must be positive, not -1"),
        ("30000 90\n", 1, "this has amplitudes in Hz"),
    ],
)
def test_a_bad_spectrometer_file(tmp_path, text, scale, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message):
        processing.read_shape(tmp_path / "a", full_scale=scale)
