"""The built-in file formats: their bytes, round trips and messages."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spinframe import Axis, InputError, Signal, SpinframeWarning, read_signal

SPECTRUM = Signal([1 + 2j, -3.5 + 0.4j, 7j], [Axis("direct", 3, "frequency", 250, -12.5)])
PLANE = Signal([[1, 2j], [3, 4]], [Axis("indirect", 2, width=4), Axis("direct", 2, width=8)])


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data"


def test_simp_text(file):
    SPECTRUM.save(file)
    assert (
        file.read_text()
        == "SIMP\nNP=3\nSW=250\nREF=-12.5\nTYPE=SPE\nDATA\n1 2\n-3.5 0.4\n0 7\nEND\n"
    )


@pytest.mark.parametrize("size", [1, 2, 3, 6, 25])
@pytest.mark.parametrize(
    ("format", "tolerance"), [("simp", 1e-8), ("simp_packed", 4e-7), ("simp_double", 0)]
)
def test_simp_round_trips(file, size, format, tolerance):
    points = np.random.default_rng(3).normal(size=(4 * size, 2)) @ [1e-20, 1e20j]
    direct = Axis("direct", size, "time", 1e4, 12.5, 100.6e6)
    signal = Signal.from_points(points, direct, Axis("indirect", 2, "time", 50, -3, 4e8), 2)
    signal.save(file, format)
    back = read_signal(file)
    assert back.axes == signal.axes
    assert_allclose(back.data.view(float), signal.data.view(float), rtol=tolerance)


@pytest.mark.parametrize("rows", [0, 1])
def test_indirect_settings_survive_without_rows(file, rows):
    Signal.from_points([1, 2], Axis("direct", 2), Axis("indirect", rows, width=50)).save(file)
    back = read_signal(file)
    assert (back.indirect.size, back.indirect.width, back.data.ndim) == (rows, 50, 1 + rows)


def test_packed_data_may_end_on_the_last_line_and_hold_tiny_numbers(file):
    SPECTRUM.replace([0, 1e-42, -0.5j]).save(file, "simp_packed")
    file.write_text(file.read_text().replace("\nEND", "END"))
    assert_array_equal(read_signal(file).data, [0, 0, -0.5j])


def test_the_reader_takes_any_order_and_any_white_space(file):
    file.write_bytes(b"SIMP\r\nSW=10\r\n\r\nWHO=me\r\nNP=2\r\nDATA\r\n1\t2 3\r\n4\r\nEND")
    assert_array_equal(read_signal(file).data, [1 + 2j, 3 + 4j])


def test_a_last_number_that_may_be_cut_short_is_pointed_out(file):
    file.write_text("SIMP\nNP=1\nSW=1\nDATA\n1 2.5")
    with pytest.warns(SpinframeWarning, match="may be cut short"):
        read_signal(file)


def test_surplus_numbers_are_not_dropped_silently(file):
    file.write_text("SIMP\nNP=1\nSW=1\nDATA\n1 2\n3 4\nEND\n")
    with pytest.warns(SpinframeWarning, match="the 2 after them"):
        read_signal(file)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n", "no known format"),
        ("SIMP\nNP=1\nSW=1\n", "no line DATA"),
        ("SIMP\nNP=1\nDATA\n1 2", "lacks SW"),
        ("SIMP\nNP=0\nSW=1\nDATA\n", "NP must be .* not 0"),
        ("SIMP\nNP=1\nSW=1\nTYPE=X\nDATA\n1 2", "FID or SPE, not 'X'"),
        ("SIMP\nNP=2\nSW=1\nDATA\n1 2\nEND", "4 numbers, but there are only 2"),
        ("SIMP\nNP=1\nSW=1,500\nDATA\n1 2", "SW: '1,500' may be 1.500 or 1500"),
        ("SIMP\nNP=1\nSW=1\nFORMAT=BINARY\nDATA\n!!!!!!!!!\nEND", "only 9"),
        ("SIMP\nNP=1\nSW=1\nFORMAT=BINARY\nDATA\n!!!!!!!!!!!z\nEND", "not 'z'"),
    ],
)
def test_a_bad_file_is_named(file, text, message):
    file.write_text(text)
    with pytest.raises(InputError, match=f"data'.*{message}"):
        read_signal(file)


@pytest.mark.parametrize(
    ("signal", "format", "contents"),
    [
        (PLANE, "xreim", b"0 1 0\n0.125 0 2\n0.25 3 0\n0.375 4 0\n"),
        (PLANE, "xyreim", b"0 0 1 0\n0 0.125 0 2\n\n0.25 0 3 0\n0.25 0.125 4 0\n\n"),
        (PLANE, "gnuplot_matrix", struct.pack("<9f", 2, 0, 0.125, 0, 1, 0, 0.25, 3, 4)),
        (PLANE, "raw", struct.pack("<8f", 1, 0, 0, 2, 3, 4, 0, 0)),
        (SPECTRUM, "raw", struct.pack("<6f", 0, -3.5, 1, 7, 0.4, 2)),
    ],
)
def test_exports(file, signal, format, contents):
    signal.save(file, format)
    assert file.read_bytes() == contents


def test_rmn(file):
    PLANE.save(file, "rmn")
    contents = file.read_bytes()
    assert struct.unpack_from("<Bi4di4d", contents) == (4, 2, 0.125, 0, 0, 0, 2, 0.25, 0, 0, 0)
    assert contents[585:587] == b"ff"
    assert_array_equal(np.frombuffer(contents[1097:], "<c8"), [1, 2j, 1, 3, 4, 3])


@pytest.mark.parametrize(
    ("signal", "format", "message"),
    [
        (SPECTRUM, "xyreim", "2D data"),
        (PLANE.replace(indirect=Axis("indirect", 2)), "xyreim", "sw1"),
        (SPECTRUM.replace([1e40, 0, 0]), "simp_packed", r"not 1e\+40"),
        (Signal.from_points([1, 2], Axis("direct", 1), count=2), "xreim", "fsplit"),
    ],
)
def test_a_refused_export_keeps_the_old_file(file, signal, format, message):
    file.write_text("old")
    with pytest.raises(InputError, match=message):
        signal.save(file, format)
    assert file.read_text() == "old"
