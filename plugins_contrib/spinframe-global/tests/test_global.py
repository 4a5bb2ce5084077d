from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import spinframe as sf
from spinframe import testing
from spinframe.processing import read_shape

OFFSETS = np.linspace(-10e3, 10e3, 11)
LIMITS = sf.Limits(max=10e3)
SEARCHES = ["dual_annealing", "differential_evolution"]
each_search = pytest.mark.parametrize("name", SEARCHES)


def inversion(**options):
    """Four long pulses that are to invert a wide band: a landscape with many summits."""
    return sf.Experiment(
        sf.SpinSystem(["1H"], [sf.shift(1)]),
        sf.shaped_pulse(250e-6, {"1H": sf.Shape(10e3, [0, 10, 20, 30])}),
        sf.crystal(distribution=sf.Distribution({"shift_1_iso": OFFSETS})),
        start="I1z",
        detect="-I1z",
        options=options,
    )


def fidelity_by_rotations(shape):
    vectors = np.tile([0.0, 0, 1], (len(OFFSETS), 1))
    for rf in shape.values:
        fields = np.array([[rf.real, rf.imag, -offset] for offset in OFFSETS])
        vectors = Rotation.from_rotvec(2 * np.pi * 62.5e-6 * fields).apply(vectors)
    return -vectors[:, 2].mean()


@each_search
def test_the_contract(name):
    testing.check_optimiser(name)


@pytest.mark.parametrize("name", ["L-BFGS", "CG", "SIMPLEX"])
def test_the_local_optimisers_stall(name):
    best = sf.optimise(inversion(), limits=LIMITS, optimiser=name)
    assert best.fidelity < 0.55
    assert "iterations" not in best.stop_reason


@each_search
def test_a_global_search_does_not(name):
    best = sf.optimise(inversion(), limits=LIMITS, optimiser=name, goal=0.62, iterations=200)
    assert best.stop_reason == "the goal is reached"
    assert fidelity_by_rotations(best.shapes[0]) == pytest.approx(best.fidelity, abs=1e-9)
    assert best.history[-1] == best.fidelity >= 0.62


@each_search
def test_the_seed_decides_the_result(name):
    # Left to itself, spinframe may change its kernels, and so its rounding, between two runs.
    settings = {"limits": LIMITS, "optimiser": name, "iterations": 3, "kernels": "array"}
    default, same, other = (
        sf.optimise(inversion(**options), **settings).shapes
        for options in ({}, {"oc_seed": 0}, {"oc_seed": 1})
    )
    assert default == same != other


@each_search
@pytest.mark.parametrize("iterations", [0, 1, 4])
def test_limits_and_the_count_of_iterations(name, iterations):
    limits = sf.Limits(min=1e3, max=9e3, rms=7e3)
    best = sf.optimise(inversion(), limits=limits, optimiser=name, iterations=iterations)
    amplitudes = best.shapes[0].amplitude
    assert len(best.history) == iterations + 1
    assert np.all(np.diff(best.history) >= 0)
    assert amplitudes.max() <= 9e3 + 1e-6
    assert np.sqrt(np.mean(amplitudes**2)) <= 7e3 + 1e-6


@each_search
def test_phases_alone(name):
    best = sf.optimise(inversion(), optimiser=name, phase_only=True, iterations=4)
    np.testing.assert_array_equal(best.shapes[0].amplitude, 10e3)
    assert best.fidelity > best.history[0] + 0.1


@each_search
def test_a_start_of_zero_searches_up_to_the_limit(name):
    """The gradient is zero there, so that a local method cannot even begin."""
    sequence = sf.shaped_pulse(50e-6, {"1H": sf.Shape([0.0])})
    experiment = sf.Experiment(sf.SpinSystem(["1H"]), sequence, start="I1z", detect="-I1z")
    best = sf.optimise(experiment, limits=LIMITS, optimiser=name, goal=0.9999)
    assert best.shapes[0].amplitude == pytest.approx(10e3, rel=0.01)


@each_search
def test_every_backend(name):
    sampled = inversion().replace(sequence=[inversion().sequence, sf.acquire()])
    for backend in testing.check_backends(sampled):
        best = sf.optimise(
            inversion(), limits=LIMITS, optimiser=name, iterations=2, backend=backend
        )
        assert fidelity_by_rotations(best.shapes[0]) == pytest.approx(best.fidelity, abs=1e-9)


@each_search
def test_on_a_stand_in_for_cupy(name):
    strict_cupy = pytest.importorskip("strict_cupy")  # It is in spinframe's tests/gpu.
    with strict_cupy.installed() as gpu:
        best = sf.optimise(inversion(), limits=LIMITS, optimiser=name, iterations=2, backend="cupy")
    assert gpu.downloads
    assert fidelity_by_rotations(best.shapes[0]) == pytest.approx(best.fidelity, abs=1e-9)
    assert best.fidelity > best.history[0]


@each_search
def test_ctrl_c_saves_the_best_shape(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seen = []

    def report(iteration, fidelity):
        seen.append(fidelity)
        if iteration == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sf.optimise(inversion(), limits=LIMITS, optimiser=name, report=report)
    saved = read_shape("spinframe-best-1.shp")
    assert fidelity_by_rotations(saved) == pytest.approx(seen[-1], abs=1e-4)


@pytest.mark.parametrize("seed", [-1, 0.5, "one"])
def test_a_bad_seed(seed):
    with pytest.raises(sf.InputError, match="oc_seed must be a whole number"):
        sf.optimise(inversion(oc_seed=seed), optimiser="dual_annealing")


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run_with(name, seed=0, before_target=""):
        gradient = "proc gradient {} { set ::par(np) 2; fsimpson }" * (name == "dual_annealing")
        Path("test.in").write_text(f"""
            spinsys {{
                channels 1H
                nuclei 1H
                shift 1 4000 0 0 0 0 0
            }}
            par {{
                start_operator I1z
                detect_operator -I1z
                oc_optim_method {name}
                oc_seed {seed}
                oc_max_iter 5
            }}
            proc pulseq {{}} {{ pulse_shaped 100 $::shape; oc_acq_hermit }}
            proc target_function {{}} {{
                {before_target}
                set ::par(np) 1
                findex [fsimpson] 1 -re
            }}
            {gradient}
            proc main {{}} {{
                set ::shape [shape_create 2]
                puts [oc_optimize $::shape -max 10e3]
            }}
        """)
        sf.run_file("test.in", kernels="array")
        return capfd.readouterr().out.splitlines()

    return run_with


@each_search
def test_an_input_file(name, run):
    lines = run(name)
    assert lines[-3].startswith("iteration 5:")
    assert lines[-2].endswith("oc_max_iter is reached")
    assert float(lines[-1]) > 0.45
    assert lines == run(name) != run(name, seed=1)


@each_search
def test_an_error_of_the_script_keeps_its_message(name, run):
    with pytest.raises(sf.InputError, match=r"test.in:\d+: .*no more"):
        run(name, before_target="if {[incr ::calls] > 3} {error {no more}}")
