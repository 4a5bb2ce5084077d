"""Start-up, first run, workers, memory and large systems, as whole processes. Linux only.

python benchmarks/scaling.py [--peer SIMPSON] [start first workers memory large]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import spinframe as sf

SPINFRAME = [str(Path(sys.executable).with_name("spinframe")), "run"]
SIDEBANDS = """
spinsys {
    channels 13C
    nuclei   13C
    shift    1 10p 80p 0.4 0 0 0
}
par {
    proton_frequency 400e6
    spin_rate        2000
    crystal_file     zcw143
    gamma_angles     16
    start_operator   I1x
    method           gcompute
    sw               32000
    np               256
}
proc pulseq {} { acq_block { delay 31.25 } }
proc main {} { fsave [fsimpson] out.fid }
"""
CHAIN = """
spinsys {
    channels 13C
    nuclei   NUCLEI
LINES
}
par {
    spin_rate       20000
    crystal_file    POWDER
    start_operator  I1z
    detect_operator I2z
    method          METHOD
    conjugate_fid   false
    sw              20000
    np              POINTS
}
proc pulseq {} {
    global par
    maxdt 2
    for {set i 0} {$i < $par(np)} {incr i} {
        delay 22
        pulse 6 [expr {83000 + 100 * $i}] [expr {90 * ($i % 2)}]
        delay 22
        acq
    }
}
proc main {} { fsave [fsimpson] out.fid }
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    signal: np.ndarray | None


def chain(spins: int, powder: str, points: int, method: str = "direct") -> str:
    """Return recoupling in a chain of carbons that are all coupled, with no two pulses alike."""
    random = np.random.default_rng(0)
    lines = [
        f"shift {n} {random.uniform(-9e3, 9e3):.0f} 5000 0.3 0 {30 * n} 0"
        for n in range(1, spins + 1)
    ]
    for first in range(1, spins):
        for second in range(first + 1, spins + 1):
            beta, gamma = random.uniform(0, 180, 2)
            lines.append(
                f"dipole {first} {second} {-2100 / (second - first) ** 2} 0 {beta} {gamma}"
            )
    words = {"NUCLEI": "13C " * spins, "LINES": "\n".join(lines), "POWDER": powder}
    text = CHAIN
    for word, value in (words | {"POINTS": str(points), "METHOD": method}).items():
        text = text.replace(word, value)
    return text


def run(command: list[str], script: str = "", **variables: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input.in").write_text(script)
        Path(folder, "two.cry").write_text("2\n20 50 0.5\n130 100 0.5\n")
        started = time.perf_counter()
        process = subprocess.Popen([*command, "input.in"], cwd=folder, env=os.environ | variables)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        if status:
            sys.exit(f"{command} failed")
        saved = Path(folder, "out.fid")
        return Run(
            seconds, usage.ru_maxrss / 1024, sf.read_signal(saved).data if saved.exists() else None
        )


def start(peer: str | None) -> None:
    numpy = [sys.executable, "-c", "import numpy"]
    pairs = [(run(SPINFRAME, SIDEBANDS).seconds, run(numpy).seconds) for _ in range(21)]
    ours, bare = map(statistics.median, zip(*pairs, strict=True))
    print(f"a tiny job: {ours:.3f} s, {ours / bare:.2f} times `import numpy`")


def first(peer: str | None) -> None:
    for spins in (2, 4):
        with tempfile.TemporaryDirectory() as cache:
            script = chain(spins, "zcw986", 20)
            cold, warm = (run(SPINFRAME, script, SPINFRAME_CACHE=cache).seconds for _ in range(2))
        print(f"first run, {spins} spins: {cold - warm:.1f} s extra")


def workers(peer: str | None) -> None:
    script = chain(4, "zcw28656", 40)
    one, two = (run([*SPINFRAME, "--workers", count], script).seconds for count in "12")
    print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f}x")


def memory(peer: str | None) -> None:
    for size in (4180, 41800):
        found = run(SPINFRAME, chain(4, f"zcw{size}", 20))
        print(f"{size} orientations: {found.seconds:.1f} s, {found.megabytes:.0f} MB")


def large(peer: str | None) -> None:
    ours = run(SPINFRAME, chain(10, "two", 4))
    print(f"10 spins: {ours.seconds:.1f} s, {ours.megabytes:.0f} MB")
    for words in ("diag", "taylor", "cheby1", "block_diag", "block_diag taylor") if peer else ():
        theirs = run([peer], chain(10, "two", 4, f"direct {words}"))
        error = np.abs(theirs.signal - ours.signal).max() / np.abs(ours.signal).max()
        ratio = theirs.seconds / ours.seconds
        print(f"  SIMPSON, {words}: {theirs.seconds:.1f} s, {ratio:.1f}x, differs by {error:.0e}")
    twelve = run(SPINFRAME, chain(12, "two", 1))
    print(f"12 spins, one point: {twelve.seconds:.1f} s, {twelve.megabytes:.0f} MB")


def main() -> None:
    parts = {part.__name__: part for part in (start, first, workers, memory, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; default: all")
    parser.add_argument("--peer", help="the SIMPSON executable")
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name](options.peer)


if __name__ == "__main__":
    main()
