"""Pulsed DNP from an electron to a proton at X band: NOVEL, BEAM and a shaped element.

    python profiles.py

Writes dnp.png and prints each sequence's best contact time and bandwidth. About 25 seconds.
The shape is spinframe's own, from design_shape.py; it is not the paper's PLATO or cRW.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spinframe as sf
from spinframe import processing

PAIR = sf.SpinSystem(
    ["e", "1H"],
    [sf.gtensor(1), sf.hyperfine(1, 2, aniso=1e6, euler=(0, 45, 0))],
    proton_frequency=14.8e6,
    frame="DNPframe",
)
SHAPE = processing.read_shape(Path(__file__).with_name("broadband.shp"))

# The block that each sequence repeats, and how often for the offset profile.
SEQUENCES = {
    "NOVEL": ([sf.pulse(10e-9, {"e": (14.8e6, "-x")})], 80),
    "BEAM": ([sf.pulse(28e-9, {"e": (32e6, "x")}), sf.pulse(31.6e-9, {"e": (32e6, "-x")})], 31),
    "own shape": ([sf.shaped_pulse(120e-9, {"e": SHAPE})], 15),
}


def transfer(sequence, orientations):
    """Return the experiment: the electron starts along x, and the proton is detected along z."""
    return sf.Experiment(PAIR, sequence, sf.Powder(orientations), start="I1x", detect="I2z")


def buildup(name, orientations="rep2000"):
    """Return the contact times of whole blocks, and the proton's polarisation on resonance."""
    block, count = SEQUENCES[name]
    signal = sf.simulate(transfer(sf.acquire(block, points=4 * count), orientations))
    return signal.direct.values, signal.data.real


def profile(name, offsets, orientations="rep2000"):
    """Return the proton's polarisation at each offset of the electron."""
    block, count = SEQUENCES[name]
    contact = [block, sf.store(1), sf.reset(), sf.replay(1, count), sf.acquire()]
    experiment = transfer(contact, orientations)
    signals = [sf.simulate(experiment.with_values({"gtensor_1_iso": hz})) for hz in offsets]
    return np.array([signal.data[0].real for signal in signals])


def first_maximum(curve):
    """Return the index of the highest point before the magnitude first falls by a tenth."""
    size = np.abs(curve)
    fallen = np.maximum.accumulate(size) - size > 0.1 * size.max()
    return size[: fallen.argmax()].argmax()


def bandwidth(offsets, curve):
    """Return the width of the band around resonance with at least half the transfer there."""
    weak = np.abs(curve) < abs(np.interp(0, offsets, curve)) / 2
    return offsets[weak & (offsets > 0)].min() - offsets[weak & (offsets < 0)].max()


def main(offsets=1201, orientations="rep2000"):
    hertz = np.linspace(-60e6, 60e6, offsets)
    figure = Figure(figsize=(7, 5.5), layout="constrained")
    top, bottom = figure.subplots(2)
    for name in SEQUENCES:
        times, rise = buildup(name, orientations)
        curve = profile(name, hertz, orientations)
        best = first_maximum(rise)
        print(
            f"{name}: first maximum {rise[best]:+.3f} at {times[best] * 1e6:.3f} µs"
            f" ({best} blocks of {times[1] * 1e9:.1f} ns),"
            f" bandwidth {bandwidth(hertz, curve) / 1e6:.1f} MHz"
        )
        top.plot(hertz / 1e6, np.abs(curve), lw=1.2, label=name)
        bottom.plot(times * 1e6, np.abs(rise), "o-", lw=1.2, ms=4, markevery=[best])
    label = r"$|\langle I_z \rangle|$"
    top.set(xlabel="electron offset / MHz", ylabel=label, xlim=(-60, 60), ylim=(0, 0.8))
    bottom.set(xlabel="contact time / µs", ylabel=label, xlim=(0, 3.1), ylim=(0, 0.8))
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    figure.savefig("dnp.png", dpi=150)


if __name__ == "__main__":
    main()
