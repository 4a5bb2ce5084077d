"""The optimisers, from Python and from input files."""

import re
from pathlib import Path

import numpy as np
import pytest

import spinframe as sf
from spinframe.control.variables import Stored
from spinframe.processing import read_shape

PROTON = sf.SpinSystem(["1H"], [sf.shift(1)])


def inversion(unit=1.0, count=12, start=7e3):
    """Invert three offsets; `unit` scales all frequencies."""
    shape = sf.Shape(np.full(count, start * unit), -5 * np.arange(count))
    offsets = sf.Distribution({"shift_1_iso": unit * np.array([-4e3, 0, 5e3])})
    pulse = sf.shaped_pulse(200e-6 / unit, {"1H": shape})
    return sf.Experiment(PROTON, pulse, sf.crystal(distribution=offsets), detect="-I1z")


@pytest.mark.parametrize("unit", [0.02, 1, 1e4])
@pytest.mark.parametrize("optimiser", ["CG", "L-BFGS"])
def test_gradient_methods_work_at_any_scale_and_keep_the_limits(optimiser, unit):
    limits = sf.Limits(min=1e3 * unit, max=11e3 * unit, rms=10e3 * unit)
    found = sf.optimise(
        inversion(unit), limits=limits, optimiser=optimiser, iterations=80, goal=0.995
    )
    amplitudes = found.shapes[0].amplitude / unit
    assert found.fidelity >= 0.995
    assert np.all(np.diff(found.history) > 0)
    assert amplitudes.max() <= 11e3 * (1 + 1e-12)
    assert np.sqrt(np.mean(amplitudes**2)) <= 10e3 * (1 + 1e-12)
    assert 2 * sf.simulate(found.experiment).data[0] == pytest.approx(found.fidelity)


def test_simplex_and_phase_only():
    found = sf.optimise(
        inversion(count=4, start=6e3), optimiser="SIMPLEX", phase_only=True, iterations=60
    )
    assert found.fidelity > found.history[0] + 0.1
    assert np.array_equal(found.shapes[0].amplitude, np.full(4, 6e3))


def test_a_propagator_target_has_a_fidelity_of_one_at_best():
    shape = sf.Shape(np.full(6, 4e3), 50 * np.arange(6))
    wanted = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    sequence = [sf.shaped_pulse(1e-4, {"1H": shape}), sf.target_propagator(wanted)]
    assert sf.optimise(sf.Experiment(PROTON, sequence), shape).fidelity == pytest.approx(1)


def test_a_complex_hermitian_target_is_a_state_with_its_sign():
    shape = sf.Shape(np.full(4, 2.5e3))
    pulse = sf.shaped_pulse(1e-4, {"1H": shape})
    assert sf.gradient(sf.Experiment(PROTON, pulse, detect="I1y"))[0] == pytest.approx(-0.5)
    # Its eigenvalue of 0.75 can be reached, but not its singular value of 1.25.
    tilted = sf.Experiment(
        PROTON, pulse, start=np.diag([1.0, 0]), detect=np.array([[-0.25, -1j], [1j, -0.25]])
    )
    assert sf.optimise(tilted).fidelity == pytest.approx(1)


def test_free_variables_start_at_the_stored_numbers():
    shape = sf.Shape([1.0, 2.0], [30.0, -40.0])
    variables = Stored([shape], [sf.Limits()])
    assert variables.shapes(variables.start) == (shape,)


def test_an_outside_optimiser_is_found_by_name(plugin):
    def one_step(problem):
        gradient = problem.gradient(problem.start)
        x = problem.project(problem.start + 10 * gradient / np.abs(gradient).max())
        problem.report(x, problem.value(x))
        return "one is enough"

    plugin(optimisers={"once": one_step})
    found = sf.optimise(inversion(), optimiser="once")
    assert (found.stop_reason, found.fidelity > found.history[0]) == ("one is enough", True)


def test_an_interrupted_search_leaves_its_best_shape_and_overwrites_nothing(
    in_scratch_folder, capsys
):
    def interrupt(iteration, fidelity):
        if iteration == 3:
            raise KeyboardInterrupt

    Path("spinframe-best-1.shp").write_text("precious")
    with pytest.raises(KeyboardInterrupt):
        sf.optimise(inversion(), report=interrupt)
    assert "spinframe-best-2.shp" in capsys.readouterr().err
    assert Path("spinframe-best-1.shp").read_text() == "precious"
    expected = sf.optimise(inversion(), iterations=3).shapes[0]
    np.testing.assert_allclose(
        read_shape("spinframe-best-2.shp").values, expected.values, atol=1e-8
    )


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sf.optimise(inversion(), sf.Shape([1])), "the very ones that the sequence plays"),
        (lambda: sf.optimise(inversion(), optimiser="BFGS"), "did you mean 'L-BFGS'"),
        (lambda: sf.optimise(inversion(), limits=5e3), "limits must be one Limits"),
        (lambda: sf.Limits(min=5, max=4), "at least 5"),
        (lambda: sf.transients([1, -1], 1e-9), "sum to zero"),
        (
            lambda: sf.gradient(inversion().replace(distortions=[sf.transients([1], 7e-6)])),
            "multiple",
        ),
        (lambda: sf.rf_map([np.ones((4, 1))], step=3), "step 3 must divide the 4"),
        (
            lambda: sf.gradient(inversion().replace(distortions=[sf.rf_map([[[1], [2]]])])),
            "spinning",
        ),
        (
            lambda: inversion().replace(distortions=[sf.rf_map([[[1]]]), sf.rf_profile([1])]),
            "only one",
        ),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(sf.InputError, match=message):
        attempt()


