"""The hook reference is current, and the tutorial's interaction does what the page says."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spinframe as sf

ROOT = Path(__file__).parent.parent
REFERENCE = (ROOT / "docs/hooks.md").read_text("utf-8")
TUTORIAL = (ROOT / "docs/plugins.md").read_text("utf-8")


def test_the_hook_reference_is_current():
    made = runpy.run_path(str(ROOT / "tools/make_hook_reference.py"))["page"]()
    assert made == REFERENCE, "run python tools/make_hook_reference.py"


def test_the_hook_reference_has_every_public_contract():
    classes = (each for each in vars(sf).values() if isinstance(each, type))
    names = {each.__name__ for each in classes if "contracts" in each.__module__}
    assert names - set(re.findall(r"### (\w+)", REFERENCE)) == set()


@pytest.mark.usefixtures("in_scratch_folder")
def test_the_tutorial_runs_as_a_file_and_agrees_with_dipole():
    plugin, script = (re.search(rf"(?s)```{k}\n(.*?)```", TUTORIAL)[1] for k in ("python", "tcl"))
    assert len(plugin.splitlines()) <= 20
    Path("bond.py").write_text(plugin, "utf-8")
    Path("ch.in").write_text(script, "utf-8")
    words = re.search(r"(?m)^spinframe run .*", TUTORIAL)[0].split()
    subprocess.run([sys.executable, "-m", *words], check=True)
    coupling = 0.9 * sf.dipolar_coupling("13C", "1H", 1.12)
    expected = sf.simulate(
        sf.SpinSystem(["13C", "1H"], [sf.dipole(1, 2, coupling)]),
        sf.acquire(sf.delay(5e-6), points=40),
        sf.Powder("zcw143", spin_rate=10e3, gamma_angles=20),
        start="I1x",
        detect="I1p",
    )
    np.testing.assert_allclose(sf.read_signal("ch.fid").data, expected.data, atol=1e-7)
