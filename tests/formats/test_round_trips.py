"""Every format gives back what it can hold, and names the file when that is damaged."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from spinframe import Axis, InputError, Origin, Signal, SpinframeWarning, read_signal
from spinframe.files.signals import decode_signal, encode_signal
from spinframe.registry import registry

WORDS = st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=8)
NUMBERS = st.floats(-1e9, 1e9)
PLANE = Signal(
    np.arange(48).reshape(4, 12) * (1 + 2j),
    [Axis("indirect", 4, width=400), Axis("direct", 12, width=800)],
)
BINARY = ["hdf5", "csdm", "nmrpipe", "rmn", "gnuplot_matrix", "simp_packed"]


def noise(axes, seed=0):
    shape = [axis.size for axis in axes if axis.size]
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


@st.composite
def spectral_axes(draw, name, domain):
    width = draw(st.floats(200, 2e6))
    return Axis(
        name,
        draw(st.integers(2, 9)),
        domain,
        width,
        width * draw(st.floats(-0.4, 0.4)),
        draw(st.sampled_from([0.0, 100.6e6])),
        draw(st.sampled_from(["", "13C", "27Al"])),
    )


@st.composite
def simple_signals(draw, dimensions):
    domain = draw(st.sampled_from(["time", "frequency"]))
    names = ("indirect", "direct")[-draw(st.sampled_from(dimensions)) :]
    axes = [draw(spectral_axes(name, domain)) for name in names]
    return Signal(noise(axes, draw(st.integers(0, 99))) * 10.0 ** draw(st.integers(-20, 20)), axes)


@st.composite
def any_signals(draw, names, units):
    ticks = st.lists(NUMBERS, min_size=1, max_size=3).map(tuple)
    scans = draw(st.lists(st.tuples(names, ticks, units), max_size=3))
    axes = [Axis(name, len(at), "scan", ticks=at, tick_unit=unit) for name, at, unit in scans]
    axes += draw(st.sampled_from([[], [Axis("operator", 2, "index")]]))
    domains = st.sampled_from(["time", "frequency", "index"])
    indirect = draw(spectral_axes("indirect", draw(domains)))
    axes.append(indirect.replace(size=draw(st.integers(0, 2))))
    axes.append(draw(spectral_axes("direct", draw(domains))))
    origin = Origin(
        proton_frequency=draw(st.floats(0, 2e9)),
        input_text=draw(WORDS) + draw(st.sampled_from(["", "\n\tµ\0s\n"])),
        versions=draw(st.sampled_from([(), (("spinframe", "0.0.1"), ("zfs", "2"))])),
    )
    return Signal(noise(axes), axes, origin)


def round_trip(signal, format, reader=None):
    return decode_signal(encode_signal(signal, "file", format), "file", reader)


def assert_same_places(back, signal, tolerance):
    for new, old in zip(back.resolved_axes, signal.resolved_axes, strict=True):
        assert (new.name, new.unit) == (old.name, old.unit)
        assert_allclose(new.values, old.values, atol=tolerance * np.abs(old.values).max())


@given(any_signals(WORDS.filter(lambda name: name != "indirect") | st.just("direct"), WORDS))
def test_hdf5_keeps_everything(signal):
    back = round_trip(signal, "hdf5")
    assert (back.axes, back.indirect, back.origin) == (signal.axes, signal.indirect, signal.origin)
    assert_array_equal(back.data, signal.data)


@settings(max_examples=25)
@given(any_signals(st.just("rf"), st.sampled_from(["", "Hz", "ppm", "s", "T", "us", "a b"])))
def test_csdm_keeps_scans_operators_and_the_origin(signal):
    back = round_trip(signal, "csdm")
    assert_array_equal(back.data, signal.data)
    assert (back.leading_axes, back.origin) == (signal.leading_axes, signal.origin)
    assert_same_places(back, signal, 1e-14)


@pytest.mark.parametrize(
    ("format", "dimensions", "tolerance", "keeps"),
    [
        ("simp", (1, 2), 1e-8, "reference carrier"),
        ("simp_double", (1, 2), 1e-15, "reference carrier"),
        ("simp_packed", (1, 2), 4e-7, "reference carrier"),
        ("rmn", (1, 2), 2e-7, "reference carrier"),
        ("nmrpipe", (1, 2), 4e-7, "reference carrier nucleus"),
        ("nmrpipe_tppi", (2,), 4e-7, "reference carrier nucleus"),
        ("csdm", (1, 2), 1e-14, "reference carrier nucleus"),
        ("xreim", (1,), 1e-7, ""),
        ("xyreim", (2,), 1e-7, ""),
    ],
)
@settings(max_examples=20)
@given(data=st.data())
def test_fids_and_spectra_come_back(format, dimensions, tolerance, keeps, data):
    signal = data.draw(simple_signals(dimensions))
    back = round_trip(signal, format)
    assert_allclose(back.data, signal.data, rtol=tolerance)
    assert_same_places(back, signal, tolerance if keeps else 1e-5)
    for new, old in zip(back.axes, signal.axes, strict=True):
        assert "nucleus" not in keeps or new.nucleus == old.nucleus
        assert "carrier" not in keeps or new.carrier == pytest.approx(old.carrier, rel=tolerance)
        if "reference" in keeps:
            assert new.reference == pytest.approx(old.reference, abs=tolerance * old.width)


@given(spectral_axes("indirect", "time"), spectral_axes("direct", "time"))
def test_pairs_of_rows_come_back_as_states_rows(indirect, direct):
    indirect = indirect.replace(size=2 * indirect.size)
    cosine, sine = noise([indirect, direct]).reshape(2, -1, direct.size)
    states = np.stack([cosine, sine], 1).reshape(indirect.size, -1)
    echoes = np.stack([cosine - 1j * sine, cosine + 1j * sine], 1).reshape(states.shape)
    for format, rows in {"nmrpipe_states": states, "nmrpipe_rance_kay": echoes}.items():
        back = round_trip(Signal(rows, [indirect, direct]), format)
        assert_allclose(back.data, states, atol=1e-5)
        assert_same_places(back, Signal(states, [indirect, direct]), 4e-7)


@given(simple_signals((1,)))
def test_raw_points_come_back_if_their_type_is_named(signal):
    reader = "raw_fid" if signal.direct.domain == "time" else "raw_spectrum"
    back = round_trip(signal, "raw", reader)
    assert (back.direct.domain, back.direct.width) == (signal.direct.domain, 0)
    assert_allclose(back.data, signal.data, rtol=2e-7)


@given(simple_signals((2,)))
def test_a_gnuplot_matrix_gives_the_real_part_back(signal):
    back = round_trip(signal, "gnuplot_matrix", "gnuplot_matrix")
    assert_allclose(back.data, signal.data.real, rtol=2e-7)
    assert_same_places(back, signal, 1e-5)


@pytest.mark.parametrize("format", [*BINARY, "simp", "xyreim"])
@pytest.mark.parametrize("share", [0.002, 0.33, 0.9])
def test_a_file_that_is_cut_short_is_refused(format, share):
    contents = encode_signal(PLANE, "cut", format)
    contents = contents[: int(share * len(contents))]
    for reader in (None, format.removesuffix("_packed")):
        with pytest.raises(InputError, match="cut"):
            decode_signal(contents, "cut", reader)


def test_formats_that_state_no_length_notice_a_cut_inside_a_number():
    line = Signal(np.full(8, 1.25 + 2.125j), [Axis("direct", 8, width=800)])
    with pytest.warns(SpinframeWarning, match="'cut' ends without a line end"):
        decode_signal(encode_signal(line, "cut", "xreim")[:-2], "cut", None)
    with pytest.raises(InputError, match="cut"):
        decode_signal(encode_signal(line, "cut", "raw")[:-2], "cut", "raw_fid")


@pytest.mark.parametrize("format", list(registry.provided("formats")))
@pytest.mark.parametrize("contents", [b"Dear all,\nsee below.\n", b"\x89PNG\r\n" + bytes(5001)])
def test_a_foreign_file_is_refused(format, contents):
    for reader in (None, format):
        with pytest.raises(InputError, match="letter"):
            decode_signal(contents, "letter", reader)


@pytest.mark.parametrize(
    ("format", "old", "new", "message"),
    [
        ("csdm", b'"count": 12', b'"count": 12000000000000', "ask for 48000000000000 points"),
        ("csdm", b'"internal"', b'"external"', "in other files"),
        ("csdm", b' s"', b' sek"', "damaged"),
        ("rmn", b"\4\x0c\0\0\0", b"\4\x0c\0\0\x70", "header asks for"),
        ("nmrpipe", np.float32(12).tobytes(), np.float32(3e12).tobytes(), "header asks for"),
        ("gnuplot_matrix", np.float32(12).tobytes(), np.float32(3e12).tobytes(), "header asks"),
    ],
)
def test_a_header_cannot_claim_what_is_not_there(format, old, new, message):
    contents = encode_signal(PLANE, "file", format)
    with pytest.raises(InputError, match=message):
        decode_signal(contents.replace(old, new), "file", format)


@pytest.mark.parametrize("format", [*BINARY, "simp", "simp_double", "xreim", "xyreim", "raw"])
def test_a_failed_write_leaves_the_old_file_whole(format, tmp_path, monkeypatch):
    def write_half(path, contents):
        with path.open("wb") as file:
            file.write(contents[: len(contents) // 2])
        raise OSError(28, os.strerror(28))

    file = tmp_path / "data"
    file.write_text("old")
    monkeypatch.setattr(type(file), "write_bytes", write_half)
    with pytest.raises(InputError, match="cannot write"):
        PLANE.save(file, format)
    assert (file.read_text(), os.listdir(tmp_path)) == ("old", ["data"])


def test_the_name_plays_no_part_in_reading(tmp_path):
    PLANE.save(tmp_path / "plane.h5", "rmn")
    assert_array_equal(read_signal(tmp_path / "plane.h5").data, PLANE.data)


@pytest.mark.parametrize(
    ("text", "reader", "message"),
    [
        ("0 1 0\n1 2 0\n2 3 0\n", None, "may be seconds or Hz"),
        ("5 1 0\n6 1 0\n7 1 0\n9 1 0\n10 1 0\n", None, "evenly spaced, but number 4 is 9"),
        ("5 1 0\n6 1 0\n7 1 0\n8 1", None, "file:4"),
        ("shift/ppm height\n5 1\n6 2\n", "columns_spectrum", "not in ppm"),
        ("# ppm\treal\timaginary\n5 1 0\n6 2 0\n", None, "not in ppm"),
        ("% t/ms re im\n0 1 0\n0.01 2 0\n", None, "not in ms"),
        ("# x is the shift in ppm\n# 64 scans\n5 1 0\n6 2 0\n", None, "not in ppm"),
        ("Hz amplitude phase\n5 1 0\n6 2 90\n", None, "would be 'phase'"),
        ("5 1\n6 2\n", "columns_fid", "must start at 0"),
        ("5 1\n6 2\n", None, "no known format.*columns_spectrum"),
    ],
)
def test_columns_are_never_guessed(text, reader, message):
    with pytest.raises(InputError, match=message):
        decode_signal(text.encode(), "file", reader)


def test_a_spreadsheet_with_falling_frequency():
    back = decode_signal(b"Hz;height\r\n20;1,5\r\n10;2,5\r\n0;3\r\n", "file", "columns_spectrum")
    assert_allclose(back.direct.values, [0, 10, 20], atol=1e-12)
    assert_array_equal(back.data, [3, 2.5, 1.5])


@pytest.mark.parametrize(
    "top", ["# 100.6 MHz, adamantane at 38.5 ppm", "# was in ppm\n# Hz re im", "My spectrum"]
)
def test_a_remark_above_columns_is_no_unit(top):
    back = decode_signal(f"{top}\n10 1 0\n20 2 3\n".encode(), "file", None)
    assert (back.direct.values.tolist(), back.data.tolist()) == ([10, 20], [1, 2 + 3j])
