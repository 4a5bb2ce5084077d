"""Any input gives a result or an `InputError`. Valid files are damaged, and words are strung.

`SPINFRAME_EXAMPLES=5000 pytest tests/checking/test_parsers.py` searches longer.
"""

import os
import re
import struct
import warnings
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import spinframe as sf
from spinframe.files.samples import read_z_profile
from spinframe.files.signals import decode_signal, encode_signal
from spinframe.processing import read_shape

many = settings(
    max_examples=int(os.environ.get("SPINFRAME_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
NUMBERS = "0 1 2 -1 0.5 -0 1e308 -1e308 1e-320 1e999 nan inf 1e12 1d3 0x10 1_0 1,5 1p ٣ ² 1e"
MARKS = [*" \n\t,;\"'#%!=()[]{}$\\*+-./:\0\r\x1a\u00a0\ufeff\ue000\ue002“é", "END", "DATA", "\r\n"]
numbers = st.sampled_from([*NUMBERS.split(), "9" * 5000])
scraps = st.one_of(numbers, st.sampled_from(MARKS), st.text(max_size=3))
RAW = [struct.pack("<f", x) for x in (np.nan, np.inf, 3e38, 0, -1)]
RAW += [struct.pack("<d", x) for x in (np.nan, np.inf, 1.7e308, 5e-324, 0)]
RAW += [struct.pack("<i", x) for x in (-1, 2**31 - 1, 0x7F800001)]


@st.composite
def damaged(draw, text, words=()):
    """Return a text with a few of its words or marks replaced, repeated, added or cut."""
    parts = re.findall(r"[\w.+-]+|.", text, re.DOTALL)
    news = st.one_of(scraps, st.sampled_from([*parts, *words]))
    for _ in range(draw(st.integers(1, 3))):
        places = [n for n, part in enumerate(parts) if part[-1:].isdigit()]
        if places and draw(st.booleans()):
            parts[draw(st.sampled_from(places))] = draw(numbers)
            continue
        at = draw(st.integers(0, len(parts)))
        parts[at : at + draw(st.sampled_from([0, 1, 1, 2, 1000]))] = draw(
            st.lists(news, max_size=2)
        )
    return "".join(parts)


@st.composite
def damaged_bytes(draw, contents):
    data = bytearray(contents)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, min(len(data), 80)) | st.integers(0, len(data)))
        new = draw(st.sampled_from(RAW) | st.binary(max_size=4))
        data[at : at + draw(st.sampled_from([len(new)] * 5 + [0, 10**6]))] = new
    return bytes(data)


def files_like(contents):
    if isinstance(contents, bytes):
        return damaged_bytes(contents)
    encodings = st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])
    return st.builds(lambda t, e: t.encode(e, "replace"), damaged(contents), encodings)


@contextmanager
def clear_errors_only():
    """Any other exception fails the test, and so does a warning that is not the project's."""
    with warnings.catch_warnings(), suppress(sf.InputError):
        warnings.simplefilter("ignore", sf.SpinframeWarning)
        yield


SYSTEM = sf.SpinSystem("1H 23Na")
expressions = st.recursive(
    st.sampled_from(["I1x", "I1y", "I2z", "I2p", "Inm", "2", "0.5", "i"]),
    lambda inner: st.one_of(
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("-{}".format, inner),
    ),
)


@many
@given(expressions)
def test_an_operator_is_what_its_matrices_give(text):
    names = {name: SYSTEM.matrix(name) for name in ("I1x", "I1y", "I2z", "I2p", "Inm", "i")}
    python = re.sub(r"(?<![\w.])([\d.]+)", r"(\1*one)", text.replace("*", "@"))
    expected = eval(python, {**names, "one": np.eye(8)})
    np.testing.assert_allclose(
        SYSTEM.matrix(text), expected, atol=1e-9 * abs(expected).max() + 1e-9
    )


@many
@given(damaged("-(2.5*I1x*I2c + i*Inp)*1e3 - I1a*4", ["I0x", "I", "equil", "I" + "1" * 5000 + "x"]))
def test_operators(text):
    with clear_errors_only():
        assert np.isfinite(SYSTEM.matrix(text)).all()


SPINSYS = """channels 1H 14N
nuclei 1H 14N # a remark
shift 1 10p {2*shift_1_iso} 0.5 0 30 0
dipole 1 2 {[dist2dip 1H 14N 1.1]} 0 0 0
quadrupole 2 2 1e6 0.3 0 0 0
jcoupling 1 2 90 0 0 0 0 0
quadrupole_x_dipole 2 1"""
PAR = """proton_frequency 400e6
spin_rate 10000
variable n 2
string title {a b}
sw spin_rate*n
np 4
ni 1
gamma_angles 2
crystal_file rep10 1 2
start_operator I1x
detect_operator I1p
method direct time
rotor_angle 54.7
verbose 0"""
WORDS = ["gcompute", "freq", "dor", "zvals", "magnetic_field", "prop_split", "DNPframe", "e"]


def run_blocks(spinsys, par):
    """The blocks are read from files, so that damage to a brace stays inside them."""
    Path("spinsys").write_text(spinsys, encoding="utf-8", errors="replace")
    Path("par").write_text(par, encoding="utf-8", errors="replace")
    Path("a.in").write_text(
        "foreach name {spinsys par} {set f [open $name]; $name [read $f]; close $f}\n"
        "proc pulseq {} {acq_block {delay 50}}\nproc main {} {fsimpson}"
    )
    return sf.check(sf.load("a.in"))


