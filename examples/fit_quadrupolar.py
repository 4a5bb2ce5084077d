"""Recovers C_Q, eta and the shift from a noisy 23Na MAS spectrum of the central transition.

    python examples/fit_quadrupolar.py

Prints the fitted values beside the true ones, and writes fit_quadrupolar.png. A few seconds.
"""

import numpy as np

import spinframe as sf
from spinframe import processing

TRUE = {"quadrupole_1_aniso": 2.6e6, "quadrupole_1_eta": 0.58, "shift_1_iso": 7.0, "width": 120.0}
# Each is (start, lowest, highest).
GUESS = {
    "quadrupole_1_aniso": (2.2e6, 0, None),
    "quadrupole_1_eta": (0.3, 0, 1),
    "shift_1_iso": (sf.ppm(3), None, None),
    "width": (300, 0, None),
}


def sodium(orientations):
    """Return the experiment. One point a rotor period folds the sidebands onto the centre band."""
    system = sf.SpinSystem(
        ["23Na"], [sf.shift(1), sf.quadrupole(1, order=2, cq=2e6)], proton_frequency=400e6
    )
    sequence = sf.acquire(sf.delay(50e-6), points=256)
    sample = sf.Powder(orientations, spin_rate=20e3)
    return sf.Experiment(system, sequence, sample, start="I1x", detect="I1c")


def measure(experiment, seed=1):
    """Stand in for `sf.read_signal`: return a spectrum with other points, and with noise."""
    true = {name: value for name, value in TRUE.items() if name != "width"}
    experiment = experiment.with_values(true | {"shift_1_iso": sf.ppm(TRUE["shift_1_iso"])})
    fid = processing.broaden(sf.simulate(experiment), TRUE["width"])
    spectrum = processing.fft(processing.zero_fill(fid, 1024))
    noise = np.random.default_rng(seed).normal(0, 0.025, 1024)
    return spectrum.replace(1000 * (spectrum.data.real / spectrum.data.real.max() + noise))


def main(orientations="zcw4180"):
    experiment = sodium(orientations)
    result = sf.fit(
        experiment,
        measure(experiment),
        GUESS,
        process=processing.broaden,
        regions=[(sf.ppm(-45), sf.ppm(20))],
    )
    print(result)
    for name, true in TRUE.items():
        miss = (result.values[name] - true) / result.errors[name]
        print(f"{name} is truly {true:g}; the fit is off by {miss:+.1f} standard deviations")
    result.plot("fit_quadrupolar.png", ppm=True)
    return result


if __name__ == "__main__":
    main()
