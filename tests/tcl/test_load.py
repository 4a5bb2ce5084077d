"""`load` gives the experiment of the first fsimpson, and touches nothing."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spinframe as sf

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

SCRIPT = """
spinsys {
    channels 13C
    nuclei 13C
    shift 1 0 5000 0.2 0 0 0
}
par {
    spin_rate 4000
    crystal_file mine
    np 4
    start_operator I1x
}
proc pulseq {} {
    ASKS
    acq_block {delay 250}
}
proc main {} {
    global argv
    set out [open results.txt w]
    set log [open log.txt a]
    puts $log more
    file delete old.fid
    file rename -force log.txt moved.txt
    file mkdir folder
    fsave [fcreate -np 2 -sw 5] old.fid
    set crystal [open mine.cry w]
    puts $crystal "1\\n10 20 1"
    close $crystal
    catch {fsave [fsimpson [list [list shift_1_iso [lindex $argv 1]]]] new.fid}
    puts $out done
}
"""


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("asks", ["", "offset [lindex [eulerangles] 1]"])
def test_load_touches_no_file_and_gives_what_a_run_gives(asks):
    Path("test.in").write_text(SCRIPT.replace("ASKS", asks))
    for name in ("results.txt", "log.txt", "old.fid", "mine.cry"):
        Path(name).write_text("precious")
    before = files()
    experiment = sf.load("test.in", ["300"])
    signal = sf.simulate(experiment)
    assert files() == before
    assert experiment.system.values["shift_1_iso"] == 300
    assert callable(experiment.sequence) == bool(asks)
    sf.run_file("test.in", ["300"])
    np.testing.assert_allclose(signal.data, sf.read_signal("new.fid").data, atol=1e-8)


def test_a_loaded_experiment_holds_no_tcl():
    Path("test.in").write_text(SCRIPT.replace("ASKS", ""))
    experiment = sf.load("test.in", ["300"])
    assert pickle.loads(pickle.dumps(experiment)) == experiment


def test_load_starts_no_program_and_needs_a_simulation():
    Path("test.in").write_text("proc main {} {exec touch made}")
    with (
        pytest.warns(sf.SpinframeWarning, match="skips 'exec touch made'"),
        pytest.raises(sf.InputError, match="without calling fsimpson"),
    ):
        sf.load("test.in")
    assert not Path("made").exists()


def test_a_spinsys_file_gives_its_spin_system():
    text = "spinsys {\nchannels 13C\nnuclei 13C 1H\nshift 1 -5e1p 2*100 0 0 0 0\n}\n"
    Path("a.spinsys").write_text(text)
    lines = [sf.shift(1, sf.ppm(-50), 200)]
    assert sf.load("a.spinsys") == sf.SpinSystem(["13C", "1H"], lines, ["13C"])
    Path("a.spinsys").write_text(text + "par {proton_frequency 400e6}")
    assert sf.load("a.spinsys").values["shift_1_iso"] == pytest.approx(-50 * 400 * 0.251504)
    for old, new, message in [
        ("2*100", "2*shift_1_iso", "4: a value in ppm needs proton_frequency"),
        ("shift 1", "shift 3", "4: .*no spin 3"),
        ("1H", "1Q", "3: unknown isotope"),
    ]:
        Path("a.spinsys").write_text(text.replace(old, new))
        with pytest.raises(sf.InputError, match=f"a.spinsys:{message}"):
            sf.load("a.spinsys")


def test_an_error_that_another_thread_collects_holds_no_interpreter():
    """Tcl aborts the process if any thread but its own frees an interpreter."""
    Path("wrong.in").write_text("proc main {} {absent}")
    program = """if True:
        import gc, threading, spinframe as sf
        gc.disable()
        for use in (sf.load, sf.run_file, lambda path: sf.scan(path, {"sw": [1, 2]})):
            try:
                use("wrong.in")
            except sf.InputError as error:
                error.cycle = error
        threading.Thread(target=gc.collect).start()
    """
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
