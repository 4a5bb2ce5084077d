"""Input with electrons, frames, cross terms or splitting that must be refused, at its line."""

import pytest

import spinframe as sf

SCRIPT = """spinsys {{
  channels 1H
  nuclei e e 1H 23Na
{lines}
}}
par {{
  detect_operator I3p
{par}
}}
proc pulseq {{}} {{ acq }}
proc main {{}} {{ fsimpson }}
"""
QUADRUPOLE, SHIFT = "quadrupole 4 2 1e6 0 0 0 0", "shift 4 0 1e3 0 0 0 0"
DIPOLE = "dipole 3 4 -1e3 0 0 0"
DNP = "method DNPframe"


@pytest.mark.parametrize(
    ("lines", "par", "words"),
    [
        (["gtensor 3 1e6 0 0 0 0 0"], DNP, "gtensor.*electron"),
        (["hyperfine 1 2 1e6 0 0 0 0"], DNP, "hyperfine.*nucleus"),
        (["hyperfine_ave 3 4 1e6 0 0 0 0 0"], DNP, "hyperfine_ave.*electron"),
        (["heisenberg 1 3 1e6"], DNP, "heisenberg.*electrons"),
        (["heisenberg 1 1 1e6"], DNP, "heisenberg"),
        (["edipole 3 4 1e6 0 0 0"], DNP, "edipole.*electrons"),
        (["shift 1 1e3 0 0 0 0 0"], DNP, "shift"),
        (["dipole 1 3 -1e3 0 0 0"], DNP, "dipole"),
        (["jcoupling 1 2 10 0 0 0 0 0"], DNP, "jcoupling"),
        (["quadrupole 1 1 1e3 0 0 0 0"], DNP, "quadrupole"),
        (["gtensor 1 10p 0 0 0 0 0"], "proton_frequency 4e8", "10p.*ppm"),
        (["heisenberg 1 2 10p"], "proton_frequency 4e8", "10p.*ppm"),
        (["hyperfine 1 3 1e6 0 0 0 0"], "", "hyperfine.*DNPframe"),
        (["hyperfine_ave 1 3 1e6 0 0 0 0 0"], "", "hyperfine_ave.*DNPframe"),
        ([SHIFT, "quadrupole_x_shift 4"], "", "quadrupole_x_shift.*quadrupole 4"),
        ([QUADRUPOLE, "quadrupole_x_shift 4"], "", "quadrupole_x_shift.*shift 4"),
        ([QUADRUPOLE, "quadrupole_x_dipole 4 3"], "", "quadrupole_x_dipole.*dipole 3 4"),
        ([QUADRUPOLE, DIPOLE, "mixing 3 4"], "", "mixing.*quadrupole 3"),
        ([QUADRUPOLE, SHIFT, "quadrupole_x_shift 4"], DNP, "quadrupole_x_shift.*DNPframe"),
        (
            ["quadrupole 4 1 1e6 0 0 0 0", SHIFT, "quadrupole_x_shift 4"],
            "proton_frequency 0",
            "quadrupole_x_shift.*field",
        ),
    ],
)
def test_a_wrong_line_of_spinsys(run_script, lines, par, words):
    with pytest.raises(sf.InputError, match=f"test.in:{3 + len(lines)}: .*{words}"):
        run_script(SCRIPT.format(lines="\n".join(lines), par=par))


@pytest.mark.parametrize(
    ("lines", "par", "words"),
    [
        (["gtensor 1 1e6 0 0 0 0 0"] * 2, DNP, "gtensor"),
        (["hyperfine 1 3 1e6 0 0 0 0", "hyperfine_ave 3 1 1e6 0 0 0 0 0"], DNP, "hyperfine"),
        (["heisenberg 1 2 1e6", "heisenberg 2 1 1e6"], DNP, "heisenberg"),
        (["edipole 1 2 1e6 0 0 0", "edipole_ave 2 1 1e6 0 0 0 0"], DNP, "edipole"),
        ([QUADRUPOLE, SHIFT, "quadrupole_x_shift 4", "mixing 4 4"], "", "mixing"),
        ([QUADRUPOLE, DIPOLE, "mixing 4 3", "quadrupole_x_dipole 4 3"], "", "quadrupole_x_dipole"),
    ],
)
def test_a_second_line_of_one_kind(run_script, lines, par, words):
    with pytest.raises(sf.InputError, match=rf"test.in:\d: .*{words}.* already"):
        run_script(SCRIPT.format(lines="\n".join(lines), par=par))


def test_an_electron_in_the_laboratory_frame(run_script):
    with pytest.raises(sf.InputError, match=r"test\.in:3: LABframe.*electron"):
        run_script(SCRIPT.format(lines="", par="method LABframe"))


@pytest.mark.parametrize(
    ("par", "words"),
    [
        ("method DNPframe ROTframe", "DNPframe.*ROTframe"),
        ("split_order 7", "split_order.*7"),
        ("split_order -1", "split_order.*-1"),
        ("split_order 2.5", "split_order.*2.5"),
    ],
)
def test_a_wrong_line_of_par(run_script, par, words):
    with pytest.raises(sf.InputError, match=f"test.in:8: .*{words}"):
        run_script(SCRIPT.format(lines="", par=par))


@pytest.mark.parametrize("beta", [0, 90, 180])
def test_a_and_b_say_nothing_of_the_anisotropy_on_a_principal_axis(beta):
    with pytest.raises(sf.InputError, match=f"beta = {beta}"):
        sf.hyperfine_from_ab(1e6, 1e6, beta)
