"""The `spinframe` command, as a process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("in_scratch_folder")
posix_only = pytest.mark.only_if(os.name == "posix", reason="needs signals and terminals")

COMMAND = [sys.executable, "-m", "spinframe"]
SIMULATION = """
spinsys {
    channels 1H
    nuclei 1H 1H 1H
    shift 1 500 0 0 0 0 0
    dipole 1 2 -9e3 0 0 0
}
par {
    spin_rate 9871
    crystal_file POWDER
    np 8
}
proc pulseq {} {acq_block {pulse 99 5e4 x}}
proc main {} {puts started; catch {fsave [fsimpson] out.fid}; puts finished}
"""


def spinframe(text, *arguments, **options):
    Path("test.in").write_text(text)
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, **options)


def started(text, **options):
    Path("test.in").write_text(text)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*COMMAND, "test.in", "--kernels", "array"], **pipes | options)


def test_a_bare_file_name_runs_it_and_arguments_reach_the_script():
    result = spinframe("proc main {} {puts $::argv; exit 7}", "test.in", "-5", "--workers=1", "a b")
    assert (result.returncode, result.stdout, result.stderr) == (7, "test.in -5 {a b}\n", "")


def test_a_run_writes_only_what_is_asked_for_and_is_silent_off_a_terminal():
    result = spinframe(SIMULATION.replace("POWDER", "zcw20"), "run", "test.in")
    assert (result.returncode, result.stderr) == (0, "")
    assert sorted(os.listdir()) == ["out.fid", "test.in"]


def test_plot_draws_each_saved_data_set():
    spinframe(SIMULATION.replace("POWDER", "zcw20"), "run", "test.in", "--plot", check=True)
    assert Path("out.fid.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["test.in"], "spinframe: error: test.in:2: unknown command 'fsimson'; did you mean"),
        (["absent.in"], "cannot read 'absent.in'"),
        (["plugin", "list"], "did you mean 'plugins'"),
        (["run", "--kernel", "array", "test.in"], "--kernels"),
        (["run", "--backend", "cuda", "test.in"], "unknown backend 'cuda'. Allowed: numpy"),
        (["run", "--workers", "0", "test.in"], "--workers"),
    ],
)
def test_errors_have_a_status_and_no_traceback(arguments, message):
    result = spinframe("proc main {} {\nfsimson\n}", *arguments)
    assert result.returncode > 0
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_missing_tkinter_says_how_to_get_it():
    Path("tkinter.py").write_text("raise ImportError")
    result = spinframe("", "test.in")
    assert result.returncode == 1
    assert "apt install python3-tk" in result.stderr


def test_a_prompt_is_seen_before_the_answer_is_needed():
    with started('proc main {} {puts -nonewline "n? "; puts [expr {[gets stdin] * 2}]}') as process:
        assert process.stdout.read(3) == b"n? "
        assert process.communicate(b"21\n")[0].strip() == b"42"


@posix_only
@pytest.mark.parametrize(
    "text",
    [
        SIMULATION.replace("POWDER", "zcw1000000"),
        "proc main {} {puts started; while 1 {}}",
        "proc main {} {puts started; gets stdin; gets stdin}",
    ],
    ids=["simulating", "in a Tcl loop", "waiting for input"],
)
def test_ctrl_c_ends_the_run(text):
    with started(text, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        assert process.stdout.readline() == b"started\n"
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 130
        assert b"finished" not in process.stdout.read()
        assert process.stderr.read().endswith(b"spinframe: interrupted\n")


@posix_only
def test_a_terminal_shows_progress_with_the_time_left():
    screen, terminal = os.openpty()
    text = SIMULATION.replace("POWDER", "zcw1000000")
    with started(text, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while b" left" not in shown:
            shown += os.read(screen, 1000)
        process.kill()
    os.close(screen)
    assert b"simulating" in shown
