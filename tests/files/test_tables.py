"""A table gives the same numbers however it was saved, or else says what is in doubt."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinframe as sf

SHAPE = [[30500.5, 10.5], [42000, -20.25]]
CLEAN = "30500.5 10.5\n42000 -20.25\n"


def shape_in(text):
    return sf.Table(text.encode(), "f", columns=2).columns("amplitude", "phase").T.tolist()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, line_end):
    text = f"# 6 µs, 90°\n{CLEAN}"
    assert sf.decode_text(text.replace("\n", line_end).encode(encoding)) == text


def test_a_file_that_two_editors_have_touched():
    assert sf.decode_text("−5 ".encode() + "µs".encode("latin-1") + b"\x1a") == "-5 µs"


@pytest.mark.parametrize(
    "text",
    [
        "\n  30500.5\t\t10.5 # first\n\n% second\n+42000 -20.25",
        "30500.5,10.5\n42000,-20.25\n",
        "30500.5 , 10.5,\n42000, -20.25,\n,,\n",
        "30500,5;10,5;;\n;;;\n42000;-20,25;;\n",
        "30500,5 10,5\n42000 -20,25\n",
        "30500,5\t10,5\n42000\t-20,25\n",
        ";amplitude;phase\n;30500.5;10.5\n;42000;-20.25\n",
        "\f;;30500.5;10.5\n;;42000;-20.25\n",
        '"30500,5","10,5"\n"42000","-20,25"\n',
        '"# saved, by hand";\n"amplitude";"phase"\n"30500.5";"10.5"\n42000;"-20.25"\n',
        "3.05005D+04 1.05d1\n4.2D4 -2.025D+01\n",
        "3,05005E+04;1,05E+01\n4,2E+04;-2,025E+01\n",
        "30500.5\u00a010.5\n\ufeff42000\u2009−20.25\u200b\n",
        "30500.5 10.5 first, strong\n42000 –20.25 7 8\n",
        "30500.5,10.5,first\n42000,-20.25,second\n",
        f"amplitude (Hz) phase (deg)\n{CLEAN}",
        f"13C phase\n{CLEAN}",
        f"Pulse 7 of 2024-05-01\n\nx1 x2\n{CLEAN}",
        f"########\n#### 1. Shape ####\n#TODO! check\n{CLEAN}",
        "sep=;\nB1;φ\n30500,5;10,5\n42000;-20,25\n",
        "amplitude phase\n30500.5 10.5 step 1\n! next\n42000 -20.25\n#NOTE!\n",
        "# phase amplitude\n10.5 30500.5\n-20.25 42000\n",
        f"# phase cycle\n{CLEAN}",
        f"```text\n{CLEAN}```\n",
        f"amplitude phase\n--------- -----\n{CLEAN}",
        "\uff13\uff10500\uff0e5 10.5\n42000 -20.25\n",
        "note,amplitude,phase\nstep 1,30500.5,10.5\nthe last,42000,-20.25\n",
        "phases amplitudes\n10.5 30500.5\n-20.25 42000\n",
        "Phase,Amplitude\n10.5,30500.5\n-20.25,42000\n",
        "phase;ampl\ndeg;Hz\n10.5;30500.5\n-20.25;42000\n",
        ",amplitude,phase\n0,30500.5,10.5\n1,42000,-20.25\n",
        "time / us  amplitude / Hz  phase / deg\n0 30500.5 10.5\n1 42000 -20.25\n",
    ],
)
def test_forms_of_one_shape(text):
    assert shape_in(text) == SHAPE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3O500.5 1O.5\n1 2\n", "f:1: .* not '3O500.5'"),
        ("O.5 l0\n1 2\n", "f:1: .* not 'O.5'"),
        ("x 10\n1 2\n", "f:1: .* not 'x'"),
        ("30kHz 10deg\n1 2\n", "f:1: .* not '30kHz'"),
        ("NaN NaN\n1 2\n", "f:1: .* not 'NaN'"),
        ("? ?\n1 2\n", "f:1: .* not '\\?'"),
        ("a b\nn/a n/a\n1 2\n", "f:2: .* not 'n/a'"),
        ("1 2\namplitude phase\n3 4\n", "f:2: .* not 'amplitude'"),
        ("1;2\n#N/A;4\n", "f:2: .* not '#N/A'"),
        ("#DIV/0!\t2\n3\t4\n", "f:1: .* not '#DIV/0!'"),
        ("1;2\n#####;4\n", "f:2: .* not '#####'"),
        ("1 2\n1_0 4\n", "f:2: .* not '1_0'"),
        ("1 2\n1e999 4\n", "f:2: .* finite"),
        ("1 2\n3\n", "f:2: a line needs 2 values"),
        ("amplitude,phase\n1,2\n30 500.5,4\n", "f:3: .* has 3 cells, but the header"),
        ("1;2;3\n4;;6\n", "f:2: .* an empty cell"),
        ("1,2\n,4\n", "f:2: .* an empty cell"),
        ("1\t2\t3\n\t5\t6\n", "f:2: .* an empty cell"),
        ("30,500\t10\n", "f:1: '30,500' may be 30.500 or 30500"),
        ('1,2\n"30,500",10\n', "f:2: '30,500' may be 30.500 or 30500"),
        ("1;2\n30.500,5;10,5\n", "f:2: '30.500,5' has a thousands separator"),
        ("30,500.5 10.5\n", "f:1: '30,500.5' has a thousands separator"),
        ("0,5;1\n42.000;2\n", "f:2: '42.000' has a point, but '0,5' has a decimal comma"),
        ("30\u202f500,5 10,5\n", "f:1: '30 500' may be two numbers"),
        ("30 500\t10\n", "f:1: '30 500' may be two numbers"),
        ('"30 500";10\n', "f:1: .* not '30 500'"),
        ("30500,5,10,5\n", "f:1: .* a comma may be part of a number"),
        ("30,500.5,10.5\n", "f:1: .* a comma may be part of a number"),
        ("1.5,2\n30500,5 10,5\n", "f:2: .* commas also separate columns"),
        ("amplitude (kHz);phase\n30;10\n", "f:1: .* is in kHz"),
        ("amplitude phase\nHz rad\n30 1\n", "f:1: .* is in rad"),
        ('"amplitude" "phase"\n"1" 30 10\n', "f:1: .* which of the 3 columns"),
        ("phase;power\n10;30\n", "f:1: .* which of the 2 columns"),
        ("amplitude phase\n", "f: it holds no numbers"),
        ("PK\x03\x04\x14\0", "f: plain text is needed, but this is a workbook"),
    ],
)
def test_damage_and_doubt_are_named(text, message):
    with pytest.raises(sf.InputError, match=message):
        shape_in(text)


def test_the_format_decides_what_a_lone_comma_is():
    assert sf.Table(b"12,5\n3,25\n", "f", columns=1).numbers().tolist() == [12.5, 3.25]
    assert sf.Table(b"12,5\n3,25\n", "f", columns=2).numbers().tolist() == [12, 5, 3, 25]
    assert sf.Table(b"x,y\n12,5\n3,25\n", "f").array().tolist() == [[12, 5], [3, 25]]
    with pytest.raises(sf.InputError, match="f:1: '12,5' may be two numbers"):
        sf.Table(b"12,5\n3,25\n", "f")
    with pytest.raises(sf.InputError, match="f:3: '0,9' may be two numbers"):
        sf.Table(b"1\n1\n0,9\n1\n", "f", columns=2)


def test_rows_of_unequal_length_are_no_array():
    with pytest.raises(sf.InputError, match="f:12: the first row has 2 numbers, but this 3"):
        sf.Table("1 2\n\n3 4 5", "f", first_line=10).array()


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=4),
    separator=st.sampled_from([" ", "\t", ";", " ; ", ",", ", ", "\u00a0"]),
    mark=st.sampled_from(".,"),
    form=st.sampled_from(["{!r}", "{:.17E}", '"{!r}"']),
    has_header=st.booleans(),
)
def test_a_table_is_read_rightly_or_refused(rows, separator, mark, form, has_header):
    cells = [[form.format(x).replace(".", mark).replace("E", "D") for x in row] for row in rows]
    lines = [["amplitude", "phase"]] * has_header + cells
    try:
        read = shape_in("\r\n".join(map(separator.join, lines)))
    except sf.InputError:
        assert mark == ","
    else:
        np.testing.assert_array_equal(read, rows)
