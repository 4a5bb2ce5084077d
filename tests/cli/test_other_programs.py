"""Programs that start `simpson`, or write for it, with `simpson` a link to `spinframe`."""

import os
import platform
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import spinframe as sf

pytestmark = pytest.mark.only_if(os.name == "posix", reason="needs symbolic links")

INPUT = """
spinsys {
    channels 13C
    nuclei 13C
    shift 1 1000 0 0 0 0 0
}
par {
    sw 8000
    np 8
    start_operator I1x
}
proc pulseq {} {acq_block {delay 125}}
proc main {} {
    global par
    clock format 0
    fsave [fsimpson] $par(name).fid
    simview $par(name).fid
}
"""


@pytest.fixture
def simpson(tmp_path, monkeypatch):
    link = tmp_path / "bin" / "simpson"
    for folder in ("bin", "work"):
        (tmp_path / folder).mkdir()
    link.symlink_to(Path(sysconfig.get_path("scripts"), "spinframe"))
    monkeypatch.chdir(tmp_path / "work")
    return link


def python(code, simpson):
    """Run another package in a process of its own, so that its warnings stay its own."""
    path = f"{simpson.parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("library", ["", "absent", "foreign"])
def test_simpson_view_gives_a_bare_name_and_hardly_any_environment(simpson, library):
    foreign = simpson.with_name("foreign")
    foreign.mkdir()
    (foreign / "init.tcl").write_text("proc unknown args {error foreign}")
    # Without HOME, tkinter would run this.
    Path(".Tk.py").write_text("raise SystemExit(9)")
    Path("Größe.in").write_text(INPUT)
    environment = {"TCL_LIBRARY": library and str(simpson.with_name(library))}
    result = subprocess.run([simpson, "Größe.in"], env=environment, capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
    assert result.stdout.decode() == "simview: Größe.fid\n"
    assert abs(sf.read_signal("Größe.fid").data) == pytest.approx(np.full(8, 0.5))


@pytest.mark.parametrize("kernels", ["array", "compiled"])
def test_ssnake_finds_only_the_file_that_was_asked_for(simpson, kernels):
    Path("a.in").write_text(INPUT)
    subprocess.run([simpson, "a.in", "--kernels", kernels], check=True, capture_output=True)
    assert sorted(os.listdir()) == ["a.fid", "a.in"]


def test_a_failed_save_leaves_no_draft(simpson):
    Path("a.in").write_text(INPUT)
    Path("a.fid").mkdir()
    assert subprocess.run([simpson, "a.in"], capture_output=True).returncode == 1
    assert sorted(os.listdir()) == ["a.fid", "a.in"]


@pytest.mark.only_if(platform.machine() in ("x86_64", "AMD64"), reason="PyQt5 has no other wheels")
def test_simpyson_finds_the_line_at_its_shift(simpson):
    code = """
import simpyson
system = "channels 13C\\nnuclei 13C\\nshift 1 42p 0 0 0 0 0"
result = simpyson.simulate_spectrum(system, crystal_file="zcw20", gamma_angles=2, np=512)
print(result.ppm["ppm"][result.ppm["real"].argmax()])
"""
    assert float(python(code, simpson)) == pytest.approx(42, abs=0.05)
    assert os.listdir() == []


def test_a_spin_system_from_soprano_runs(simpson):
    code = """
import numpy as np
from ase import Atoms
from soprano.calculate.nmr.simpson import write_spinsys
from soprano.selection import AtomSelection

atoms = Atoms("CN", positions=[[0, 0, 0], [0, 0, 1.5]], cell=[20, 20, 20], pbc=True)
atoms.set_array("ms", np.array([np.diag([160.0, 130, 70]), np.diag([90.0, 100, 140])]))
atoms.set_array("efg", np.array([np.diag([-0.01, -0.02, 0.03])] * 2))
write_spinsys(
    atoms, [13, 14], use_ms=True, q_order=2, dip_sel=AtomSelection.all(atoms),
    ref={"C": 170, "N": 200}, obs_nuc="13C", path="pair.spinsys",
)
"""
    python(code, simpson)
    Path("a.in").write_text("""source pair.spinsys
        par {
            proton_frequency 400e6
            crystal_file alpha0beta0
            start_operator I1x
            detect_operator I1p
            sw 1e5
            np 16
        }
        proc pulseq {} {acq_block {delay 10}}
        proc main {} {fsave [fsimpson] a.fid}""")
    subprocess.run([simpson, "a.in"], check=True)
    # Along z, the shift is 170 - 70 ppm, and the three states of 14N split the line by 2b.
    times = 1e-5 * np.arange(16)
    shift = 100 * 400 * sf.species("13C").relative_gamma
    splitting = 2 * sf.dipolar_coupling("13C", "14N", 1.5)
    expected = np.exp(2j * np.pi * shift * times) * (1 + 2 * np.cos(np.pi * splitting * 2 * times))
    data = sf.read_signal("a.fid").data
    np.testing.assert_allclose(data / data[0], expected / 3, atol=2e-3)
