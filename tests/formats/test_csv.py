"""The table for spreadsheets."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinframe as sf
from spinframe.cli.main import spinframe as command
from spinframe.files.signals import decode_signal, encode_signal

RF = sf.Axis("rf", 3, "scan", ticks=(5e4, 4e4, 7e4), tick_unit="Hz")
PROFILE = sf.Signal([[1], [2j], [3]], [RF, sf.Axis("direct", 1, width=1e4)])


@st.composite
def signals(draw):
    axes = [RF] * draw(st.booleans()) + [sf.Axis("operator", 2, "index")] * draw(st.booleans())
    for name in ["indirect"] * draw(st.booleans()) + ["direct"]:
        domain = draw(st.sampled_from(["time", "frequency"]))
        reference = draw(st.floats(-1e4, 1e4)) * (domain == "frequency")
        axes.append(
            sf.Axis(name, draw(st.integers(2, 5)), domain, draw(st.floats(1, 1e7)), reference)
        )
    parts = np.random.default_rng(draw(st.integers(0, 99))).normal(
        size=[2, *(a.size for a in axes)]
    )
    return sf.Signal(parts[0] + 1j * parts[1], axes)


@given(signals())
def test_points_and_positions_come_back(signal):
    back = decode_signal(encode_signal(signal, "a.csv"), "a.csv", "csv")
    assert np.array_equal(back.data, signal.data)
    for old, new in zip(signal.axes, back.axes, strict=True):
        assert (new.name, new.unit) == (old.name, old.unit)
        assert new.values == pytest.approx(old.values, abs=1e-9 * np.abs(old.values).max())


def test_a_scan_converts_to_a_row_for_each_point(in_scratch_folder):
    PROFILE.save("profile.h5")
    command.main(["convert", "profile.h5", "profile.csv"], standalone_mode=False)
    header, *rows = csv.reader(Path("profile.csv").read_text().splitlines())
    assert header == ["rf (Hz)", "real", "imaginary"]
    assert np.array(rows, float).tolist() == [[5e4, 1, 0], [4e4, 0, 2], [7e4, 3, 0]]


@pytest.mark.parametrize(
    "contents",
    [
        b"",
        b"\x89HDF\0\1",
        b"real,imaginary\n",
        b"x,real,imaginary\n1,2",
        b"x,real,imaginary\n1,2,nan\n",
        b"x,y,real,imaginary\n1,1,0,0\n1,2,0,0\n2,1,0,0\n",
        b"direct (s),real,imaginary\n0,0,0\n1,0,0\n3,0,0\n",
        b"direct (ms),real,imaginary\n0,0,0\n1,0,0\n",
    ],
)
def test_a_cut_or_foreign_file_is_refused(contents):
    with pytest.raises(sf.InputError, match="cannot read 'a'"):
        decode_signal(contents, "a", "csv")


def test_a_table_that_a_spreadsheet_saved_again():
    text = encode_signal(PROFILE, "a.csv").decode().replace(",", ";").replace(".", ",")
    back = decode_signal(text.replace("\n", "\r\n").encode("utf-16"), "a.csv", "csv")
    assert np.array_equal(back.data, PROFILE.data)
    assert back.axes[0] == RF


def test_fsave_writes_simp_under_that_name(run_script):
    run_script("proc main {} {fsave [fcreate -np 2 -sw 1] a.csv}")
    assert Path("a.csv").read_text().startswith("SIMP")


@pytest.mark.parametrize("format", ["csv", None])
@pytest.mark.parametrize(
    "text",
    [
        "frequency,real,imaginary\n-500,1,3\n500,2,4\n",
        "FREQUENCY (HZ),IMAGINARY,REAL\n500,4,2\n-500,3,1\n",
        "real,imaginary,frequency,note\n1,3,-500,run 1\n2,4,500,\n",
        "id;Re;Im;magnitude;Hz\n1;1;3;3,2;-500\n2;2;4;4,5;500\n",
        "n,direct,real,imaginary\n-,Hz,-,-\n0,-500,1,3\n1,500,2,4\n",
    ],
)
def test_a_spectrum_as_people_save_it(text, format):
    spectrum = decode_signal(text.encode(), "a", format)
    assert spectrum.data.tolist() == [1 + 3j, 2 + 4j]
    assert (spectrum.direct.unit, spectrum.direct.values.tolist()) == ("Hz", [-500, 500])


def test_the_columns_and_rows_of_a_grid_may_come_in_any_order():
    text = b"imaginary,direct (s),real,rf (Hz)\n0,1,2,9\n0,0,1,9\n0,0,3,7\n0,1,4,7"
    back = decode_signal(text, "a", "csv")
    assert (back.axes[0].ticks, back.data.tolist()) == ((9, 7), [[1, 2], [3, 4]])


def test_a_scan_of_a_time_is_no_fid():
    time = sf.Axis("time", 3, "scan", ticks=(0, 1, 2), tick_unit="s")
    contents = encode_signal(sf.Signal(PROFILE.data, [time, PROFILE.direct]), "a.csv")
    assert decode_signal(contents, "a.csv", "csv").axes[0] == time


def test_two_columns_that_could_be_the_axis():
    with pytest.warns(sf.SpinframeWarning, match="'a' is taken for an axis, and 'b' is unread"):
        decode_signal(b"a,b,real,imaginary\n1,5,0,0\n2,6,0,0\n", "a", "csv")
