"""Each point of a scan equals a run of the file with that value written into it."""

import itertools
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import spinframe as sf
from spinframe.cli.subcommands.scan import scan as command
from spinframe.scanning.notation import read_range
from spinframe.simulating import batches

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

TEMPLATE = """
spinsys {
    channels 13C
    nuclei 13C 13C
    shift 1 <shift_1_iso> 4000 0.3 0 0 0
    shift 2 -0.5*shift_1_iso 0 0 0 0 0
    dipole 1 2 $par(b) 0 30 0
}
par {
    proton_frequency <proton_frequency>
    spin_rate <spin_rate>
    crystal_file zcw20
    np 3
    sw 20000
    variable b <b>
    variable rf <rf>
    variable t90 0.25e6/rf
    variable loops <loops>
}
proc pulseq {} {
    global par wait
    <PULSEQ>
    pulse $par(t90) $par(rf) y
    for {set i $par(loops)} {$i} {incr i -1} {delay $wait}
    acq_block {delay 50}
}
proc main {} {
    global par wait
    <MAIN>
    set wait [expr {1e5 / $par(spin_rate)}]
    puts working
    fsave [fsimpson {<OVERRIDES>}] run.h5
}
"""
USUAL = {
    **{"shift_1_iso": 900, "proton_frequency": 400e6, "spin_rate": 10000, "b": -2000},
    **{"rf": 50000, "loops": 1, "PULSEQ": "", "MAIN": "", "OVERRIDES": ""},
}


def written(name="test.in", **values):
    Path(name).write_text(re.sub(r"<(\w+)>", lambda m: str((USUAL | values)[m[1]]), TEMPLATE))
    return name


def run(**values):
    sf.run_file(written("run.in", **values))
    return sf.read_signal("run.h5").data


def runs(values, **fixed):
    rows = itertools.product(*values.values())
    data = np.array([run(**dict(zip(values, row, strict=True)), **fixed) for row in rows])
    return data.reshape(*map(len, values.values()), -1)


