"""Input files and sourced files as people save them, under the names that people give them."""

import os
from pathlib import Path

import pytest

import spinframe as sf

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

EXPERIMENT = """
spinsys {
    channels 1H
    nuclei 1H
    shift 1 %s 0 0 0 0 0
}
par {
    proton_frequency 4.0D+08
    start_operator I1z
    %s
}
proc pulseq {} {pulse 2.5d0 1.0D+05 y; acq}
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_input_and_sourced_files(encoding, line_end, capfd):
    for name, text in {
        "library": "# 5 µs\nproc half {} {\n\texpr {–7\u00a0/ \\\n 2.0}\n}\n\x1a",
        "main.txt": "source library\n# 90°\nproc main {} {puts [half]}",
    }.items():
        Path(name).write_bytes(text.replace("\n", line_end).encode(encoding))
    sf.run_file("main.txt")
    assert capfd.readouterr().out.split() == ["-3.5"]


def test_source_keeps_the_ways_of_tcl(run_script):
    Path("part.tcl").write_text("set seen [info script]; return $local; error no")
    Path("greek.tcl").write_bytes("string equal α \\u03b1".encode("iso8859-7"))
    lines = run_script("""proc main {} {
        set local 5
        puts [list [source part.tcl] $seen [info script] [source -encoding iso8859-7 greek.tcl]]
        puts [clock format 0 -gmt 1 -format %Y]
    }""")
    assert lines == ["5 part.tcl test.in 1", "1970"]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"set a 1\r\n\r\nsett b 2", "part.tcl:3: unknown command 'sett'"),
        (b"set a 1\nfget 9 -np", "part.tcl:2: fget"),
        (b"return -code error refused", "part.tcl:1: refused"),
        (b"{\\rtf1\\ansi set a 1}", "part.tcl: plain text is needed, but this is a rich-text"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "part.tcl: plain text is needed, but this is a binary"),
    ],
)
def test_a_fault_in_a_sourced_file_is_located(run_script, contents, message):
    Path("part.tcl").write_bytes(contents)
    with pytest.raises(sf.InputError, match=message):
        run_script("source part.tcl")


@pytest.mark.parametrize(
    ("written", "hertz"), [("−1.5D+02", -150), ("2.5d0p", 1000), ("1d1*2", 20)]
)
def test_fortran_exponents(written, hertz):
    Path("a.in").write_text(EXPERIMENT % (written, "") + "proc main {} fsimpson", encoding="utf-8")
    assert dict(sf.load("a.in").system.interactions[0].values)["iso"] == pytest.approx(hertz)


@pytest.mark.parametrize(
    "name", ["two  words", "{a}b", "open{", "x[exit 3]", "$HOME", "a;b #1", "Größe – 2", "q 1 2"]
)
def test_names_stay_text(name, capfd):
    files = {
        "cry": "1\n0 0 2",
        "ave": "shift_1_iso weight\n0 3",
        "rf": "1 1\n0.333333333333333 1",
        "B0z": "-1 0\n1 0",
        "shp": "7 0",
        "tcl": "puts sourced",
        "in": EXPERIMENT % (0, "")
        + """proc main {} {
            global par
            source $par(name).tcl
            foreach key {crystal_file averaging_file rfprof_file zprofile} {
                set par($key) $par(name)
            }
            fsave [fsimpson] $par(name).fid
            puts [shape_index [load_shape $par(name).shp] 1 -ampl]
            puts [fget [fload $par(name).fid] -np]
        }""",
    }
    for suffix, text in files.items():
        Path(f"{name}.{suffix}").write_text(text)
    sf.run_file(f"{name}.in")
    assert capfd.readouterr().out.split() == ["sourced", "7.0", "1"]
    # The weights are 2 and 3, and a third of the rf gives 30 degrees; Tr(Ix Ix) is 1/2.
    assert abs(sf.read_signal(f"{name}.fid").data[0]) == pytest.approx(2 * 3 * 0.5 * 0.5)
    assert len(os.listdir()) == len(files) + 1


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("my set.cry", "my set"),
        ("my set.cry", "{my set.cry} 1 1"),
        ("my set.cry", '"my set.cry"'),
        ("{a}$b [c].cry", "{a}$b [c].cry"),
        ("set – Copy.cry", "{set – Copy}"),
    ],
)
def test_names_in_par(name, written):
    Path(name).write_text("1\n10 20 1")
    text = EXPERIMENT % (0, f"crystal_file {written}") + "proc main {} fsimpson"
    Path("a.in").write_text(text, encoding="utf-8")
    assert sf.load("a.in").sample.orientations.angles[:, :2].tolist() == [[10, 20]]
