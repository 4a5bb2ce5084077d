"""Jobs under MAS with random sizes and timings, as whole processes, against SIMPSON.

    python benchmarks/random_jobs.py --peer SIMPSON [--seed 0] [--count 12] [--keep FOLDER]

The kinds take turns. Each job gets as many orientations as make a plain calculation of about the
same length. SIMPSON runs with the method words that are usually its fastest for that kind, and the
two signals are compared. Without `--peer`, only spinframe is timed.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import spinframe as sf

SPINFRAME = [str(Path(sys.executable).with_name("spinframe")), "run"]
POWDERS = (20, 33, 54, 88, 143, 232, 376, 615, 986, 4180)
# Steps times the cube of the number of states, over all members.
WORK = 6e9
TEXT = """spinsys {{
    channels {job.channels}
    nuclei {nuclei}
{lines}
}}
par {{
    proton_frequency 600e6
    spin_rate {rate}
    crystal_file zcw{powder}
    gamma_angles {gammas}
    start_operator {job.start}
    detect_operator {job.detect}
    method {method}
    sw {job.width!r}
    np {job.points}
    conjugate_fid false
}}
proc pulseq {{}} {{
    global par
    {job.sequence}
}}
proc main {{}} {{
    {job.prelude}
    fsave [fsimpson] out.fid
}}
"""


class Job(NamedTuple):
    """`steps` is the number of exponentials that a plain calculation takes, or what is as much."""

    nuclei: list[str]
    channels: str
    start: str
    detect: str
    sequence: str
    steps: float
    points: int
    tuned: str
    width: float = 1e4
    prelude: str = ""
    method: str = "direct"


def ramped_cp(random: np.random.Generator, rate: int) -> Job:
    points, time, slope = (
        int(random.integers(20, 50)),
        random.integers(15, 50),
        random.uniform(1, 5),
    )
    pulse = f"pulse {time} [expr {{{5e4 + 0.8 * rate:.0f} + {100 * slope:.0f} * $i}}] x 50000 x"
    sequence = f"maxdt 1; acq; for {{set i 1}} {{$i < $par(np)}} {{incr i}} {{{pulse}; acq}}"
    nuclei = ["13C", *["1H"] * random.integers(2, 4)]
    return Job(nuclei, "1H 13C", "I2x+I3x", "I1p", sequence, points * time, points, "direct cheby1")


def swept_cp(random: np.random.Generator, rate: int) -> Job:
    count, time = random.integers(100, 400), random.integers(2000, 6000)
    sweep = f"{{{1.5 * rate} + 600 * tan(2.6 * ($i / {count}.0 - 0.5))}}"
    prelude = f"set ::n [shape_create {count} -ampl {2.5 * rate}]; "
    prelude += f"set ::c [shape_create {count} -ampl {sweep}]"
    nuclei = ["15N", *["13C"] * random.integers(2, 4)]
    sequence = f"maxdt 2; pulse_shaped {time} $::n $::c; acq"
    return Job(
        nuclei, "15N 13C", "I1x", "I2p", sequence, time / 2, 1, "direct cheby1", 1e4, prelude
    )


def decoupling(random: np.random.Generator, rate: int) -> Job:
    time, phases = round(random.uniform(4, 8), 2), random.integers(5, 25, random.integers(1, 5))
    pulses = "; ".join(f"pulse {time} {5e5 / time:.0f} {s * p}" for p in phases for s in (1, -1))
    nuclei, points = ["13C", *["1H"] * random.integers(2, 5)], int(random.integers(64, 200))
    sequence, tuned = f"maxdt 2; acq_block {{{pulses}}}", "direct block_diag cheby1"
    return Job(nuclei, "1H", "I1x", "I1p", sequence, 15 * points, points, tuned, 2e4)


def synchronised_decoupling(random: np.random.Generator, rate: int) -> Job:
    time = 1e6 / rate / 24
    pulses = f"pulse {time!r} {5e5 / time:.0f} 8; pulse {time!r} {5e5 / time:.0f} -8"
    nuclei, sequence = ["13C", *["1H"] * random.integers(3, 5)], f"maxdt 1; acq_block {{{pulses}}}"
    steps, tuned = 4e4 / rate, "gcompute block_diag taylor"
    return Job(nuclei, "1H", "I1x", "I1p", sequence, steps, 256, tuned, rate, method="gcompute")


def windowed(random: np.random.Generator, rate: int) -> Job:
    count, time, window = (
        random.choice([3, 5, 9]),
        round(random.uniform(1, 3), 2),
        random.uniform(2, 5),
    )
    phases = [208 * (n + 0.5) / count for n in range(count)]
    phases += [180 + phase for phase in reversed(phases)]
    cycle = f"foreach p {{{' '.join(f'{p:.1f}' for p in phases)}}} {{pulse {time} 95000 $p}}"
    sequence = "maxdt 1.5; for {set i 0} {$i < $par(np)} {incr i} "
    sequence += f"{{acq; delay {window:.1f}; {cycle}}}"
    nuclei, points = ["1H"] * random.integers(3, 5), int(random.integers(100, 300))
    steps = points * (2 * count * math.ceil(time / 1.5) + 3)
    return Job(nuclei, "1H", "Inx", "Inp", sequence, steps, points, "direct taylor")


def rfdr(random: np.random.Generator, rate: int) -> Job:
    pulse = int(random.integers(4, 12))
    delay = f"delay {(1e6 / rate - pulse) / 2!r}"
    cycle = f"foreach p {{x y x y}} {{{delay}; pulse {pulse} {5e5 / pulse:.1f} $p; {delay}}}"
    sequence = f"maxdt 2; {cycle}; store 1; reset; acq $par(np) 1"
    nuclei = ["13C"] * random.integers(5, 8)
    return Job(nuclei, "13C", "I1z", "I2z", sequence, 5e5 / rate, 32, "direct block_diag")


KINDS = [ramped_cp, swept_cp, decoupling, synchronised_decoupling, windowed, rfdr]


def lines_of(random: np.random.Generator, nuclei: list[str]) -> str:
    """Return the shifts, and the couplings of a chain of atoms that turns at random."""
    bonds = random.normal(size=(len(nuclei), 3)) + np.array([0.8, 0, 0])
    lengths = [1.8 if nucleus == "1H" else 1.5 for nucleus in nuclei]
    places = np.cumsum(bonds * (lengths / np.linalg.norm(bonds, axis=1))[:, None], axis=0)
    lines = []
    for n, nucleus in enumerate(nuclei):
        iso, aniso = random.uniform(-1, 1, 2) * ((4, 8) if nucleus == "1H" else (40, 60))
        angles = " ".join(map(str, random.integers(0, 180, 3)))
        lines.append(f"shift {n + 1} {iso:.1f}p {aniso:.1f}p {random.random():.2f} {angles}")
        for m in range(n):
            x, y, z = places[n] - places[m]
            gammas = sf.species(nucleus).relative_gamma * sf.species(nuclei[m]).relative_gamma
            coupling = -120120 * gammas / max(math.hypot(x, y, z), 1.5) ** 3
            beta, gamma = np.degrees([math.atan2(math.hypot(x, y), z), math.atan2(y, x)])
            lines.append(f"dipole {m + 1} {n + 1} {coupling:.1f} 0 {beta:.1f} {gamma:.1f}")
    return "\n".join(f"    {line}" for line in lines)


def texts(kind: Callable[..., Job], random: np.random.Generator) -> tuple[str, str, int]:
    """Return the input file as written and as tuned, and its number of states."""
    rate, gammas = 100 * int(random.integers(80, 300)), int(random.integers(3, 11))
    job = kind(random, rate)
    gammas, states = 12 if job.method == "gcompute" else gammas, 2 ** len(job.nuclei)
    wanted = WORK / (job.steps * gammas * max(states, 12) ** 3)
    powder = min(POWDERS, key=lambda count: abs(math.log(count / wanted)))
    given = {"nuclei": " ".join(job.nuclei), "lines": lines_of(random, job.nuclei), "job": job}
    given |= {"rate": rate, "gammas": gammas, "powder": powder}
    return TEXT.format(method=job.method, **given), TEXT.format(method=job.tuned, **given), states


def timed(command: list[str], text: str, folder: Path) -> tuple[float, sf.Array]:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "input.in").write_text(text)
    start = time.perf_counter()
    subprocess.run([*command, "input.in"], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start, sf.read_signal(folder / "out.fid").data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peer", help="the SIMPSON executable")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--keep", type=Path, help="a folder for the input files")
    options, ratios = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(options.count):
            kind = KINDS[number % len(KINDS)]
            written, tuned, states = texts(kind, np.random.default_rng([options.seed, number]))
            folder = (options.keep or Path(scratch)) / f"{kind.__name__}-{number}"
            # The first run may compile.
            runs = [timed(SPINFRAME, written, folder) for _ in range(4)][1:]
            ours, signal = statistics.median(each[0] for each in runs), runs[0][1]
            line = f"{folder.name:28}{states:4} states {ours:6.2f} s"
            try:
                if options.peer:
                    theirs, other = timed([options.peer], tuned, Path(scratch, "peer"))
                    ratios.append(theirs / ours)
                    error = np.abs(signal - other).max() / np.abs(other).max()
                    line += f", SIMPSON {theirs:6.2f} s, ratio {ratios[-1]:5.1f}, apart {error:.0e}"
            except subprocess.CalledProcessError:
                line += ", SIMPSON fails"
            print(line, flush=True)
    if ratios:
        print(f"geometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}")


if __name__ == "__main__":
    main()
