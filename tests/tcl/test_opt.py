"""The package opt. The misfits are quadratic, so minima and curvatures are known exactly."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import spinframe as sf
from spinframe.plugins.opt.search import Parameter, minimise

PRELUDE = """
package require opt 1.1
set ::trials {}
proc misfit {} {
    lappend ::trials $opt::x
    expr {1 + 4 * ($opt::x - 1.5)**2 + 6 * ($opt::x - 1.5) * $opt::y + 5 * $opt::y**2}
}
opt::function misfit
opt::newpar y 0 0.1
"""


def numbers(text):
    return [float(word) for word in text.replace("{", " ").replace("}", " ").split()]


@pytest.mark.parametrize("limits", ["", "0 0", "0 2", "0 1e30", "-1e30 1e30"])
def test_minimize_leaves_the_parameters_at_the_minimum_and_prints_nothing(run, limits, capfd):
    result = run(f"opt::newpar x 0 5 {limits}; list [opt::minimize 1e-12] $opt::x $opt::y")
    assert numbers(result) == pytest.approx([1, 1.5, 0], abs=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("arguments", "second"), [("0.2 0.1 0 1", 0.3), ("1 0.1 0 1", 0.9), ("0.7 50 0 1", 0)]
)
def test_the_step_is_in_the_units_of_the_parameter_and_cut_to_its_range(run, arguments, second):
    trials = numbers(run(f"opt::newpar x {arguments}; opt::fix y; opt::minimize; set ::trials"))
    assert trials[:2] == pytest.approx([float(arguments.split()[0]), second], abs=1e-12)
    assert 0 <= min(trials) <= max(trials) <= 1


def test_equal_corners_around_a_valley_have_not_converged(run):
    result = run("opt::newpar x 1 1; opt::fix y; opt::minimize 1e-9; set opt::x")
    assert float(result) == pytest.approx(1.5, abs=1e-4)


@given(seed=st.integers(0, 10**6), size=st.integers(1, 3), step=st.sampled_from([0.1, -0.5, 7]))
def test_the_simplex_finds_minima_on_limits(seed, size, step):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size + 3, size))
    wanted = matrix @ random.uniform(-0.3, 1.3, size) + 0.1 * random.normal(size=size + 3)

    def misfit(values):
        assert all(0 <= value <= 1 for value in values)
        return float(np.sum((matrix @ values - wanted) ** 2))

    start = random.choice([0, 0.4, 1], size).tolist()
    found = minimise(misfit, start, [Parameter(step, 0, 1)] * size, 1e-9)
    exact = lsq_linear(matrix, wanted, (0, 1), method="bvls")
    assert found.misfit == pytest.approx(2 * exact.cost, rel=1e-6)


def test_a_search_without_end_stops_and_says_so(run):
    with pytest.warns(sf.SpinframeWarning, match="not converged after 1000"):
        count = run("""proc misfit {} {incr ::count; expr {-log(1 + abs($opt::y)) - $::count}}
            opt::minimize 1e-9; set ::count""")
    assert 1000 <= int(count) <= 1005


@pytest.mark.parametrize(
    ("arguments", "grid"), [("1 0.25", np.linspace(-1.5, 3.5, 21)), ("9 1 0 10", np.arange(21) / 2)]
)
def test_scan(run, arguments, grid):
    result = run(f"opt::newpar x {arguments}; list [opt::scan x] $opt::x $::trials")
    assert numbers(result) == [1, 1.5, *grid]


def test_scan_keeps_the_first_of_equals(run):
    assert run("proc misfit {} {return 3}; list [opt::scan y] $opt::y") == "3.0 -1.0"


def test_confidence_minimises_the_others_and_restores_all(run):
    width, x, y, *pairs = numbers(
        run("opt::newpar x 1.25 0.5; list [opt::confidence x] $opt::x $opt::y [opt::c_data]")
    )
    assert (x, y) == (1.25, 0)
    assert width == pytest.approx(2 / np.sqrt(4 - 9 / 5), rel=1e-5)
    grid = 1.25 + 0.5 * np.arange(-5, 6)
    assert pairs[::2] == pytest.approx(grid)
    assert pairs[1::2] == pytest.approx(1 + 2.2 * (grid - 1.5) ** 2, rel=1e-5)


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ("{0 7} {1 9} {2 19} {3 37}", [1, 4, -2, 7]),
        ("{-1 -2} {0 0} {1 -2}", [-2, -2, 0, 0]),
        ("{0.1 1.3} {0.2 1.6} {0.7 3.1}", [0, 0, 3, 1]),
        ("{99999999 4} {1e8 0} {100000001 4}", [1, 4, -8e8, 4e16]),
    ],
)
def test_c_calculate(run, pairs, expected):
    assert numbers(run(f"opt::c_calculate {{{pairs}}}")) == pytest.approx(expected, 1e-12, 1e-12)


def test_names_and_values_are_kept_as_given(run):
    result = run("""opt::newpar {a $[b]} 1 1; opt::newpar y 2 1; opt::setpar {a $[b]} 3
        list $opt::_internal::allparameters ${opt::a $[b]} $opt::y""")
    assert result == "{y {a $[b]}} 3.0 2.0"


def test_an_error_in_the_misfit_leaves_no_trial_behind(run):
    code = "proc misfit {} {if {$opt::y > 0} {error no}; return 1}; catch {opt::scan y} message"
    assert run(f"{code}; list $message $opt::y") == "no 0.0"


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("opt::newpar x 3 1 0 1", "x is 3, outside its limits 0 to 1"),
        ("opt::newpar x 0 1 0 1; set opt::x 2; opt::minimize", "x is 2, outside"),
        ("opt::newpar x 3 1 0", "x needs both limits"),
        ("opt::newpar x 3p 1", "the value of x must be a number, not '3p'"),
        ("opt::fix z", "unknown parameter 'z'; opt::newpar has made y"),
        ("opt::fix y; opt::confidence y", "y is fixed"),
        ("opt::function {}; opt::minimize", "name a procedure with opt::function"),
        ("opt::function misfot; opt::scan y", "did you mean 'misfit'"),
        ("proc misfit {} {}; opt::minimize", r"result of misfit must be a number, .*\(y = 0.0\)"),
        ("opt::c_calculate {{1 2} {1 3} {2 4}}", "three or more different values"),
        ("mnpar 1 a 2 3", "mnpar: there is no Minuit.*package require opt"),
    ],
)
def test_errors(run, code, message):
    with pytest.raises(sf.InputError, match=rf"test\.in:\d+: .*{message}"):
        run(code)


@pytest.mark.parametrize("wanted", ["opt", "opt 1.0", "opt 1.1", "-exact opt 1.0"])
def test_the_built_in_package_wins_and_has_no_namespace_before(run_script, wanted):
    Path("own").mkdir()
    Path("own/pkgIndex.tcl").write_text(
        "package ifneeded opt 1.1 {error no}; package ifneeded opt 1.0 {error no}\n"
        "package ifneeded tools 1 [list source [file join $dir tools.tcl]]"
    )
    Path("own/tools.tcl").write_text("package provide tools 1")
    lines = run_script(f"""lappend auto_path own
        package require tools
        puts [namespace exists opt]
        package require {wanted}
        proc main {{}} {{opt::newpar x 2 1; puts $opt::x}}""")
    assert lines == ["0", "2.0"]


def test_a_forgotten_require_is_named(run_script):
    with pytest.raises(sf.InputError, match="'package require opt' must come first"):
        run_script("opt::newpar x 1 1")


def test_load_gives_the_first_trial_and_writes_nothing(in_scratch_folder):
    Path("fit.in").write_text("""spinsys {channels 1H\n nuclei 1H\n shift 1 0 0 0 0 0 0}
        proc pulseq {} {acq}
        proc misfit {} {close [open log a]; fsimpson [list [list shift_1_iso $opt::iso]]}
        proc main {} {
            package require opt
            opt::function misfit
            opt::newpar iso 250 10 0 1000
            catch opt::minimize
        }""")
    assert dict(sf.load("fit.in").system.interactions[0].values)["iso"] == 250
    assert os.listdir() == ["fit.in"]


def test_the_example_of_the_manual(run_script):
    page = Path(__file__).parents[2] / "docs/language/fitting.md"
    example = page.read_text(encoding="utf-8").split("```")[1].removeprefix("tcl")
    assert run_script(example) == ["50.00 0.400"]
