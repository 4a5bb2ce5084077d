"""What one simulation keeps for the next never changes a number."""

import threading
from pathlib import Path

import numpy as np
import pytest
from random_experiments import random_experiment

import spinframe as sf
from spinframe.engine.driver import simulation


def from_scratch(experiment):
    results = []
    thread = threading.Thread(
        target=lambda: results.append(sf.simulate(experiment, kernels="array"))
    )
    thread.start()
    thread.join()
    return results[0].data


@pytest.mark.parametrize("seed", range(300, 308))
def test_a_scan_equals_separate_simulations_bit_for_bit(seed):
    random, experiment = np.random.default_rng(seed), random_experiment(seed)
    names = [name for name in experiment.system.values if not name.endswith("order")]
    for factor in (1, 1, 0.7, 1.2, 0.0, 1, 0.9):
        name = random.choice(names)
        experiment = experiment.with_values({name: factor * experiment.system.values[name]})
        if random.random() < 0.3:
            experiment = experiment.replace(sequence=[sf.delay(1e-6), experiment.sequence])
        assert np.array_equal(
            sf.simulate(experiment, kernels="array").data, from_scratch(experiment)
        )


def test_a_changed_value_rebuilds_neither_setup_nor_plan_and_reaches_its_cross_term(monkeypatch):
    lines = [sf.quadrupole(1, 2, 3e6, 0.3), sf.shift(1, 0, 9e3), sf.quadrupole_x_shift(1)]
    experiment = sf.Experiment(
        sf.SpinSystem(["23Na"], lines),
        [sf.delay(9e-6), sf.acquire()],
        sf.Powder("zcw20"),
        start="I1x",
    )
    changed = [experiment.with_values({"shift_1_aniso": value}) for value in (2e4, 3e4, 4e4)]
    expected = [from_scratch(each) for each in changed]
    sf.simulate(experiment)
    monkeypatch.delattr(simulation, "Setup")
    monkeypatch.delattr(simulation, "jobs_for")
    assert np.array_equal([sf.simulate(each).data for each in changed], expected)


def test_a_script_sees_every_change_between_calls(run_script):
    Path("rows.ave").write_text("shift_1_beta weight\n0 1\n")
    printed = run_script("""
        spinsys {
            channels 1H
            nuclei 1H
            shift 1 $par(iso) 0 0 0 0 0
        }
        par {
            variable iso 0
            start_operator I1x
            averaging_file rows
        }
        proc pulseq {} {delay $::time; acq}
        proc show {{overrides {}}} {puts [format %.3f [findex [fsimpson $overrides] 1 -re]]}
        proc main {} {
            set ::time 500
            show
            set ::par(iso) 1000; show
            show {{shift_1_iso 2000}}; show
            set ::time 1000; show
            set out [open rows.ave w]; puts $out "shift_1_beta weight\\n0 2"; close $out; show
            set ::spinsys(shift) {1 500 0 0 0 0 0}; show
            show {{shift_1_iso 0}}; show
            set ::par(start_operator) 2*I1x; show
        }
    """)
    assert list(map(float, printed)) == [0.5, -0.5, 0.5, -0.5, 0.5, 1, -1, 1, -1, -2]
