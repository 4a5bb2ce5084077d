"""The error of single precision.

    python benchmarks/precision.py [BACKEND]

The error is the largest deviation from double precision on the CPU, over the largest value.
The backend is by default numpy, whose single precision is the array code of the CuPy backend.
"""

import sys

import numpy as np

import spinframe as sf
from spinframe.cli.subcommands.selftest_cases import CASES


def long_shape(steps: int, orientations: sf.Orientations) -> sf.Experiment:
    """A random shape on a pair of carbons, in steps of 1 µs."""
    random = np.random.default_rng(0)
    shape = sf.Shape(random.uniform(0, 5e4, steps), random.uniform(0, 360, steps))
    system = sf.SpinSystem(["13C", "13C"], [sf.shift(1, 5e3, 8e3, 0.3), sf.dipole(1, 2, -2.2e3)])
    sequence = [[sf.shaped_pulse(steps * 1e-6, {"13C": shape})], sf.acquire()]
    sample = sf.Powder(orientations, spin_rate=10e3)
    return sf.Experiment(system, sequence, sample, start="Inz", detect=["Inz", "Inp"])


def dnp(repeats: int, orientations: sf.Orientations) -> sf.Experiment:
    """An element of two pulses of 25 ns, repeated: a power multiplies the error of its phases."""
    lines = [sf.gtensor(1), sf.hyperfine(1, 2, aniso=1e6)]
    system = sf.SpinSystem(["e", "1H"], lines, ["e"], proton_frequency=14.8e6, frame="DNPframe")
    element = sf.shaped_pulse(50e-9, {"e": sf.Shape([4e6, 4e6], [0, 180])})
    sequence = [sf.offset({"e": 5e6}), [element] * repeats, sf.acquire()]
    return sf.Experiment(system, sequence, sf.Powder(orientations), start="I1z", detect="I2z")


def error(compute, experiment: sf.Experiment, backend: str) -> str:
    expected = compute(experiment, backend="numpy")
    found = compute(experiment, backend=backend, precision="single")
    return f"{np.abs(found - expected).max() / np.abs(expected).max():.0e}"


def signal(experiment: sf.Experiment, **resources) -> sf.Array:
    return sf.simulate(experiment, **resources).data


def main(backend: str = "numpy") -> None:
    print("| case | error |\n| --- | --- |")
    for title, case in CASES.items():
        print(f"| {title} | {error(case.result, case.build('zcw20'), backend)} |")
    few = sf.orientations("zcw20")[3:7]
    for steps in (1_000, 100_000):
        print(f"| shape of {steps} steps | {error(signal, long_shape(steps, few), backend)} |")
    for repeats in (100, 10_000):
        print(f"| DNP, {repeats} repeats | {error(signal, dnp(repeats, few), backend)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
