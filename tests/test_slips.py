"""What a newcomer gets wrong ends in a warning or an error that says how to mend it."""

from pathlib import Path

import numpy as np
import pytest

import spinframe as sf
from spinframe.cli.main import spinframe as command

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

PAIR = sf.SpinSystem(["13C", "15N"], [sf.dipole(1, 2, 200)])
FID = sf.acquire(sf.delay(1e-4), points=40)


def test_microseconds_given_as_seconds():
    with pytest.warns(sf.SpinframeWarning, match="times are in s in Python"):
        sf.simulate(PAIR, [sf.pulse(5, {"15N": 1e5}), sf.acquire()], detect="I1p")


def bonds(*angles):
    lines = [sf.dipole(1, n, -2e3, euler) for n, euler in enumerate(angles, start=2)]
    return sf.SpinSystem(["13C"] * 3, lines)


@pytest.mark.parametrize(
    ("slip", "meaning"),
    [
        (lambda: sf.rf_profile([90, 100, 110]), "110 looks like percent"),
        (lambda: sf.rf_profile([45e3, 50e3]), "an amplitude in Hz"),
        (lambda: sf.rf_map([[[95 + 0j]]]), "95 looks like percent"),
        (lambda: sf.SpinSystem("1H", [sf.shift(1, 0, 1e3, 40)]), "40 looks like percent"),
        (lambda: sf.SpinSystem("1H", magnetic_field=400e6), "frequency in Hz"),
        (lambda: sf.SpinSystem("1H", magnetic_field=400), "frequency in MHz"),
        (lambda: sf.gtensor_from_g(2, 2, 2.1, 350), "350 looks like mT"),
        (lambda: sf.crystal(spin_rate=12.5), "12.5 looks like kHz"),
        (lambda: sf.crystal(spin_rate=5e3, outer_rotor=sf.Rotor(1.1, 54.7)), "outer spin rate"),
        (lambda: sf.crystal(rotor_angle=0.9553), "radians"),
        (lambda: sf.SpinSystem("27Al", [sf.quadrupole(1, cq=3.2)]), "3.2 looks like kHz or MHz"),
        (lambda: sf.SpinSystem("e 1H", [sf.hyperfine(1, 2, 14)]), "14 looks like MHz"),
        (lambda: sf.SpinSystem("e e", [sf.edipole(1, 2, -6.5)]), "looks like MHz"),
        (lambda: sf.SpinSystem("e", [sf.gtensor(1, 2.006)]), "looks like a g value"),
        (lambda: bonds((72, 51, 0), (9, 65, 0)), "dipole 1 2: .* belongs in gamma.* 1 more"),
    ],
)
def test_a_likely_slip_is_named(slip, meaning):
    with pytest.warns(sf.SpinframeWarning, match=meaning):
        slip()


@pytest.mark.filterwarnings("error")
def test_unusual_but_right_values_are_quiet():
    bonds((72, 51, 0))
    bonds((0, 51, 0), (0, 65, 30))
    bonds((72, 0, 0), (9, 65, 30))
    sf.SpinSystem("2H", [sf.quadrupole(1, 1, 40)], magnetic_field=45)
    sf.SpinSystem("27Al", [sf.quadrupole(1)]).with_values({"quadrupole_1_aniso": 1})
    sf.SpinSystem(["13C"] * 3, [sf.dipole(1, n, tensor=np.roll([-2, 1, 1], n)) for n in (2, 3)])


def test_slips_in_an_input_file_name_their_lines():
    Path("coil.rf").write_text("2 1\n90 1\n100 1\n")
    Path("a.in").write_text("""spinsys {
            channels 13C
            nuclei 13C 13C 13C
            dipole 1 2 -2000 0 55 0
            dipole 1 3 -2000 120 55 0
        }
        par {
            magnetic_field 400e6
            spin_rate 10
            rfprof_file coil.rf
        }
        proc pulseq {} {acq}
        proc main {} {fsimpson}""")
    with pytest.warns(sf.SpinframeWarning) as caught:
        sf.load("a.in")
    places = [str(each.message).split()[0].rpartition("/")[2] for each in caught]
    assert places == ["a.in:8:", "a.in:5:", "a.in:9:", "coil.rf"]


def test_metres_given_as_angstroms():
    with pytest.warns(sf.SpinframeWarning, match="looks like metres"):
        sf.dipolar_coupling("13C", "15N", 2.5e-10)


@pytest.mark.parametrize("run", [sf.simulate, sf.check])
@pytest.mark.parametrize("count", [0, 1])
def test_forgotten_sampling(run, count):
    with pytest.warns(sf.SpinframeWarning, match=f"samples {count} of 64 points"):
        run(sf.Experiment(PAIR, [sf.delay(1e-5), [sf.acquire()] * count], points=64, detect="I1p"))


@pytest.mark.parametrize(("rate", "gammas"), [(0, 1), (2e3, 1), (2e3, 4)])
def test_forgotten_gamma_angles(rate, gammas):
    sample = sf.Powder("zcw20", spin_rate=rate, gamma_angles=gammas)
    outline = str(sf.check(sf.Experiment(PAIR, FID, sample, detect="I1p")))
    assert ("one gamma angle" in outline) == (rate > 0 and gammas == 1)


def test_a_value_called_as_in_its_constructor():
    with pytest.raises(sf.InputError, match="is named 'dipole_1_2_aniso'"):
        PAIR.with_values({"dipole_1_2_b": 100})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("par {spin_rate 10 kHz}", "Frequencies are in Hz"),
        ("par {spin_rate 2*k}", "unknown name in the value"),
        ("par{\n}", "a space must come before the brace"),
        ("import spinframe", "looks like Python"),
    ],
)
def test_other_languages_in_an_input_file(run_script, text, message):
    with pytest.raises(sf.InputError, match=message):
        run_script(text)


def test_an_option_that_run_lacks():
    Path("plain.in").write_text("proc main {} {}")
    with pytest.warns(sf.SpinframeWarning, match="'-o' has no effect"):
        command.main(["plain.in", "-o", "out.spe"], standalone_mode=False)
    Path("plain.in").write_text("proc main {} {exit $::argc}")
    assert command.main(["plain.in", "-o", "out.spe"], standalone_mode=False) == 3


def test_the_unit_in_a_header_counts():
    Path("measured").write_text("time (ms),S/S0\n1,0.9\n2,0.5\n4,0.1\n")
    signal = sf.simulate(PAIR, FID, start="I1x", detect="I1p")
    [panel] = sf.plot(["measured", signal]).axes
    assert panel.lines[0].get_xdata() == pytest.approx([1e-3, 2e-3, 4e-3])
    with pytest.raises(sf.InputError, match="cannot be drawn over each other"):
        sf.plot(["measured", signal.replace(direct=signal.direct.replace(domain="frequency"))])


def test_a_fit_that_strays_from_what_is_allowed():
    experiment = sf.Experiment(PAIR, FID, start="I1x", detect="I1y*I2z")
    signal = sf.simulate(experiment.with_values({"dipole_1_2_aniso": 40}))
    signal.replace(np.negative(signal.data)).save("measured.h5")
    with pytest.raises(sf.InputError, match="The fit tried that value; bounds"):
        sf.fit(experiment, "measured.h5", {"dipole_1_2_aniso": 20}, fixed={"scale": 1})
