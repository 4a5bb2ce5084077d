"""An inversion over ±15 MHz at X band, designed without and with the hardware. A few seconds."""

import numpy as np
from matplotlib.figure import Figure

import spinframe as sf

DURATION, ELEMENTS = 160e-9, 40
HARDWARE = [sf.amplifier("e", 40e6), sf.resonator("e", frequency=9.5e9, q=300, detuning=5e6)]
OFFSETS = np.linspace(-15e6, 15e6, 13)
SYSTEM = sf.SpinSystem(["e"], [sf.gtensor(1)])

times = np.linspace(-1, 1, ELEMENTS)
chirp = sf.Shape(20e6 * (1 - times**2), 300 * times**2)
experiment = sf.Experiment(
    SYSTEM,
    sf.shaped_pulse(DURATION, {"e": chirp}),
    sf.crystal(distribution=sf.Distribution({"gtensor_1_iso": OFFSETS})),
    start="I1z",
    detect="-I1z",
)

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
wide = np.linspace(-30e6, 30e6, 121)
for label, known in [("designed without it", []), ("designed with it", HARDWARE)]:
    best = sf.optimise(experiment, distortions=known, limits=sf.Limits(max=40e6), goal=0.999)
    # Eight silent elements let the resonator ring down.
    padded = sf.Shape.from_values(np.r_[best.shapes[0].values, np.zeros(8)])
    sequence = [sf.shaped_pulse(DURATION * len(padded) / ELEMENTS, {"e": padded}), sf.acquire()]
    played = sf.Experiment(SYSTEM, sequence, start="I1z", detect="I1z", distortions=HARDWARE)
    profile = 2 * sf.scan(played, {"gtensor_1_iso": wide}).data.real.ravel()
    print(f"{label}: mean Mz = {profile[abs(wide) <= 15e6].mean():.4f}")
    axes.plot(wide / 1e6, profile, label=label)
axes.set(xlabel="offset / MHz", ylabel="$M_z$", title="Played through the hardware")
axes.legend()
figure.savefig("inversion.png", dpi=150)
