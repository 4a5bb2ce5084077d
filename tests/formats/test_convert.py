"""`spinframe convert`, and what `fsave` puts into the formats that know the origin."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spinframe import Axis, InputError, Origin, Signal, SpinframeWarning, read_signal
from spinframe.cli.subcommands.convert import convert

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

DIRECT = Axis("direct", 3, "frequency", 250, -12.5, nucleus="13C")
LINE = Signal([1 + 2j, -3.5, 7j], [DIRECT], Origin(proton_frequency=4e8))
PLANE = Signal([LINE.data] * 2, [Axis("indirect", 2, "frequency", 50), DIRECT])
SCAN = Signal([LINE.data] * 2, [Axis("rf", 2, "scan", ticks=(1, 5)), DIRECT])
INPUT = """
spinsys {
  channels 13C
  nuclei 13C
  shift 1 10p 0 0 0 0 0
}
par {
  proton_frequency 400e6
  start_operator I1x
  np 64
  sw 6400
}
proc pulseq {} {
  acq_block { delay 156.25 }
}
proc main {} {
  set f [fsimpson]
  faddlb $f 50 \\
    0
  fzerofill $f 1024
  fft $f
  fextract $f 0 2000
  fsave $f line.h5
  fsave $f line.csdf
  fsave $f line.ft -nmrpipe
  fsave [fload line.ft -nmrpipe] again.spe
  fsave $f line.spe
}
"""


def run(words):
    convert.main(words.split(), standalone_mode=False)


def test_fsave_keeps_the_input_the_field_and_the_nucleus(run_script):
    run_script(INPUT)
    for name in ("line.h5", "line.csdf", "line.ft", "again.spe"):
        spectrum = read_signal(name)
        peak = spectrum.direct.at(spectrum.data.real.argmax())
        assert 1e6 * peak / spectrum.frequency_of(spectrum.direct) == pytest.approx(10, abs=0.04)
    assert "SFRQ" not in Path("line.spe").read_text()
    run_script("proc main {} {fsave [fload line.h5] copy.h5}")
    assert read_signal("copy.h5").origin == Origin(proton_frequency=4e8, input_text=INPUT)


@pytest.mark.parametrize("command", ["fft", "frev", "fphase {} -rp 9", "fnewnp {} 4"])
def test_commands_take_one_signal(run_script, command):
    SCAN.save("scan.h5")
    call = command.replace("{}", "$f") if "{}" in command else f"{command} $f"
    with pytest.raises(InputError, match="fsplit"):
        run_script(f"proc main {{}} {{set f [fload scan.h5]; {call}}}")


def test_a_chain_of_conversions_keeps_the_spectrum():
    LINE.save("a.h5")
    run("a.h5 b.csdf")
    run("b.csdf c --to nmrpipe")
    with pytest.warns(SpinframeWarning, match="'d.spe' lacks the nucleus"):
        run("c d.spe")
    back = read_signal("d.spe")
    assert_allclose(back.data, LINE.data)
    assert_allclose(back.direct.values, DIRECT.values, rtol=1e-6)
    assert back.direct.carrier == pytest.approx(LINE.frequency_of(DIRECT))


@pytest.mark.parametrize(
    ("signal", "format", "loss"),
    [
        (SCAN, "simp", "the rf axis"),
        (PLANE, "gnuplot_matrix", "the imaginary part"),
        (PLANE, "xreim", "the indirect axis"),
        (LINE, "raw", "the axes"),
        (LINE.replace(1e-60 * np.arange(3)), "rmn", "the values of the points"),
    ],
)
def test_a_loss_must_be_asked_for(signal, format, loss):
    signal.save("a.h5")
    with pytest.raises(InputError, match=f"would lose .*{loss}.*--lossy"):
        run(f"a.h5 b --to {format}")
    assert not Path("b").exists()
    with pytest.warns(SpinframeWarning, match=loss):
        run(f"a.h5 b --to {format} --lossy")
    assert Path("b").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.h5 b.txt", "give --to"),
        ("a.h5 b --to bruker", "can only be read"),
        ("a.h5 b --to nmrpip", "did you mean 'nmrpipe'"),
        ("a.h5 b.spe --from csdm", "not a CSDM file"),
        ("none b.spe", "cannot read 'none'"),
    ],
)
def test_bad_arguments(words, message):
    LINE.save("a.h5")
    with pytest.raises(InputError, match=message):
        run(words)


def test_simp_files_load_no_heavy_library():
    Signal([1], [Axis("direct", 1, width=5)]).save("a.fid")
    words = [sys.executable, "-X", "importtime", "-m", "spinframe", "convert", "a.fid", "b.fid"]
    imports = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert [name for name in ("h5py", "csdmpy", "nmrglue", "scipy") if f" {name}" in imports] == []
    assert Path("b.fid").read_text() == Path("a.fid").read_text()


def test_a_dash_is_standard_output(capfd):
    Signal([1, 2j], [Axis("direct", 2, width=1000)]).save("a.fid")
    run("a.fid - --to xreim")
    assert capfd.readouterr().out == "0 1 0\n0.001 0 2\n"
