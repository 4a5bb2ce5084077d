"""Whatever a loop of `fsimpson` keeps or guesses, it gives what it would with nothing kept."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import spinframe as sf
from spinframe.engine import start_afresh
from spinframe.simulating import look_ahead
from spinframe.tcl.experiment.remembered import RememberedSequence
from spinframe.tcl.experiment.sequence import TclSequence

HEAD = """
spinsys {
    channels 13C
    nuclei 13C 13C
    shift 1 100 2e3 0.3 10 20 30
    shift 2 shift_1_iso/7 0 0 0 0 0
    dipole 1 2 -900 0 40 0
}
par {
    crystal_file alpha0beta0
    start_operator Inz
    detect_operator I1z+I1x
    np 8
    variable tp 4
    rfprof_file coil.rf
}
set scalar 5; set table(a) 3; set words {1 2}; set linked 2; set text 1; set table(b) 4
set env(SPINFRAME_TEST_TIME) 3
namespace eval space {variable inner 6; variable later}
proc helper {{time 4}} {return $time}
proc tcl::mathfunc::own {x} {expr {$x + 1}}
proc write {name text} {set f [open $name w]; puts $f $text; close $f}
write time.txt 3
write coil.rf "2 1\n0.9 1\n1.1 2"
set shape [shape_create 4 -ampl {2e4 + 1e3 * $i}]
"""
# What a pulse's length may depend on, and how `main` changes that.
DEPENDENCES = [
    ("$::scalar", "incr ::scalar"),
    ("$::table(a)", "incr ::table(a)"),
    ("[array size ::table]", "set ::table(n$k) 1"),
    ("[llength $::words]", "lappend ::words 1"),
    ("[string length [append ::text 1]]", "append ::text 1"),
    ("[upvar #0 linked l; set l]", "incr ::linked"),
    ("[upvar #0 table(b) b; set b]", "incr ::table(b)"),
    ("$::space::inner", "incr ::space::inner"),
    ("[info exists ::space::later]", "if {[catch {unset ::space::later}]} {set ::space::later 1}"),
    ("[info exists ::absent]", "if {[catch {unset ::absent}]} {set ::absent 1}"),
    ("[info exists ::table(c)]", "if {[catch {unset ::table(c)}]} {set ::table(c) 1}"),
    ("[catch {set ::fresh::x}]", "namespace eval ::fresh {set x 1}"),
    ("[helper]", "proc helper [list [list time $k]] {return $time}"),
    ("[helper]", "interp alias {} helper {} expr $k"),
    ("[expr {own(2)}]", "proc tcl::mathfunc::own {x} [list expr $k]"),
    ("$::env(SPINFRAME_TEST_TIME)", "incr ::env(SPINFRAME_TEST_TIME)"),
    ("[set f [open time.txt]; set t [gets $f]; close $f; set t]", "write time.txt $k"),
    ("$::par(tp)", "incr ::par(tp)"),
    ("[expr {abs([lindex $::spinsysres(shift) 1]) / 50.0}]", ""),
    ("[llength [info procs ::new*]]", "proc ::new$k {} {}"),
    ("3", "shape_index_set $::shape 2 -ampl [expr {300 * $k}]"),
    ("3", "set ::shape [shape_dup $::shape 20]"),
    ("3", 'write coil.rf "2 1\n0.9 1\n1.1 [incr ::weight]"'),
    ("3", 'set ::spinsys(dipole) "1 2 [expr {-20 * $k}] 0 40 0"'),
]
VALUES = ["0.8 * $k", "12.5 * ($k - 40)", "100 * ($k % 9)", "70 * sin($k % 11)", "$k * $k"]


def script(seed):
    random = np.random.default_rng(seed)
    chosen = [DEPENDENCES[n] for n in (seed % len(DEPENDENCES), random.integers(len(DEPENDENCES)))]
    changes = (f"if {{$k % {random.integers(15, 40)} == 14}} {{{each}}}" for _, each in chosen)
    call = f"fsimpson [list [list shift_1_iso [expr {{{VALUES[seed % len(VALUES)]}}}]]]"
    is_gradient = seed % 3 == 0
    body = f"""for {{set k 0}} {{$k < 70}} {{incr k}} {{
        {"; ".join(changes)}
        {"oc_grad_shapes $::shape" * is_gradient}
        set f [{call}]
        foreach n {{1 2 3}} {{puts $out [findex $f $n]}}
        funload $f
    }}"""
    return f"""{HEAD}
    proc pulseq {{}} {{
        {"; ".join(f"pulse {time} 3e4 y" for time, _ in chosen)}
        pulse_shaped 20 $::shape
        {"oc_acq_hermit" if seed % 3 < 2 else "acq; delay 90; acq; delay 70; acq"}
    }}
    proc main {{}} {{
        set out [open points.txt w]
        {f"oc_evaluate_grad {{{body}}}" if is_gradient else body}
    }}"""


def points(text):
    Path("loop.in").write_text(text)
    sf.run_file("loop.in")
    return np.loadtxt("points.txt")


@pytest.fixture
def counts(monkeypatch, in_scratch_folder):
    """Count the plays of `pulseq`, and the simulations that a loop really runs."""
    found, play, outcomes = {"plays": 0, "runs": 0}, TclSequence.__call__, look_ahead.outcomes

    def counted(name, function):
        def call(*given):
            found[name] += 1
            return function(*given)

        return call

    monkeypatch.setattr(TclSequence, "__call__", counted("plays", play))
    monkeypatch.setattr(look_ahead, "outcomes", counted("runs", outcomes))
    return found


@pytest.mark.parametrize("seed", range(2 * len(DEPENDENCES)))
def test_every_change_is_noticed(seed, monkeypatch, in_scratch_folder):
    kept = points(script(seed))
    monkeypatch.setattr(RememberedSequence, "events", lambda *_: start_afresh())
    afresh = points(script(seed))
    assert len(np.unique(afresh)) > 9
    np.testing.assert_allclose(kept, afresh, atol=1e-11 * np.abs(afresh).max(), rtol=0)


def loop(sequence, value, count=200):
    return f"""{HEAD}
    proc pulseq {{}} {{{sequence}}}
    proc main {{}} {{
        global k
        set out [open points.txt w]
        for {{set k 0}} {{$k < {count}}} {{incr k}} {{
            puts $out [findex [fsimpson [list [list {value}]]] 1]
        }}
    }}"""


@pytest.mark.parametrize("value", VALUES[:4])
@pytest.mark.parametrize("end", ["acq; delay 1; acq", "oc_acq_hermit"])
def test_an_even_or_recurring_loop_is_played_once_and_run_in_batches(value, end, counts):
    sequence = f"global par; foreach p {{x y}} {{pulse [expr {{sqrt($par(tp))}}] 2e4 $p}}; {end}"
    points(loop(sequence, f"shift_1_iso [expr {{{value}}}]"))
    assert counts["plays"] == 3
    assert counts["runs"] < 50


def test_a_sequence_that_prints_does_so_at_every_call(counts, capfd):
    points(loop("puts played; pulse 4 2e4 x; oc_acq_hermit", "shift_1_iso $k", 40))
    assert capfd.readouterr().out.split() == ["played"] * 40


def test_a_guess_beyond_the_end_of_the_loop_gives_no_error_or_warning(counts):
    def picky(spin: sf.Spin, size: float):
        if size > 40:
            sf.warn("too large")
        return sf.OperatorTerm(spin.z, size)

    class Plugin:
        @sf.hookimpl
        def spinframe_interactions(self):
            return {"picky": picky}

    text = loop("pulse 4 2e4 x; oc_acq_hermit", "picky_1_size [expr {$k + 1}]", 40)
    sf.register_plugin(Plugin(), "picky")
    try:
        with warnings.catch_warnings(action="error"):
            assert len(points(text.replace("dipole 1 2", "picky 1 1\ndipole 1 2"))) == 40
        with pytest.warns(sf.SpinframeWarning, match="too large"):
            points(text.replace("dipole 1 2", "picky 1 1\ndipole 1 2").replace("< 40", "< 42"))
    finally:
        sf.unregister_plugin("picky")


def test_an_error_in_the_watched_play_has_its_line(in_scratch_folder):
    text = loop("pulse 4 2e4 x\ndelay [expr {1 - $::k}]\noc_acq_hermit", "shift_1_iso $k")
    line = text.splitlines().index("delay [expr {1 - $::k}]") + 1
    with pytest.raises(sf.InputError, match=f"loop.in:{line}: delay"):
        points(text)
