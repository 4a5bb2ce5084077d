"""The shape commands: expressions, handles and messages."""

import pytest

import spinframe

PRELUDE = "set s [list2shape {{1 10} {2 20} {6 30}}]"


@pytest.mark.parametrize(
    ("code", "result"),
    [
        ("set k 5; shape2list [shape_create 2 -ampl {$k * ($i / 2)}]", "{0.0 0.0} {5.0 0.0}"),
        ("shape_create 4 -phase 1; set i", "4"),
        ("set e 2*3; shape_index [shape_create 1 -ampl {$e}] 1 -ampl", "6.0"),
        ("shape_manipulate $s -ampl {$ampl / $phase} -phase {$ampl}; shape_index $s 1", "0.1 0.1"),
        (
            "shape_manipulate $s -cyclic_shift -1 -time_reversal -phase_invert; shape_index $s 2",
            "6.0 -30.0",
        ),
        ("catch {shape_manipulate $s -time_reversal -ampl {$no}}; shape_index $s 1", "1.0 10.0"),
        ("set t [shape_dup $s -20 2]; shape_index_set $s 1 -ampl 9; shape_index $t 1", "2.0 350.0"),
        ("shape_ampl [shape_join $s $s] -max -avg -min", "6 3 1"),
        ("save_shape $s a; shape_len [load_shape a]", "3"),
        ("set f [shape2fid $s -ap 0.5]; list [fget $f -sw] [findex $f 3]", "2.0 {6 30}"),
        ("for {set n 0} {$n < 200} {incr n} {set t [rand_shape 1 4 2]}; set t", "200"),
    ],
)
def test_results(run, code, result):
    assert run(code) == result


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("free_all_shapes; shape_len $s", "'0' is not the handle of a shape"),
        ("load_shape missing", "no file 'missing'"),
        ("list2shape {}", "at least one element"),
        ("list2shape {{1 2 3}}", "not '1 2 3'"),
        ("shape_create 2 -amp 1", "did you mean '-ampl'"),
        ("shape_create 2 -ampl {1 / 0.0}", "finite number"),
        ("shape_index $s 0", "between 1 and 3, not 0"),
        ("shape_energy $s 0", "must be positive"),
        ("rand_shape 1 4 5", "cannot have 5"),
        ("shape2bruker [shape_create 2] a", "full scale must be positive"),
    ],
)
def test_errors(run, code, message):
    with pytest.raises(spinframe.InputError) as caught:
        run(code)
    assert message in str(caught.value)


def test_freeing_twice_only_warns(run):
    with pytest.warns(spinframe.SpinframeWarning, match="already free"):
        run("free_shape $s; free_shape $s")
