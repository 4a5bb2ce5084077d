"""`check` and `converge`, against closed formulas and far finer runs."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.special import jv

import spinframe as sf
from spinframe.cli.subcommands.check import check as command
from spinframe.engine import Job, start_afresh

CSA = sf.SpinSystem("13C", [sf.shift(1, 0, 6e3, 0.4, (10, 20, 30))])
PAIR = sf.SpinSystem("1H 13C", [sf.dipole(1, 2, -8e3, (0, 30, 0))])
CONTACT = sf.acquire(sf.pulse(100e-6, {"1H": 50e3, "13C": 40e3}), points=6)


def error_of(signal, limit):
    return np.abs(np.asarray(signal) - limit).max() / np.abs(limit).max()


def cross_polarisation(sequence, sample, **settings):
    return sf.Experiment(PAIR, sequence, sample, start="I1x", detect="I2x", **settings)


def test_the_advice_reaches_the_redor_curve():
    system = sf.SpinSystem("13C 15N", [sf.dipole(1, 2, 900, (20, 50, 0))])
    half = [sf.delay(50e-6), sf.ideal_pulse(10e-6, {"15N": 50e3})]
    sample = sf.Powder("rep10", spin_rate=1e4)
    sequence = sf.acquire(half * 4, points=20)
    experiment = sf.Experiment(system, sequence, sample, start="I1x", detect="I1x")
    x = np.sqrt(2) * 900 * 200e-6 * np.arange(1, 20)
    curve = np.append(1, np.sqrt(2) * np.pi / 4 * jv(0.25, x) * jv(-0.25, x))
    result = sf.converge(experiment)
    assert not result.is_converged
    assert result.error == pytest.approx(error_of(sf.simulate(experiment), curve), rel=0.1)
    assert len(result.experiment.sample.orientations) < 1000
    assert error_of(sf.simulate(result.experiment), curve) < 1e-3
    better = sf.Powder(
        result.settings["crystal_file"],
        spin_rate=1e4,
        gamma_angles=result.settings["gamma_angles"],
    )
    assert error_of(sf.simulate(experiment, sample=better), curve) < 1e-3
    assert sf.converge(result.experiment).is_converged


@pytest.mark.parametrize("is_adaptive", [False, True])
@pytest.mark.parametrize("place", ["before", "in the body", "nowhere"])
def test_a_step_is_refined_wherever_it_is_set(place, is_adaptive):
    def experiment(step):
        lock = sf.pulse(100e-6, {"1H": 50e3, "13C": 40e3})
        body = [sf.max_step(step), lock] if place == "in the body" else lock
        is_set = place == "before" or step != 2e-6
        events = [[sf.max_step(step)] * is_set, sf.acquire(body, points=6)]

        def adaptive(run):
            run.play(sf.delay(0 * run.density()[0, 0].real))
            return events

        sample = sf.crystal(10, 50, spin_rate=1e4)
        return cross_polarisation(adaptive if is_adaptive else events, sample)

    result = sf.converge(experiment(2e-6), tolerance=2e-4)
    limit = sf.simulate(experiment(2e-10)).data
    assert list(result.errors) == list(result.settings) == ["maxdt"]
    assert result.error == pytest.approx(error_of(sf.simulate(experiment(2e-6)), limit), rel=0.05)
    assert error_of(sf.simulate(experiment(result.settings["maxdt"] * 1e-6)), limit) < 2e-4


def test_steps_shorter_than_maxdt_are_refined():
    shape = sf.Shape(np.full(400, 50e3))
    contact = sf.shaped_pulse(200e-6, {"1H": shape, "13C": sf.Shape(np.full(400, 40e3))})
    sample = sf.crystal(10, 50, spin_rate=1e4)
    experiment = cross_polarisation([sf.max_step(1e-3), contact, sf.acquire()], sample)
    limit = sf.simulate(experiment, [sf.max_step(2e-9), contact, sf.acquire()]).data
    found = sf.converge(experiment).errors["maxdt"]
    assert found == pytest.approx(error_of(sf.simulate(experiment), limit), rel=0.2)


def test_steps_of_whole_periods_do_not_pass_for_converged():
    sequence = [sf.max_step(1), sf.pulse(1e-3, {"1H": 50e3, "13C": 41e3}), sf.acquire()]
    experiment = cross_polarisation(sequence, sf.crystal(10, 50, spin_rate=1e4))
    with pytest.warns(sf.SpinframeWarning, match="too long"):
        result, own = sf.converge(experiment), sf.simulate(experiment)
    limit = sf.simulate(experiment, [sf.max_step(1e-8), *sequence[1:]]).data
    assert result.error == pytest.approx(error_of(own, limit), rel=0.1)


@pytest.mark.parametrize("domain", ["time", "frequency"])
@pytest.mark.parametrize("form", ["block", "bare", "composite"])
def test_gcompute_keeps_its_dwell_time(form, domain):
    wait = sf.delay(125e-6)
    sequences = {
        "block": sf.acquire(wait, phase=30),
        "bare": wait,
        "composite": sf.acquire([sf.delay(25e-6), sf.delay(100e-6)], phase=30),
    }
    sample = sf.crystal(10, 50, spin_rate=2e3, gamma_angles=4)
    method = sf.Method(gcompute=True, domain=domain)
    experiment = sf.Experiment(
        CSA, sequences[form], sample, start="I1x", points=16, spectral_width=8e3, method=method
    )
    result = sf.converge(experiment)
    assert not result.is_converged
    if (form, domain) == ("composite", "frequency"):
        assert "gamma_angles was not varied" in str(result)
        return
    assert result.settings["gamma_angles"] > 4
    if domain == "time":
        many = sf.crystal(10, 50, spin_rate=2e3, gamma_angles=101)
        plain = sf.acquire(wait, phase=0 if form == "bare" else -30)
        limit = sf.simulate(experiment, plain, many, method=sf.Method()).data
        assert error_of(sf.simulate(result.experiment), limit) < 1e-3


def test_splitting_is_compared_with_the_exact_propagator():
    sequence = [sf.max_step(2e-6), CONTACT]
    method = sf.Method(propagator="split")
    split = cross_polarisation(
        sequence, sf.crystal(0, 20), method=method, options={"split_order": 2}
    )
    limit = sf.simulate(split, method=replace(method, propagator="exact")).data
    result = sf.converge(split, tolerance=1e-4)
    assert result.errors["propagator"] == pytest.approx(error_of(sf.simulate(split), limit), 0.1)
    assert not result.is_converged
    assert error_of(sf.simulate(result.experiment), limit) < 1e-4


def static_line(orientations, **settings):
    sequence = sf.acquire(sf.delay(50e-6), points=40)
    return sf.Experiment(CSA, sequence, sf.Powder(orientations), start="I1x", **settings)


@pytest.mark.parametrize("name", ["alpha0beta90", "bcr40"])
def test_what_is_no_powder_stays_as_it_is(name):
    result = sf.converge(static_line(name))
    assert (result.is_converged, result.errors, result.settings) == (True, {}, {})


def test_a_set_of_ones_own_keeps_its_total_weight():
    given = sf.orientations("zcw54")
    result = sf.converge(static_line(sf.Orientations(given.angles, 7 * given.weights)))
    limit = 7 * sf.simulate(static_line("zcw28656")).data
    assert error_of(sf.simulate(result.experiment), limit) < 1e-3


def test_a_third_angle_gives_way_to_gamma_angles():
    angles = sf.orientations("rep100").angles + np.outer(np.arange(100) * 137.5, [0, 0, 1])
    experiment = cross_polarisation(CONTACT, sf.Powder(sf.Orientations(angles), spin_rate=1e4))
    result = sf.converge(experiment, tolerance=3e-3)
    limit = sf.simulate(experiment, sample=sf.Powder("rep678", spin_rate=1e4, gamma_angles=25))
    assert error_of(sf.simulate(result.experiment), limit.data) < 3e-3


def test_an_octant_without_the_symmetry_is_found_out():
    assert sf.converge(static_line("LEBoct31"), linewidth=3e3).error > 0.05


def test_broadening_and_interpolation_need_fewer_orientations():
    plain, broad = (sf.converge(static_line("rep66"), linewidth=width) for width in (0, 2e3))
    assert broad.error < plain.error / 10
    smooth = static_line("rep66", method=sf.Method(interpolate=True))
    limit = sf.simulate(static_line("zcw28656")).data
    assert error_of(sf.simulate(sf.converge(smooth).experiment), limit) < 1e-3


def test_a_zero_signal_has_converged():
    sample = sf.Powder("rep30", spin_rate=1e4, gamma_angles=2)
    lock = sf.acquire(sf.pulse(100e-6, {"1H": 50e3}), points=4)
    result = sf.converge(cross_polarisation(lock, sample))
    assert result.is_converged
    assert "The signal is zero" in str(result)


def test_a_signal_that_poor_settings_make_zero_has_not():
    """Steps of one period see the rotor only where this coupling vanishes."""
    system = sf.SpinSystem("1H 1H", [sf.dipole(1, 2, -3e3), sf.shift(1, 1e4)])
    sequence = [sf.max_step(1e-4), sf.delay(2e-4), sf.acquire()]
    experiment = sf.Experiment(
        system,
        sequence,
        sf.crystal(0, 2 * sf.MAGIC_ANGLE, 180, spin_rate=1e4),
        start="I1z",
        detect="I2z",
    )
    with pytest.warns(sf.SpinframeWarning, match="too long"):
        result = sf.converge(experiment, tolerance=0.01)
    start_afresh()
    with pytest.warns(sf.SpinframeWarning, match="too long"):
        assert np.abs(sf.simulate(experiment).data).max() < 1e-12
    assert result.error > 0.5


def test_the_time_limit_leaves_the_question_open():
    result = sf.converge(static_line("rep30"), time_limit=0)
    assert (result.is_converged, result.settings, result.experiment) == (False, None, None)
    assert "more than the time limit" in str(result)


def test_a_random_sequence_is_refused():
    random = np.random.default_rng(0)

    def sequence(run):
        run.is_random()
        return [sf.delay(random.uniform(0, 1e-3)), sf.acquire()]

    with pytest.raises(sf.InputError, match="two runs"):
        sf.converge(sf.Experiment(CSA, sequence, start="I1x"))


def test_check_finds_the_blocks_and_computes_nothing(monkeypatch):
    monkeypatch.delattr(Job, "run")
    couplings = [sf.dipole(1, 2, -9e3), sf.dipole(2, 3, -5e3), sf.dipole(3, 4, -4e3)]
    system = sf.SpinSystem("1H 1H 1H 1H", couplings)
    sample = sf.Powder("rep30", spin_rate=1e4, gamma_angles=5)
    outline = sf.check(
        sf.Experiment(system, sf.acquire(sf.delay(1e-4), points=64), sample, start="Inx")
    )
    assert (outline.blocks, outline.members) == ({1: 2, 4: 2, 6: 1}, 150)
    assert "the sampling is periodic, so one period is diagonalised" in outline.findings


def test_the_estimates_grow_with_the_job():
    def outline(name):
        return sf.check(cross_polarisation(CONTACT, sf.Powder(name, spin_rate=1234.5)))

    small, large = outline("zcw986"), outline("zcw28656")
    assert 15 < large.seconds / small.seconds < 30
    assert 1e8 < large.memory < 3e8


def test_check_plays_an_adaptive_sequence_once():
    calls = []

    def sequence(run):
        calls.append(run.euler())
        return [sf.delay(1e-6 * run.variable("wait")), sf.acquire()]

    sample = sf.Powder("rep30", distribution=sf.Distribution({"wait": [1, 2]}))
    assert "played 60 times" in sf.check(sf.Experiment(CSA, sequence, sample)).findings[0]
    assert len(calls) == 1


INPUT = """
spinsys {
    nuclei 13C
    channels 13C
    shift 1 0 6000 0.4 0 0 0
}
par {
    crystal_file rep66
    start_operator I1x
    np 20
    sw 20000
}
proc pulseq {} {
    acq_block {delay 50}
}
proc main {} {
    close [open log w]
    fsave [fsimpson] result.fid
}
"""


def test_the_command_writes_nothing_and_its_advice_can_be_typed_in(in_scratch_folder):
    def check(text, *options):
        Path("a.in").write_text(text)
        found = CliRunner().invoke(command, ["a.in", *options], standalone_mode=False)
        return found.return_value, found.output

    status, output = check(INPUT)
    assert status == 0
    assert "66 members: 66 orientations" in output
    assert check(INPUT, "--converge", "--tolerance", "0.5")[0] == 0
    status, output = check(INPUT, "--converge", "--workers", "1")
    assert status == 3
    advice = output.splitlines()[-1].strip()
    assert check(INPUT.replace("crystal_file rep66", advice), "--converge")[0] == 0
    assert os.listdir() == ["a.in"]


def test_the_command_names_the_line_of_a_fault(in_scratch_folder):
    Path("a.in").write_text(INPUT.replace("delay 50", "delay -50"))
    words = [sys.executable, "-m", "spinframe", "check", "a.in"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("spinframe: error: a.in:14: ")
