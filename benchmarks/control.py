"""What a gradient costs, and how long a pulse takes to reach one fidelity.

    python benchmarks/control.py [--peer PATH/TO/simpson]

The first table is gradient over target, on one core, each the best of three. The second runs one
input file as a whole process until its target first reaches the goal.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import spinframe as sf

TRANSFER = """
spinsys {
    channels 15N 13C
    nuclei   15N 13C
    shift    1 0 100p 0.2 100 140 20
    shift    2 0 -20p 0.4 90 65 35
    dipole   1 2 960 0 70 115
}
par {
    proton_frequency 400e6
    spin_rate        20000
    crystal_file     zcw33
    gamma_angles     3
    start_operator   I1x
    detect_operator  I2x
    sw               1e5
    conjugate_fid    false
    oc_grad_level    2
    oc_method        METHOD
}
proc pulseq {} {
    global n c
    maxdt 5
    reset
    pulse_shaped 1500 $n $c
    oc_acq_hermit
}
proc target_function {} {
    global par
    set par(np) 1
    set f [fsimpson]
    set value [findex $f 1 -re]
    funload $f
    if {$value >= 0.68} {puts "goal reached"; flush stdout; exit 0}
    return $value
}
proc gradient {} {
    global par n c
    set par(np) 600
    oc_grad_shapes $n $c
    return [fsimpson]
}
proc main {} {
    global par n c
    set n [shape_create 300 -ampl 13000]
    set c [shape_create 300 -ampl {31000 + 13 * $i}]
    oc_optimize $n $c
}
"""
SECONDS_ALLOWED = 150


def transfer(protons: int, elements: int, orientations: str, order: int | None) -> sf.Experiment:
    lines = [sf.shift(1, 0, 4e3, 0.2), sf.shift(2, 0, -2e3), sf.dipole(1, 2, 960, (0, 70, 115))]
    lines += [sf.dipole(2, 3 + n, -9e3, (0, 50, 90 * n)) for n in range(protons)]
    system = sf.SpinSystem(["15N", "13C", *["1H"] * protons], lines)
    shapes = {
        c: sf.Shape(np.linspace(1e4, 3e4, elements), np.arange(elements)) for c in system.channels
    }
    return sf.Experiment(
        system,
        [sf.max_step(5e-6), sf.shaped_pulse(elements * 4e-6, shapes), sf.target_state()],
        sf.Powder(orientations, spin_rate=20e3, gamma_angles=10),
        start="I1x",
        detect="I2x",
        method=sf.Method(propagator="exact" if order is None else "split"),
        options={"split_order": order or 0},
    )


def best_of_three(function: Callable[[], object]) -> float:
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def gradient_costs() -> None:
    for protons, elements, order in [(0, 1000, None), (0, 1000, 2), (2, 100, None), (2, 100, 2)]:
        experiment = transfer(protons, elements, "rep30", order)
        target, gradient = (
            best_of_three(partial(function, experiment, kernels="compiled", workers=1))
            for function in (sf.simulate, sf.gradient)
        )
        name = f"{experiment.system.dimension} states, {'split' if order else 'exact'}"
        print(
            f"{name}: target {target:.3f} s, gradient {gradient / target:.1f} targets", flush=True
        )
    tracemalloc.start()
    sf.gradient(transfer(0, 10_000, "rep100", None))
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"10,000 elements on 1,000 members: {megabytes:.0f} MB of arrays")
    tracemalloc.stop()


def time_to_goal(command: list[str], method: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "transfer.in").write_text(TRANSFER.replace("METHOD", method))
        started = time.perf_counter()
        try:
            output = subprocess.run(
                [*command, "transfer.in"], cwd=folder, capture_output=True, timeout=SECONDS_ALLOWED
            ).stdout
        except subprocess.TimeoutExpired:
            return f"over {SECONDS_ALLOWED} s"
    return f"{time.perf_counter() - started:.1f} s" if b"goal reached" in output else "stops short"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", help="the SIMPSON executable")
    peer = parser.parse_args().peer
    warnings.simplefilter("ignore", sf.SpinframeWarning)
    gradient_costs()
    programs = {"spinframe": [sys.executable, "-m", "spinframe"]} | (
        {"peer": [peer]} if peer else {}
    )
    for method in ("L-BFGS", "CG"):
        for name, command in programs.items():
            print(f"{method} to 68 %, {name}: {time_to_goal(command, method)}", flush=True)


if __name__ == "__main__":
    main()
