"""Broadband DNP through a resonator that distorts the pulse.

    python dnp_transients.py

Optimises a shape on one crystallite, first for an ideal resonator and then with its transients.
Writes dnp_transients.png and prints the mean transfer of both shapes. About 50 seconds.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spinframe as sf
from spinframe import processing

PAIR = sf.SpinSystem(
    ["e", "1H"],
    [sf.gtensor(1), sf.hyperfine(1, 2, aniso=0.8676e6, euler=(0, 60, 0))],
    proton_frequency=14.8e6,
    frame="DNPframe",
)
ELEMENT, STEP = 5e-9, 1.25e-9
# A model resonator that rings down in 2.5 ns and is 10 MHz off the carrier.
TIMES = (np.arange(16) + 0.5) * STEP
RESONATOR = sf.transients(np.exp(-TIMES / 2.5e-9 + 2j * np.pi * 10e6 * TIMES), STEP)
BLOCK = processing.read_shape(Path(__file__).with_name("broadband.shp"))


def transfer(shape, distortions, orientations="alpha0beta0", offsets=(0,)):
    """Return the experiment: the electron starts along x, and the proton is detected along z."""
    sample = sf.Powder(orientations, distribution=sf.Distribution({"gtensor_1_iso": offsets}))
    sequence = [sf.shaped_pulse(ELEMENT * len(shape), {"e": shape})]
    return sf.Experiment(PAIR, sequence, sample, start="I1x", detect="I2z", distortions=distortions)


def improve(shape, distortions, offsets, iterations):
    """Return the optimum for one crystallite, at most 32 MHz strong."""
    experiment = transfer(shape, distortions, offsets=offsets)
    return sf.optimise(experiment, limits=sf.Limits(max=32e6), iterations=iterations, workers=1)


def profile(shape, distortions, orientations, offsets):
    """Return the proton's polarisation at each offset of the electron."""
    singles = (transfer(shape, distortions, orientations, [hertz]) for hertz in offsets)
    signals = (sf.simulate(each, [each.sequence, sf.acquire()], workers=1) for each in singles)
    return np.array([signal.data[0].real for signal in signals])


def main(offsets=61, iterations=400, orientations="rep100"):
    hertz = np.linspace(-60e6, 60e6, offsets)
    # The guess lies along ±x. A little noise along y lets the search leave that plane.
    values = np.tile(BLOCK.values, 13)
    guess = sf.Shape.from_values(values + 3e6j * np.random.default_rng(0).normal(size=len(values)))
    before = improve(guess, [], hertz, iterations)
    after = improve(before.shapes[0], [RESONATOR], hertz, iterations)

    # Every second offset of the profiles is one that the search has not seen.
    fine = np.linspace(-60e6, 60e6, 2 * offsets - 1)
    figure = Figure(figsize=(7, 5.5), layout="constrained")
    panels = figure.subplots(2, sharex=True, sharey=True)
    for axes, name, optimum in zip(panels, ["before", "after"], [before, after], strict=True):
        for label, distortions, style in [("ideal", [], "--"), ("transients", [RESONATOR], "-")]:
            crystal, powder = (
                profile(optimum.shapes[0], distortions, each, fine)
                for each in ("alpha0beta0", orientations)
            )
            print(
                f"{name}, {label}: crystal {crystal[::2].mean():.3f}"
                f" ({crystal[1::2].mean():.3f} between the offsets),"
                f" powder {powder[::2].mean():.3f}, ratio {powder.mean() / crystal.mean():.3f}"
            )
            axes.plot(fine / 1e6, crystal, "C0" + style, lw=1, label=f"crystal, {label}")
            axes.plot(fine / 1e6, powder, "C2" + style, lw=1, label=f"powder, {label}")
        axes.set(ylabel=r"$\langle I_z \rangle$", title=f"{name} the search with transients")
    axes.set(xlabel="electron offset / MHz", xlim=(-60, 60))
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=2, frameon=False)
    figure.savefig("dnp_transients.png", dpi=130)
    return before, after


if __name__ == "__main__":
    main()