SCRIPT = """
spinsys "channels 1H\\nnuclei 1H\\nshift 1 3000 0 0 0 0 0"
par {
    start_operator  I1z
    detect_operator -I1z
    oc_silent       1
    PAR
}
proc pulseq {} {pulse_shaped 200 $::shape; oc_acq_hermit}
proc target_function {} {
    set ::par(np) 1
    set f [fsimpson]; set value [findex $f 1 -re]; funload $f
    return [expr {2 * $value}]
}
proc gradient {} {
    set ::par(np) 8
    set g [fsimpson]; fphase $g -scale $::multiple
    return $g
}
proc main {} {
    global shape multiple
    set multiple 1
    set shape [shape_create 8 -ampl 1500 -phase {20 * $i}]
    MAIN
}
"""


def script(main, par=""):
    return SCRIPT.replace("MAIN", main).replace("PAR", par)


@pytest.mark.parametrize("method", ["CG", "L-BFGS"])
def test_a_penalty_has_its_true_weight_whatever_the_gradients_multiple(run_script, method):
    main = "set multiple MULTIPLE; puts [oc_optimize $shape -order 2 -scl 4e-9]\n"
    main += "puts [target_function]"
    found = [
        list(map(float, run_script(script(main.replace("MULTIPLE", m), f"oc_method {method}"))))
        for m in ("1e-9", "1", "1e7")
    ]
    np.testing.assert_allclose(found, [found[1]] * 3, atol=2e-3)
    assert 0.7 < found[1][0] < found[1][1] - 0.1


def test_saving_cut_off_and_printing(run_script):
    par = "oc_var_save_proc puts saved\noc_var_save_iter 2\noc_cutoff 5\noc_cutoff_iter 1"
    printed = run_script(script("set ::par(oc_silent) 0; oc_optimize $shape -max 2000", par))
    assert [re.split("[ :]", line)[0] for line in printed] == (
        ["optimising", "iteration", "iteration", "iteration", "saved", "stopped"]
    )
    assert printed[-1].endswith("below oc_cutoff")


def test_no_iteration_only_limits_and_evaluates(run_script):
    main = "puts [expr {[oc_optimize $shape -max 900] - [target_function]}]\n"
    main += "puts [shape_ampl $shape -max]"
    assert list(map(float, run_script(script(main, "oc_max_iter 0")))) == pytest.approx([0, 900])


def test_coefficients_of_a_basis_are_optimised(run_script):
    main = """
        set ::basis [group_basis_chebyshev 3 8]
        set ::weights [list2shape {{1500 0} {0 300} {0 0}}]
        proc expand {} {set ::shape [group_basis_generate_rfshape $::weights $::basis]}
        rename target_function plain_target; rename gradient plain_gradient
        proc target_function {} {expand; plain_target}
        proc gradient {} {
            oc_grad_shapes [expand]
            set reduced [fcreate -np 3 -sw 1]
            oc_grad_convert_to_group [plain_gradient] $reduced $::weights $::basis
            return $reduced
        }
        puts [oc_optimize $::weights]
    """
    assert float(run_script(script(main, "oc_method L-BFGS-GROUP"))[0]) > 0.9999


def test_the_line_along_the_gradient_restores_the_shape(run_script):
    printed = run_script(script("TF_line 0 200 100 $shape; puts [target_function]"))
    values = [-float(line.split()[1]) for line in printed[:3]]
    assert values == sorted(values)
    assert float(printed[3]) == pytest.approx(values[0])


@pytest.mark.parametrize(
    ("main", "message"),
    [
        ("oc_optimize -max 5 $shape", "-max must follow a shape"),
        ("oc_optimize $shape -maximum 5", "unknown option '-maximum'"),
        ("oc_optimize $shape -max", "-max needs a value"),
        ("oc_optimize 17", "'17' is not the handle of a shape"),
        (
            "proc gradient {} {fcreate -np 3 -sw 1}; oc_optimize $shape",
            "3 points, but the shapes 8",
        ),
        ("proc target_function {} {return done}; oc_optimize $shape", "target_function must be a"),
        ("oc_evaluate_grad gradient", "oc_grad_shapes must name"),
        ("oc_grad_shapes $shape", "gradient mode is off"),
        ("oc_gradmode on", "only while oc_optimize"),
        ("proc pulseq {} {acq; oc_acq_hermit}; fsimpson", "only acquisition"),
        ("set ::par(oc_pulse_nreps) 2; fsimpson", "oc_pulse_nreps must be one of 1"),
    ],
)
def test_errors_of_input_files(run_script, main, message):
    with pytest.raises(sf.InputError, match=rf"^test\.in:\d+: .*{message}"):
        run_script(script(main))


@pytest.mark.parametrize("count", [5, 90])
def test_transients_equal_their_matrix_and_its_conjugate_transpose(count):
    random = np.random.default_rng(count)
    response, values, fine = (
        random.normal(size=(n, 2)).view(complex)[:, 0] for n in (70, count, 3 * count)
    )
    padded = np.concatenate([response / response.sum(), np.zeros(6 * count)])
    matrix = (
        padded[np.subtract.outer(range(3 * count), range(3 * count))].reshape(-1, count, 3).sum(2)
    )
    distortion = sf.transients(response, 1e-9)
    waveform = sf.Waveform(values[None, :, None], 3e-9 * count, ("e",), True, 0.0)
    np.testing.assert_allclose(distortion.apply(waveform).ravel(), matrix @ values, atol=1e-12)
    pulled = distortion.pull_back(waveform, fine[None, None, :, None])
    np.testing.assert_allclose(pulled.ravel(), matrix.conj().T @ fine, atol=1e-12)
