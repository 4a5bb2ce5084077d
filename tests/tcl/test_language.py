"""The rules of the input language that the conformance cases leave open."""

import re
from pathlib import Path

import pytest

import spinframe as sf
from spinframe.tcl.runtime.interpreter import Interpreter

TEMPLATE = """\
spinsys {
    channels 13C
    nuclei 13C 13C
    SPINSYS
}
par {
    proton_frequency 400e6
    PAR
}
proc pulseq {} {
    global par
    PULSEQ
}
proc main {} {
    global par spinsys spinsysres
    MAIN
}
"""
LINES = {"spinsys": 4, "par": 8, "pulseq": 12, "main": 16}


def script(spinsys="", par="", pulseq="", main="fsimpson"):
    parts = {"SPINSYS": spinsys, "PAR": par, "PULSEQ": pulseq, "MAIN": main}
    return re.sub("|".join(parts), lambda match: parts[match[0]], TEMPLATE)


@pytest.mark.parametrize(
    ("text", "hertz"),
    [
        ("1000/3", 333),
        ("100+50 ;# a comment", 150),
        ("2*shift_2_iso", 2 * 1006.016 + 100),
        ("-2.5e1p+5p", -2012.032),
        ("{ $par(b) * [expr {1 + 1}] }", 14),
        ("$par(b)p", 704.2112),
        ("sqrt(shift_2_aniso)", 3),
    ],
)
def test_spinsys_values(run_script, text, hertz):
    value, _, comment = text.partition(" ;")
    lines = f"shift 1 {value} 0 0 0 0 0 {comment}\nshift 2 10p+50 9 0 0 0 0"
    main = "fsimpson; puts [lindex $spinsysres(shift) 1]"
    assert float(run_script(script(lines, "variable b 7", main=main))[0]) == pytest.approx(hertz)


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("variable x proton_frequency / 1e6 # MHz", "400.0"),
        ("variable x 7/2", "3"),
        ("variable x {1 -2 x}", "1 -2 x"),
        ("variable x [llength {a b}] * $par(proton_frequency) > 0 ? 5 : 6", "5"),
        ('string x two  "more words"', "two more words"),
        ("ni 4\nvariable x 2*ni", "8"),
    ],
)
def test_par_values(run_script, line, value):
    assert run_script(script(par=line, main="puts $par(x)")) == [value]


@pytest.mark.parametrize(
    ("block", "text", "message"),
    [
        ("spinsys", "dipol 1 2 -5 0 0 0", "did you mean 'dipole'"),
        ("spinsys", "dipole 1 1 -5 0 0 0", "cannot be coupled to itself"),
        ("spinsys", "dipole 1 2 5p 0 0 0", "'5p' is in ppm"),
        ("spinsys", "shift 1 shift_1_aniso shift_1_iso 0 0 0 0", "circular reference"),
        ("spinsys", "shift 1 proton_frequency 0 0 0 0 0", r"write \$par\(proton_frequency\)"),
        ("spinsys", "shift 1 1/0 0 0 0 0 0", "cannot evaluate '1/0'"),
        ("spinsys", "shift 1 1e999 0 0 0 0 0", "finite"),
        ("par", "spin_rat 5000", "did you mean 'spin_rate'"),
        ("par", "proton_frequency 5e8", "set twice"),
        ("par", "sw 2*pi", "unknown name .* 'pi'"),
        ("par", "np 64.5", "np must be a whole number, not 64.5"),
        ("par", "spin_rate -5", "spin_rate must be at least 0"),
        ("par", "gamma_angles 4", "must be 1 for a static sample"),
        ("par", "method direct gcompute", "exclude each other"),
        ("par", "verbose 12", "string of 0 and 1"),
        ("par", "crystal_file zcw20 0 5", "range 0 to 5"),
        ("par", "rfprof_file absent", "no file 'absent' or 'absent.rf'"),
        ("par", "start_operator I3x", "no spin 3"),
        ("par", "pulse_sequence absent", "no procedure 'absent'"),
        ("par", "relax on", "relaxation"),
        ("par", "dor 1", "needs inner_spin_rate"),
        ("pulseq", "pluse 5 1 x", "did you mean 'pulse'"),
        ("pulseq", "pulse 5 -1 x", "at least 0, not -1"),
        ("pulseq", "delay", "usage: delay duration"),
        ("pulseq", "delay $absent", 'can\'t read "absent"'),
        ("pulseq", "acq_block {delay 5}", "sw is 0"),
        ("pulseq", "store 1; offset 5; prop 1", "offset"),
        ("pulseq", "matrix set 1 coherence {{1}}", "each of the 2 spins"),
        ("pulseq", "matrix set 1 list {{1 2}}", "4 rows"),
        ("pulseq", "matrix set 1 start; filter 1; store 1", "after a filter"),
        ("pulseq", "pulse_shaped_linear 5 0", "not supported"),
        ("pulseq", "fsimpson", "inside the pulse sequence"),
        ("main", "delay 5", "only inside the pulse sequence"),
        ("main", "fsimpson {{spin_rate 5}}", "'spin_rate'"),
        ("main", "dip2dist 1H 13C 500", "must be negative"),
    ],
)
def test_errors_name_the_line_and_the_word(run_script, block, text, message):
    with pytest.raises(sf.InputError, match=rf"^test\.in:{LINES[block]}: .*{message}"):
        run_script(script(**{block: text}))


