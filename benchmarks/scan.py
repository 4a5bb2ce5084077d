"""A scan of 1201 offsets on 2000 orientations, beside the same loop in `main`.

    python benchmarks/scan.py [ROUNDS]

Both are whole commands, and take turns. Each figure is the median over the rounds, after one that
fills the cache of kernels. The status is 1 if the results differ, or if the scan is slower or needs
1 GB. It runs on Linux and macOS.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import spinframe as sf

SCRIPT = """
spinsys {
    channels  e
    nuclei    e 1H
    gtensor   1 0 0 0 0 0 0
    hyperfine 1 2 0 0.9e6 0 60 0
}
par {
    proton_frequency 14.8e6
    method           DNPframe
    crystal_file     rep2000
    start_operator   I1x
    detect_operator  I2z
    conjugate_fid    false
    sw               1e9
}
proc pulseq {} {
    pulse_shaped 0.12 $::element
    store 1
    reset
    prop 1 15
    acq
}
proc main {} {
    set ::element [shape_create 24 -ampl {2.2e7 + 8e6 * sin(0.4 * $i)} -phase {180 * ($i > 13)}]
    set out [open loop.dat w]
    for {set i -600} {$i <= 600} {incr i} {
        set f [fsimpson [list [list gtensor_1_iso [expr {$i * 1e5}]]]]
        puts $out [findex $f 1 -re]
        funload $f
    }
    close $out
}
"""
COMMANDS = {
    "loop": ["run", "profile.in"],
    "scan": ["scan", "profile.in", "--vary", "gtensor_1_iso=-60e6:60e6:1201", "-o", "scan.h5"],
}


def measured(arguments: list[str], folder: Path) -> tuple[float, float, float]:
    """Return the wall time and the CPU time of a command, and its peak memory in MB."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "spinframe", *arguments], cwd=folder)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"spinframe {arguments[0]} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak / 1e6


def main(rounds: int = 3) -> int:
    runs: dict[str, list[tuple[float, float, float]]] = {name: [] for name in COMMANDS}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "profile.in").write_text(SCRIPT)
        for _ in range(rounds + 1):
            (folder / "scan.h5").unlink(missing_ok=True)
            for name, arguments in COMMANDS.items():
                runs[name].append(measured(arguments, folder))
        loop = np.loadtxt(folder / "loop.dat")
        scan = sf.read_signal(folder / "scan.h5").data.real.ravel()
    medians = {
        name: np.array([statistics.median(column) for column in zip(*each[1:], strict=True)])
        for name, each in runs.items()
    }
    for name, (wall, cpu, peak) in medians.items():
        print(f"{name}: {wall:.2f} s, {cpu:.2f} s of CPU, {peak:.0f} MB")
    wall, cpu, _ = medians["scan"] / medians["loop"]
    error = np.abs(scan - loop).max() / np.abs(loop).max()
    print(f"scan / loop: {wall:.2f} in time, {cpu:.2f} in CPU time; they differ by {error:.0e}")
    return int(wall > 1 or medians["scan"][2] >= 1000 or not error < 1e-8)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
