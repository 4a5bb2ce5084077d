"""The phases of five 180° pulses that invert ±5 kHz, by a local and a global search. Seconds."""

import numpy as np

import spinframe as sf

offsets = sf.Distribution({"shift_1_iso": np.linspace(-5e3, 5e3, 11)})
experiment = sf.Experiment(
    sf.SpinSystem(["1H"], [sf.shift(1)]),
    sf.shaped_pulse(250e-6, {"1H": sf.Shape(10e3, [0, 10, 20, 30, 40])}),
    sf.crystal(distribution=offsets),
    start="I1z",
    detect="-I1z",
    options={"oc_seed": 1},
)

for name in ("L-BFGS", "dual_annealing"):
    best = sf.optimise(experiment, optimiser=name, phase_only=True, iterations=30)
    print(f"{name}: fidelity {best.fidelity:.4f} with the phases {best.shapes[0].phase.round()}")
best.plot("composite.png")