def test_a_variable_that_is_no_expression_is_text_until_it_is_computed_with(run_script):
    line = "variable t 1e6/$rate"
    assert run_script(script(par=line, main="puts $par(t)")) == ["1e6/$rate"]
    with pytest.raises(sf.InputError, match=r"in:10: .*'u' has no number.*'t'.*1e6/\$rate"):
        run_script(script(par=f"{line}\nvariable u 2*t\nsw 1e6/u"))
    with pytest.raises(sf.InputError, match=r"in:12: .*1e6/\$rate"):
        run_script(script(par=line, pulseq="delay $par(t)"))


def test_lines_are_found_through_loops_blocks_and_continued_lines(run_script):
    body = "set a [list 1 \\\n 2]\nforeach x $a {\nacq_block -np 2 {\ndelay 1\ndelay -$x\n}}"
    with pytest.raises(sf.InputError, match=r"^test\.in:17: delay"):
        run_script(script(par="sw 1e4", pulseq=body))


def test_an_error_in_a_sourced_file_names_that_file(run_script):
    Path("library.tcl").write_text("\nproc echo {} {\n  delay 1\n  pulse 1\n  offset\n}\n")
    with pytest.raises(sf.InputError, match=r"^library\.tcl:5: offset"):
        run_script("source library.tcl\n" + script(pulseq="echo"))


def test_errors_can_be_caught_but_exit_cannot(in_scratch_folder):
    main = "catch {gamma 1X}; set out [open kept w]; puts -nonewline $out 5; catch {exit 3}; exit 4"
    Path("test.in").write_text(script(main=main))
    assert sf.run_file("test.in") == 3
    assert Path("kept").read_text() == "5"


def test_globals_reach_neither_main_nor_the_next_run(run_script):
    pulseq = (
        "eulerangles; puts [incr ::n][incr par(n)][incr ::own::n][info exists ::new]; set ::new 1"
    )
    main = (
        "set ::n 0; set par(n) 0; namespace eval ::own {variable n 0}; fsimpson; puts $::n$par(n)"
    )
    printed = run_script(script(par="crystal_file zcw20 1 2", pulseq=pulseq, main=main))
    assert printed == ["1110", "1110", "00"]


@pytest.mark.parametrize(
    ("question", "calls"),
    [("", 1), ("expr rand()", 6), ("set par(scale)", 2), ("array get par", 2), ("currenttime", 3)],
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_pulseq_runs_once_for_members_that_it_cannot_tell_apart(run_script, question, calls):
    Path("rows.ave").write_text("scale weight\n\n1 0.5\n2 0.5\n")
    par = "spin_rate 1e3\ngamma_angles 3\naveraging_file rows"
    printed = run_script(script(par=par, pulseq=f"{question}\nputs ran"))
    assert printed == ["ran"] * calls


def test_removed_lines_stop_acting(run_script):
    main = "fsimpson; unset spinsys(shift); fsimpson; puts [info exists spinsysres(shift)]"
    printed = run_script(script("shift 1 5 0 0 0 0 0", "", "puts [getinteractions]", main))
    assert printed == ["{shift_1 1}", "", "0"]


def test_an_absent_crystal_file_of_a_known_kind_is_generated(run_script):
    with pytest.warns(sf.SpinframeWarning, match="generated set of 4180 orientations"):
        printed = run_script(script(main="puts [llength [crystallites zcw4181]]"))
    assert printed == ["4180"]


@pytest.mark.parametrize(("sets", "size"), [("zcw20", True), ("zcw20 zcw232", 232)])
def test_an_interpolation_word_takes_the_size_of_the_target(tmp_path, sets, size):
    path = tmp_path / "input.in"
    path.write_text(script(par=f"method ASGinterpolation\ncrystal_file {sets}"))
    assert sf.load(path).method.interpolate == size


def test_verbose_reports_every_part(run_script):
    printed = run_script(script("shift 1 5 0 0 0 0 0", "verbose 111111111"))
    assert {"nuclei 13C 13C", "crystallite 0 90 0, weight 1", "1 of 1 members done"} <= set(printed)


def test_csapar_orders_its_values(run_script):
    printed = run_script("puts [csapar 7 7 7]; puts [csapar 10 30 20]; proc main {} {}")
    assert printed == ["7.0 0.0 0.0", "20.0 10.0 1.0"]


def test_an_interrupt_on_the_way_into_a_command_cannot_be_caught(run_script, monkeypatch):
    dispatch = Interpreter._dispatch

    def interrupted_at_once(self, name, *words):
        if name == "gamma":
            raise KeyboardInterrupt
        return dispatch(self, name, *words)

    monkeypatch.setattr(Interpreter, "_dispatch", interrupted_at_once)
    with pytest.raises(KeyboardInterrupt):
        run_script(script(main="catch {gamma 1H}; close [open went-on w]"))
    assert not Path("went-on").exists()
