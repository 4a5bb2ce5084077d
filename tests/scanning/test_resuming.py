"""A scan that is stopped goes on to the same bytes, and touches no file but its own."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import spinframe as sf
from spinframe.scanning import survey
from spinframe.scanning.scan_file import ScanFile

pytestmark = pytest.mark.usefixtures("in_scratch_folder")
posix_only = pytest.mark.only_if(os.name == "posix", reason="needs signals and terminals")

SCRIPT = """
spinsys {
    channels 1H
    nuclei 1H
    shift 1 500 3000 0.2 0 0 0
}
par {
    crystal_file zcw20
    np 512
    sw 1e4
    variable n 0
}
proc pulseq {} {pulse_shaped 8 $::shape; acq_block {delay 100}}
proc main {} {
    set ::shape [load_shape $::par(n).shp]
    if {[info exists ::env(WAIT_AT)] && $::env(WAIT_AT) == $::par(n)} {
        chan puts stdout waiting
        gets stdin
    }
    fsimpson
}
"""
VALUES = {"shift_1_iso": [0, 400], "n": [0, 1, 2]}
COMMAND = [sys.executable, "-m", "spinframe", "scan", "test.in", "--kernels=array"]
COMMAND += ["--vary=shift_1_iso=0:999:150", "--vary=n=0:3:4", "-o"]


class Stop(BaseException):
    pass


@pytest.fixture(autouse=True)
def files(in_scratch_folder, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_IN_BLOCK", 2)
    Path("test.in").write_text(SCRIPT)
    for n in range(4):
        Path(f"{n}.shp").write_text(f"{n + 1}e4 0\n2e4 90\n")


def scan(output="out.h5", values=VALUES, **how):
    sf.scan("test.in", values, output=output, **{"kernels": "array"} | how)


def stop_before_the_last_block(**how):
    def progress(done, total):
        if done > 0.7 * total:
            raise Stop

    with pytest.raises(Stop):
        scan(progress=progress, **how)


def test_it_goes_on_from_every_write_whole_or_torn(monkeypatch):
    write, states = ScanFile._write, []

    def watched(self, offset, contents):
        if len(contents) > 8:
            write(self, offset, contents[: len(contents) // 2])
            states.append(Path("whole.h5.part").read_bytes())
        write(self, offset, contents)
        states.append(Path("whole.h5.part").read_bytes())

    with monkeypatch.context() as patch:
        patch.setattr(ScanFile, "_write", watched)
        scan("whole.h5")
    starts = []
    for state in [b"", *states]:
        Path("out.h5.part").write_bytes(state)
        if state is not states[-1]:
            assert not h5py.is_hdf5("out.h5.part")
            with pytest.raises(sf.InputError, match=r"unfinished scan|empty"):
                sf.read_signal("out.h5.part")
        reports = []
        scan(progress=lambda done, total, reports=reports: reports.append(6 * done / total))
        starts.append(min(reports, default=6))
        assert Path("out.h5").read_bytes() == Path("whole.h5").read_bytes()
        assert not Path("out.h5.part").exists()
        Path("out.h5").unlink()
    assert [start for start, _ in itertools.groupby(starts)] == [0, 2, 4, 6]


@pytest.mark.parametrize("values", [VALUES, {"n": [0, 1, 2, 1, 0, 2]}])
def test_what_the_process_did_before_changes_no_bit(values):
    stop_before_the_last_block(values=values, kernels="auto")
    sf.simulate(sf.load("test.in").with_values({"shift_1_aniso": 1}), kernels="compiled")
    scan(values=values, kernels="auto")
    scan("whole.h5", values=values, kernels="auto")
    assert Path("out.h5").read_bytes() == Path("whole.h5").read_bytes()


@pytest.mark.parametrize(
    ("start", "name"), [(scan, "out.h5"), (stop_before_the_last_block, "out.h5.part")]
)
def test_the_file_of_another_experiment_is_refused(start, name):
    start()
    before = Path(name).read_bytes()
    for how, message in [
        ({"values": VALUES | {"n": [0, 2, 1]}}, "the names or values"),
        ({"values": dict(reversed(VALUES.items()))}, "the names or values"),
        ({"arguments": ["1"]}, "the arguments"),
    ]:
        with pytest.raises(sf.InputError, match=f"another scan, which differs in {message}"):
            scan(**how)
    for path, message in [(Path("1.shp"), "the file '1.shp'"), (Path("test.in"), "the input file")]:
        text = path.read_text()
        path.write_text(text.replace("2e4 90", "2e4 91").replace("3000", "3001"))
        with pytest.raises(sf.InputError, match=f"differs in {message}"):
            scan()
        path.write_text(text)
    assert Path(name).read_bytes() == before
    scan()
    assert np.isfinite(sf.read_signal("out.h5").data).all()


def test_experiments_are_told_apart_by_what_their_functions_hold():
    def scan_with(seconds):
        def sequence(run):
            return [sf.delay(seconds + run.time()), sf.acquire()]

        experiment = sf.Experiment(sf.SpinSystem(["1H"], [sf.shift(1, 0)]), sequence, start="I1x")
        sf.scan(experiment, {"shift_1_iso": [1, 2]}, output="out.h5", kernels="array")

    scan_with(1e-3)
    scan_with(1e-3)
    with pytest.raises(sf.InputError, match="differs in the experiment"):
        scan_with(2e-3)


def test_a_data_file_may_not_change_during_the_scan():
    def progress(done, total):
        Path("2.shp").write_text("1 0\n")

    with pytest.raises(sf.InputError, match=r"'2\.shp' has changed during the scan"):
        scan(progress=progress)


@pytest.mark.parametrize("name", ["out.h5", "out.h5.part"])
def test_any_other_file_is_left_alone(name):
    sf.Signal([1], [sf.Axis("direct", 1)]).save("signal.h5")
    others = [b"notes", Path("signal.h5").read_bytes(), b"\x89HDF\r\n\x1a\n" + b"\xff" * 99]
    for contents in others + [b""] * (name == "out.h5"):
        Path(name).write_bytes(contents)
        with pytest.raises(sf.InputError, match="exists and is not from this scan"):
            scan()
        assert [path.read_bytes() for path in Path().glob("out.*")] == [contents]


def waiting():
    """Start the command, and return when it has come to n = 2, half of the way."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"WAIT_AT": "2"}
    process = subprocess.Popen([*COMMAND, "out.h5"], text=True, env=environment, **pipes)
    assert process.stdout.readline() == "waiting\n"
    return process


