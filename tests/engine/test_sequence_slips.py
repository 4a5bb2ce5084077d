"""Likely slips in a sequence draw a warning; the tests' filter makes any other warning an error."""

import pytest

import spinframe as sf

CARBON = sf.SpinSystem(["13C"], [sf.shift(1, iso=5000)])


@pytest.mark.parametrize(
    ("sequence", "settings", "message"),
    [
        (sf.acquire(sf.delay(20), points=4), {}, "20 us is 20e-6"),
        (lambda run: [sf.delay(20), sf.acquire()], {}, "20 us is 20e-6"),
        ([sf.pulse(5e-6, {"13C": 50}), sf.acquire()], {}, "looks like kHz.* 90 degrees"),
        ([[sf.acquire(), sf.delay(20e-6)]] * 9, {"spectral_width": 2e4}, "which is 50000 Hz"),
    ],
)
def test_a_slip_is_named(sequence, settings, message):
    with pytest.warns(sf.SpinframeWarning, match=message):
        sf.simulate(CARBON, sequence, **settings)


def script(tmp_path, pulseq):
    (tmp_path / "a.in").write_text(
        "spinsys {\n channels 13C\n nuclei 13C\n}\npar {\n crystal_file alpha0beta0\n np 2\n"
        f" sw 1e3\n}}\nproc pulseq {{}} {{{pulseq}}}\nproc main {{}} {{fsimpson}}\n"
    )
    return tmp_path / "a.in"


def test_seconds_in_an_input_file_are_named(tmp_path):
    with pytest.warns(sf.SpinframeWarning, match="5e-06 looks like seconds"):
        sf.run_file(script(tmp_path, "pulse 5e-6 50e3 x; acq; acq"))


def test_right_input_is_quiet(tmp_path):
    path = script(tmp_path, "acq; delay 2e6; acq")
    assert sf.run_file(path) == 0
    assert sf.simulate(sf.load(path), start="I1x").data == pytest.approx([0.5, 0.5])
    echoes = [[sf.reset(), sf.delay(2e-4 * n), sf.acquire()] for n in range(4)]
    assert sf.simulate(CARBON, echoes, spectral_width=1e4).direct.width == 1e4
    weak = sf.simulate(CARBON, [sf.pulse(5e-3, {"13C": 50}), sf.acquire()], detect="I1z")
    assert weak.data == pytest.approx([0.5], abs=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: sf.Experiment(CARBON, [], detect_adjoint="false"),
        lambda: sf.Method(gcompute="no"),
        lambda: sf.Experiment(CARBON, [], options={"oc_gamma_free": "false"}),
    ],
)
def test_text_is_no_boolean(make):
    with pytest.raises(sf.InputError, match="True or False"):
        make()