def test_the_undamaged_blocks_are_valid(in_scratch_folder):
    assert run_blocks(SPINSYS, PAR).members == 4


@many
@given(text=damaged(SPINSYS, WORDS))
def test_spinsys_blocks(text, in_scratch_folder):
    with clear_errors_only():
        assert run_blocks(text, PAR).members == 4


@many
@given(text=damaged(PAR, WORDS))
def test_par_blocks(text, in_scratch_folder):
    with clear_errors_only():
        assert run_blocks(SPINSYS, text).members > 0


TABLES = [
    "# a remark\n2\nx y z\n1 2.5 3\n4 5 6e3\n",
    'a;b\n"1,5";2,25\n3,5;4\n',
    "amplitude (Hz),phase\n1.5,2\n3,4\n",
    "\t1\t\t3\n\t4\t5\t6\n",
]


@many
@given(
    st.one_of(*map(files_like, TABLES), st.lists(scraps).map("".join), st.binary()),
    st.sampled_from([None, 1, 2, 3]),
    st.booleans(),
)
def test_tables(contents, columns, has_counts):
    uses = sf.Table.numbers, sf.Table.array, lambda table: table.columns("amplitude", "phase")
    for use in uses:
        with clear_errors_only():
            table = sf.Table(contents, "name", columns=columns, has_counts=has_counts)
            assert np.isfinite(use(table)).all()


@pytest.mark.parametrize("header", ['a,"' + "b" * 200_000 + '"', "a,b\rc"], ids=["long", "return"])
def test_a_header_that_is_no_csv(header):
    with pytest.raises(sf.InputError, match="the header"):
        sf.Table(header + "\n1,2\n", "name")


@pytest.mark.parametrize("line", [r"np {\0}", r"method \0", r"dor \0", r"method \ud800"])
def test_escapes_that_give_no_text(line, in_scratch_folder):
    with pytest.raises(sf.InputError):
        run_blocks(SPINSYS, line)


def test_a_block_nested_too_deep(in_scratch_folder):
    with pytest.raises(sf.InputError, match="nested more than 200 deep"):
        run_blocks(SPINSYS, "np " + "[" * 10_000)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1e6", "2 1e308", "quadrupole_2_aniso"),
        ("proton_frequency 400e6", "magnetic_field 1e-320", "magnetic_field"),
        ("spin_rate 10000", "spin_rate 1e-320", "spin_rate"),
        ("rep10", "9" * 5000, "no file"),
    ],
    ids=["large", "weak", "slow", "long name"],
)
def test_extreme_values_in_blocks(old, new, message, in_scratch_folder):
    with pytest.raises(sf.InputError, match=message):
        run_blocks(SPINSYS.replace(old, new), PAR.replace(old, new))


@cache
def signal_file(format, rows):
    points = np.arange(4 * max(rows, 1)) * (1 + 0.5j)
    direct, indirect = sf.Axis("direct", 4, width=1e3), sf.Axis("indirect", rows, width=200.0)
    return encode_signal(sf.Signal.from_points(points, direct, indirect), "a", format)


@pytest.mark.parametrize(
    ("written", "read", "rows"),
    [
        ("simp", "simp", 0),
        ("simp", "simp", 2),
        ("simp_packed", "simp", 2),
        ("xreim", "columns_fid", 0),
        ("xyreim", "xyreim", 2),
        ("raw", "raw_spectrum", 0),
        ("gnuplot_matrix", "gnuplot_matrix", 2),
        ("rmn", "rmn", 2),
    ],
)
@many
@given(data=st.data())
def test_signal_files(written, read, rows, data):
    valid = signal_file(written, rows)
    assert decode_signal(valid, "a", read).data.size == 4 * max(rows, 1)
    contents = data.draw(files_like(valid if b"\0" in valid else valid.decode()))
    for format in (read, None):
        with clear_errors_only():
            signal = decode_signal(contents, "a", format)
            assert np.isfinite(signal.data).all()


BINARY_CRYSTALS = b"Orientations: 2\nAngles      : 2\n" + struct.pack("6d", 0, 9, 0.5, 7, 8, 0.5)
DATA_FILES = {
    "crystal": ("2\n0 90 0.5\n10 20 0.5\n", lambda path: sf.read_orientations(path).angles),
    "named": ("1\nbeta alpha gamma weight\n1 2 3 1\n", lambda p: sf.read_orientations(p).angles),
    "binary": (BINARY_CRYSTALS, lambda path: sf.read_orientations(path).angles),
    "averaging": (
        "shift_1_iso rf weight\n1p 2 0.5\n-3 4 0.5\n",
        lambda path: sf.read_distribution(path).weights,
    ),
    "z profile": ("-1 10\n1 20\n", read_z_profile),
    "rf profile": ("2 1\n0.9 1\n1.1 3\n", lambda path: sf.rf_profile(path).weights),
    "rf map": ("2 1 3\n0.5 2\n1 0 0.9 0.1\n0.5 1\n1 0\n", lambda path: sf.rf_map(path).weights),
    "shape": ("amplitude phase\n1000 0\n2000 90\n", lambda path: read_shape(path).values),
}


@pytest.mark.parametrize("kind", DATA_FILES)
@many
@given(data=st.data())
def test_data_files(kind, data, tmp_path):
    valid, read = DATA_FILES[kind]
    path = tmp_path / "data"
    path.write_bytes(valid if isinstance(valid, bytes) else valid.encode())
    assert len(read(path))
    path.write_bytes(data.draw(files_like(valid)))
    with clear_errors_only():
        assert np.isfinite(read(path)).all()
