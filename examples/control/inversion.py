"""A composite inversion pulse of five elements for rf scales from 40 to 100 %, without gradients.

    python inversion.py

Writes inversion.png and prints the elements and the fidelities. About 15 seconds.
"""

from dataclasses import replace

import numpy as np

import spinframe as sf

PROTON = sf.SpinSystem(["1H"])
SCALES = np.linspace(0.4, 1, 13)


def inversion(shape, duration=125e-6, scales=SCALES):
    """Return the experiment, averaged evenly over the rf scales."""
    sequence = [sf.shaped_pulse(duration, {"1H": shape})]
    coil = sf.rf_profile(scales)
    return sf.Experiment(PROTON, sequence, start="I1z", detect="-I1z", distortions=[coil])


def profile(shape, duration=125e-6):
    """Return the fidelity 2 Tr(-I_z ρ) at each rf scale."""
    singles = (inversion(shape, duration, [scale]) for scale in SCALES)
    signals = (sf.simulate(each, [each.sequence, sf.acquire()], workers=1) for each in singles)
    return np.array([2 * signal.data[0].real for signal in signals])


def main(rounds=10):
    shape, limits, optima = sf.Shape([5e3] * 5), sf.Limits(max=20e3), []
    # A simplex shrinks and stalls; each round builds a new one around the best point.
    for _ in range(rounds):
        optimum = sf.optimise(
            inversion(shape), limits=limits, optimiser="SIMPLEX", iterations=150, workers=1
        )
        [shape] = optimum.shapes
        optima.append(optimum)
    history = np.concatenate([each.history for each in optima])
    optimum = replace(optimum, history=history, start_shapes=optima[0].start_shapes)
    for amplitude, phase in zip(shape.amplitude, shape.phase, strict=True):
        print(f"{amplitude / 1e3:6.2f} kHz at {phase:6.1f}°")
    profiles = {"composite": profile(shape), "rectangular": profile(sf.Shape(20e3), 25e-6)}
    for name, each in profiles.items():
        print(f"{name}: mean fidelity {each.mean():.4f}, least {each.min():.4f}")
    optimum.plot("inversion.png", profile=("rf scale", np.linspace(0.2, 1.2, 101)))
    return optimum


if __name__ == "__main__":
    main()