def spinframe_scan(*words):
    result = CliRunner().invoke(command, [*words, "-o", "out.h5"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return sf.read_signal("out.h5")


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-9, rtol=0)


def test_a_grid_of_every_kind_of_name(capfd):
    ranges = ["shift_1_iso=-5p:5p:2", "spin_rate=8e3:12e3:2", "rf=3e4:6e4:2", "loops=0:2:2"]
    signal = spinframe_scan(written(), *(f"--vary={each}" for each in ranges))
    assert capfd.readouterr().out == ""
    assert sorted(path.name for path in Path().iterdir()) == ["out.h5", "test.in"]
    assert [(axis.name, axis.unit, axis.ticks) for axis in signal.axes] == [
        *[("shift_1_iso", "ppm", (-5, 5)), ("spin_rate", "Hz", (8e3, 12e3))],
        *[("rf", "", (3e4, 6e4)), ("loops", "", (0, 2)), ("direct", "s", ())],
    ]
    assert signal.origin.input_text == Path("test.in").read_text()
    values = {"shift_1_iso": ["-5p", "5p"], "spin_rate": [8000, 12000], "rf": [3e4, 6e4]}
    assert_close(signal.data, runs(values | {"loops": [0, 2]}))


@pytest.mark.parametrize(
    "fixed",
    [
        {"PULSEQ": "delay [expr {abs([lindex $::spinsysres(shift) 1]) / 100.}]"},
        {"MAIN": "set ::d [lindex $::spinsys(shift) 1]", "PULSEQ": "offset $::d"},
        {"PULSEQ": "offset [lindex $::spinsysres(shift) 1]; delay [lindex [eulerangles] 1]"},
        {"PULSEQ": "delay 3; pulse 2 1e5 x; if {[lindex $::spinsysres(shift) 1] == 700} {delay 9}"},
        {"OVERRIDES": "{shift_2_aniso 2*shift_1_iso}"},
    ],
    ids=["results", "lines", "adaptive", "branch", "overrides"],
)
def test_the_script_sees_the_values(fixed):
    values = {"shift_1_iso": [100, 700, 2500], "b": [-1000, -3000]}
    assert_close(sf.scan(written(**fixed), values).data, runs(values, **fixed))


def test_a_sequence_finds_its_shapes_unchanged():
    fixed = {
        "MAIN": "set ::s [shape_create 2 -ampl 2e4]",
        "PULSEQ": "pulse_shaped 9 $::s; free_shape $::s",
    }
    values = {"shift_1_iso": [100, 700]}
    assert_close(sf.scan(written(**fixed), values).data, runs(values, **fixed))


def test_a_keyword_whose_plugin_evaluates_tcl(plugin):
    def apply(experiment, value, script):
        return experiment.replace(start=script.evaluate("set ::start"))

    plugin(par_keywords={"from_tcl": sf.ParKeyword("number", apply=apply)})
    values, main = {"shift_1_iso": [0, 500]}, "set par(from_tcl) 1; set ::start I1x"
    assert_close(sf.scan(written(MAIN=main), values).data, runs(values, MAIN=main))


def test_the_scan_wins_over_assignments_and_overrides():
    path = written(MAIN="set par(spin_rate) 3000", OVERRIDES="{shift_1_iso 1}")
    values = {"spin_rate": [7000, 9000], "shift_1_iso": [0, 500]}
    assert_close(sf.scan(path, values).data, runs(values))


def test_a_value_that_the_script_converts_is_converted():
    main = "set par(loops) [expr {2 * $par(loops)}]"
    with pytest.warns(sf.SpinframeWarning, match=r"reads par\(loops\) and then changes it"):
        signal = sf.scan(written(MAIN=main), {"loops": [1, 2]})
    assert_close(signal.data, runs({"loops": [2, 4]}))


def test_a_keyword_that_the_file_lacks_and_arguments():
    path = written(MAIN="set par(b) [lindex $::argv 1]")
    signal = sf.scan(path, {"rotor_angle": [10, 80]}, arguments=["-500"])
    assert_close(signal.data, [run(b=-500, MAIN=f"set par(rotor_angle) {x}") for x in (10, 80)])


@pytest.mark.parametrize("names", list(itertools.permutations(["shift_1_iso", "b", "rf"])))
@pytest.mark.parametrize("grid", [True, False])
def test_points_join_the_batch_in_any_order(names, grid, monkeypatch):
    sizes, outcomes = [], batches.outcomes

    def counted(*given, scanned):
        sizes.append(len(scanned))
        return outcomes(*given, scanned=scanned)

    monkeypatch.setattr(batches, "outcomes", counted)
    values = {name: [USUAL[name], 2 * USUAL[name]] for name in names}
    if not grid:
        values = dict(zip(names, np.transpose([*itertools.product(*values.values())]), strict=True))
    signal = sf.scan(written(), values, grid=grid)
    assert sizes == [4, 4]
    assert_close(signal.data.reshape(8, 3)[1], run(**{names[2]: 2 * USUAL[names[2]]}))


def test_a_table_is_stored_with_its_signals():
    Path("rows.csv").write_text("shift_1_iso,rf\n1.5p,6e4\n-2p,3e4\n7p,6e4\n")
    signal = spinframe_scan(written(), "--table", "rows.csv")
    rows = [("1.5p", 6e4), ("-2p", 3e4), ("7p", 6e4)]
    assert_close(signal.data, [run(shift_1_iso=iso, rf=rf) for iso, rf in rows])
    with h5py.File("out.h5") as file:
        table = {name: (list(each), each.attrs["units"]) for name, each in file["table"].items()}
    assert table == {"shift_1_iso": ([1.5, -2, 7], "ppm"), "rf": ([6e4, 3e4, 6e4], "")}


def test_widths_and_fields_that_vary_are_stored_for_each_point():
    with pytest.warns(sf.SpinframeWarning, match="sw differs between the points"):
        signal = spinframe_scan(
            written(shift_1_iso="3p"), "--vary=proton_frequency=4e8:8e8:2", "--vary=sw=1e4:2e4:2"
        )
    assert (signal.direct.width, signal.origin.proton_frequency) == (0, 0)
    assert_close(signal.data[1, 1], run(shift_1_iso="3p", proton_frequency=8e8))
    with h5py.File("out.h5") as file:
        assert file["varying"]["sw"].tolist() == [[1e4, 2e4]] * 2
        assert file["varying"]["proton_frequency"].tolist() == [[4e8] * 2, [8e8] * 2]


def test_an_experiment_with_rows_and_operators_goes_to_a_file():
    experiment = sf.Experiment(
        sf.SpinSystem(["1H"], [sf.shift(1, 0)]),
        sf.acquire(sf.delay(1e-4), points=6, dwell=1e-4),
        start=["I1x", "I1y"],
        rows=2,
    )
    values = {"shift_1_iso": [100.0, 350.0]}
    assert sf.scan(experiment, values, output=Path("out.h5")) is None
    stored, expected = sf.read_signal("out.h5"), sf.scan(experiment, values)
    assert stored.axes == expected.axes
    assert_close(stored.data, expected.data)


def test_a_name_without_effect_is_reported():
    with pytest.warns(sf.SpinframeWarning, match="give the same experiment; does it use lb"):
        sf.scan(written(MAIN="set par(lb) 5"), {"lb": [1, 2]})


def test_a_range_has_the_numbers_that_one_would_write():
    assert read_range("x=0:0.7:8") == ("x", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary=spinrate=1:2:2", "unknown name to vary 'spinrate'; did you mean 'spin_rate'"),
        ("--vary=shift_3_iso=1:2:2", "unknown value name 'shift_3_iso'"),
        ("--vary=rf=1:2", "NAME=START:STOP:COUNT"),
        ("--vary=rf=1:x:2", "STOP in 'rf=1:x:2' must be a number"),
        ("--vary=rf=1:2:0", "COUNT in 'rf=1:2:0' must be at least 1"),
        ("--vary=rf=1:2:1", "at least 2 to reach both"),
        ("--vary=rf=1:2:1e12", "one axis has at most"),
        ("--vary=rf=1p:2p:2", "rf cannot be given in ppm"),
        ("--vary=shift_1_eta=0p:1p:2", "shift_1_eta cannot be given in ppm"),
        ("--vary=shift_1_iso=0:1p:2", "both be in ppm"),
        ("--vary=rf=1:2:2 --vary=rf=1:2:2", "rf is varied twice"),
        ("--vary=dipole_1_2_aniso=1:2:2 --vary=dipole_2_1_aniso=1:2:2", "the same value"),
        ("--vary=gamma_angles=1:2:3", "must be a whole number, not 1.5"),
        ("--vary=method=1:2:2", "method takes words"),
        ("--vary=spin_rate=1e4:-1e4:2", r"test.in:11: .*at least 0.*\(at spin_rate=-10000\)"),
        ("--vary=np=3:5:2", "at np=5 has 5 points, but that at np=3 has 3"),
        ("--vary=rf=1e4:2e4:1e5 --vary=b=-1:-2:1e5 --vary=loops=0:99:100", "the disk has only"),
        ("--table=test.in", "test.in"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(words, message):
    with pytest.raises(sf.InputError, match=message):
        spinframe_scan(written(), *words.split())
    assert [path.name for path in Path().iterdir()] == ["test.in"]


def test_a_shape_that_differs_only_in_the_middle_is_refused():
    path = written(MAIN="if {$par(loops) == 2} {set par(np) 4}")
    with pytest.raises(sf.InputError, match="at loops=2 has 4 points, but that at loops=1 has 3"):
        sf.scan(path, {"loops": [1, 2, 3]})


def test_an_averaged_value_cannot_be_varied():
    Path("a.ave").write_text("shift_1_iso weight\n0 1\n")
    with pytest.raises(sf.InputError, match="it is averaged over"):
        sf.scan(written(MAIN="set par(averaging_file) a"), {"shift_1_iso": [1, 2]})
