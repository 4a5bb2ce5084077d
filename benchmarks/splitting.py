"""Time against error for the exact propagator and each order of splitting.

    python benchmarks/splitting.py

Each time is the best of three runs on one core, with compiled kernels. The error is the largest
deviation from the exact propagator with the same steps, over the largest point of the signal.
"""

import time
import warnings
from pathlib import Path

import numpy as np

import spinframe as sf

ORDERS = range(1, 7)
SHAPE_FILE = Path(__file__).parent.parent / "examples/dnp/broadband.shp"


def dnp_element(step: float) -> sf.Experiment:
    """An element of 24 pulses of 5 ns, played 15 times, at 61 offsets: one point for each."""
    lines = [sf.gtensor(1), sf.hyperfine(1, 2, aniso=1e6)]
    system = sf.SpinSystem(["e", "1H"], lines, ["e"], proton_frequency=14.8e6, frame="DNPframe")
    element = sf.shaped_pulse(120e-9, {"e": sf.Shape(*np.loadtxt(SHAPE_FILE, unpack=True))})
    rows = [
        [sf.reset(), sf.offset({"e": offset}), [element] * 15, sf.acquire()]
        for offset in np.linspace(-60e6, 60e6, 61)
    ]
    sequence = [sf.max_step(step), rows]
    return sf.Experiment(system, sequence, sf.Powder("rep2000"), start="I1x", detect="I2z")


def stmas(partner: str | None, step: float) -> sf.Experiment:
    """The t1 evolution of split-t1 STMAS of 23Na, with real pulses."""
    lines = [sf.quadrupole(1, 2, 4e6)]
    if partner:
        lines += [sf.dipole(1, 2, -10e3), sf.quadrupole_x_dipole(1, 2)]
    nuclei = ["23Na", partner] if partner else ["23Na"]
    system = sf.SpinSystem(nuclei, lines, ["23Na"], proton_frequency=378e6)
    hard, soft = sf.pulse(1.6e-6, {"23Na": 100e3}), sf.pulse(25e-6, {"23Na": 10e3})
    rows = [
        [
            *(sf.reset(), hard, sf.keep(sf.coherences(1)), sf.delay(n * 20e-6 - 1.6e-6), hard),
            *(sf.keep(sf.coherences(-1)), sf.delay(n * 20e-6 / 9), soft, sf.acquire()),
        ]
        for n in range(1, 17)
    ]
    # Seven gamma angles share no steps, so the time is that of the steps and not of the planner.
    sample = sf.Powder("zcw143", spin_rate=50e3, gamma_angles=7)
    return sf.Experiment(system, [sf.max_step(step), rows], sample, start="I1z", detect="I1c")


def timed(experiment: sf.Experiment) -> tuple[float, sf.Array]:
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        signal = sf.simulate(experiment, kernels="compiled", workers=1)
        seconds.append(time.perf_counter() - started)
    return min(seconds), signal.data


def row(name: str, experiment: sf.Experiment) -> str:
    exact_seconds, exact = timed(experiment)
    cells = [name, f"{exact_seconds:.2f} s"]
    for order in ORDERS:
        split = experiment.replace(
            method=sf.Method(propagator="split"), options={"split_order": order}
        )
        seconds, points = timed(split)
        error = np.abs(points - exact).max() / np.abs(exact).max()
        cells.append(f"{seconds / exact_seconds:.1f}, {error:.0e}")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    warnings.simplefilter("ignore", sf.SpinframeWarning)
    print(f"| case | exact | {' | '.join(f'order {order}' for order in ORDERS)} |")
    print("| --- " * (2 + len(ORDERS)) + "|")
    for step in (5e-9, 1.25e-9):
        print(row(f"DNP, {step * 1e9:g} ns", dnp_element(step)), flush=True)
    for size, partner in [(4, None), (8, "1H"), (16, "11B")]:
        print(row(f"STMAS {size} x {size}", stmas(partner, 0.05e-6)), flush=True)


if __name__ == "__main__":
    main()