def command(output="out.h5", prefix=()):
    return subprocess.run([*prefix, *COMMAND, output], capture_output=True, text=True, timeout=200)


@posix_only
def test_a_second_run_is_kept_away_and_a_kill_loses_little():
    with waiting() as process:
        second = command()
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert (second.returncode, second.stderr) == (
        1,
        "spinframe: error: another run is writing 'out.h5.part' now\n",
    )
    assert not Path("out.h5").exists()
    assert 0 < int(command().stderr.split()[1]) <= 300
    assert command("whole.h5").returncode == 0
    assert Path("out.h5").read_bytes() == Path("whole.h5").read_bytes()


def may_mount():
    probe = ["unshare", "-rm", "mount", "-t", "tmpfs", "none", Path(__file__).parent]
    return shutil.which("unshare") and not subprocess.run(probe, capture_output=True).returncode


@pytest.mark.only_if(may_mount(), reason="needs a small file system of its own")
def test_a_full_disk_loses_little():
    Path("disk").mkdir()
    mount = "mount -t tmpfs -o size=6m none disk"
    private = ["unshare", "-rm", "sh", "-c"]
    steps = f"""{mount}
    mkfifo answers
    exec 3<>answers
    WAIT_AT=2 "$@" <answers | {{
        read line; cat /dev/zero >disk/filler 2>/dev/null; yes '' | head -9 >&3; cat
    }}
    ls disk; "$@"; rm disk/filler; "$@" && cp disk/out.h5 ."""
    done = command("disk/out.h5", [*private, steps, "sh"])
    full, still_full, resumed = done.stderr.splitlines()
    assert "cannot write 'disk/out.h5': No space left on device" in full
    assert "but the disk has only 0 bytes free" in still_full
    assert f"{resumed.split()[1]} of 600 points are kept" in full
    assert done.stdout.split()[-2:] == ["filler", "out.h5.part"]
    assert command("whole.h5").returncode == 0
    assert Path("out.h5").read_bytes() == Path("whole.h5").read_bytes()
