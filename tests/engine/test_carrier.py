"""Whatever the carrier and the offsets, a line stands at its own shift on the axis."""

import numpy as np
import pytest

import spinframe as sf
from spinframe import processing

STEP = sf.delay(1e-4)
FID = sf.acquire(STEP, points=100)


def peak(signal):
    spectrum = processing.fft(signal) if signal.direct.domain == "time" else signal
    return spectrum.direct.values[abs(spectrum.data).argmax()]


def system(nucleus, sites=1):
    shifts = [sf.shift(n + 1, 2000) for n in range(sites)]
    return sf.SpinSystem([nucleus] * sites, shifts, proton_frequency=400e6)


@pytest.mark.parametrize("nucleus", ["13C", "15N"])
@pytest.mark.parametrize("sites", [1, 4])
@pytest.mark.parametrize("way", ["block", "loop", "stored", "gcompute", "frequency"])
def test_the_axis_follows_an_offset(nucleus, sites, way):
    offset = sf.offset({nucleus: 700})
    stored = [offset, STEP, sf.store(1), sf.reset(), [sf.acquire(), sf.replay(1)] * 100]
    sequence = {"loop": [offset, [sf.acquire(), STEP] * 100], "stored": stored}
    method = sf.Method(
        gcompute=way in ("gcompute", "frequency"),
        domain="frequency" if way == "frequency" else "time",
    )
    sample = sf.crystal(spin_rate=2500, gamma_angles=4) if method.gcompute else None
    signal = sf.simulate(
        system(nucleus, sites), sequence.get(way, [offset, FID]), sample, start="Inx", method=method
    )
    assert abs(signal.direct.reference) == 700
    assert peak(signal) == pytest.approx(2000)


@pytest.mark.parametrize("nucleus", ["13C", "15N"])
def test_a_carrier_unfolds_a_far_line_and_puts_pulses_on_it(nucleus):
    far = system(nucleus).with_values({"shift_1_iso": sf.ppm(900)})
    soft = sf.pulse(250e-6, {nucleus: (1e3, "y")})
    sequence = [soft, sf.store(1), sf.reset(), sf.replay(1), FID]
    signal = sf.simulate(far, sequence, carrier=sf.ppm(900))
    assert signal.data == pytest.approx(np.full(100, 0.5))
    assert 1e6 * peak(signal) / signal.frequency_of(signal.direct) == pytest.approx(900)


def test_an_offset_counts_from_the_carrier():
    sequence = [sf.offset({"13C": 500}), FID]
    signal = sf.simulate(system("13C"), sequence, start="I1x", carrier={"13C": 1000})
    assert (signal.direct.reference, peak(signal)) == pytest.approx((1500, 2000))


def test_offsets_that_do_not_move_the_lines_leave_the_axis():
    pair = sf.SpinSystem(["13C", "1H"], [sf.shift(1, 2000)])
    before = [sf.offset({"13C": 700}), STEP, sf.offset({"1H": 900}), FID]
    assert sf.simulate(pair, before, start="I1x", detect="I1p").direct.reference == 0
    assert not sf.simulate(pair, [sf.offset({"13C": 700}), FID], detect="I1z").direct.reference


def test_a_script_saves_no_reference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.in").write_text(
        "spinsys {\n channels 13C\n nuclei 13C\n shift 1 2000 0 0 0 0 0\n}\n"
        "par {\n crystal_file alpha0beta0\n np 100\n sw 1e4\n start_operator I1x\n"
        " variable off 700\n}\n"
        "proc pulseq {} {global par; offset $par(off); acq_block {delay 100}}\n"
        "proc main {} {fsave [fsimpson] a.fid}\n"
    )
    sf.run_file("a.in")
    assert "REF" not in (tmp_path / "a.fid").read_text()
    assert sf.scan("a.in", {"off": [100, 200]}).direct.reference == 0
    assert peak(sf.simulate(sf.load("a.in"))) == pytest.approx(2000)


@pytest.mark.parametrize(
    ("carrier", "message"),
    [({"1H": 5}, "unknown channel"), ("high", "must be a number"), (np.nan, "finite")],
)
def test_a_wrong_carrier_is_refused(carrier, message):
    with pytest.raises(sf.InputError, match=message):
        sf.simulate(system("13C"), FID, carrier=carrier)


def test_a_magnetogyric_ratio_of_ones_own_sets_the_ppm_scale():
    own = sf.Species("195Pt", 0.5, 0.985 * sf.species("195Pt").gamma)
    platinum = sf.SpinSystem([own], [sf.shift(1, sf.ppm(-1620))], proton_frequency=400e6)
    signal = sf.simulate(platinum, FID, start="I1x", carrier=sf.ppm(-1620))
    assert 1e6 * peak(signal) / signal.frequency_of(signal.direct) == pytest.approx(-1620)
