"""A ¹⁵N to ¹³C transfer under MAS, optimised for the field of a model solenoid.

    python solenoid.py

Optimises ramped cross-polarisation once for a uniform field and once for the coil. Writes
solenoid.png and prints the transfer of all three in both fields. About 35 seconds.
"""

import numpy as np

import spinframe as sf

PAIR = sf.SpinSystem(["15N", "13C"], [sf.dipole(1, 2, b=1e3)])
SPIN_RATE, PERIODS, SAMPLES = 10e3, 20, 10


def solenoid(places):
    """Return the rf map of places from the centre of the coil (z = 0) to the sample's end (z = 1).

    The axial field is 1 - z²/4, and the radial field 0.12 z. The radial one modulates amplitude
    and phase as the rotor turns. With few places, the search fits just their rf scales.
    """
    z = np.sqrt((np.arange(places) + 0.5) / places)[:, None]  # even steps of the axial field
    azimuth = 2 * np.pi * (np.arange(SAMPLES) / SAMPLES + 0.618 * np.arange(places)[:, None])
    tilt = np.radians(sf.MAGIC_ANGLE)
    radial = (np.cos(tilt) * np.cos(azimuth) + 1j * np.sin(azimuth)) / np.sin(tilt)
    field = 1 - z**2 / 4 + 0.12 * z * radial
    lengths = np.diff(np.sqrt(np.linspace(0, 1, places + 1)))
    # Each place has its own azimuth, so one start in the rotor period serves.
    return sf.rf_map(np.stack([field, field], axis=-1), weights=lengths, step=SAMPLES)


def transfer(shapes, distortions, orientations, gamma_angles, step):
    """Return the experiment that takes ¹⁵N along x to ¹³C along x."""
    pulse = sf.shaped_pulse(PERIODS / SPIN_RATE, dict(zip(["15N", "13C"], shapes, strict=True)))
    sample = sf.Powder(orientations, spin_rate=SPIN_RATE, gamma_angles=gamma_angles)
    sequence = [sf.max_step(step), pulse]
    return sf.Experiment(PAIR, sequence, sample, start="I1x", detect="I2x", distortions=distortions)


def efficiency(shapes, distortions, orientations):
    """Return the transfer, with shorter steps and other rotor phases than in the search."""
    experiment = transfer(shapes, distortions, orientations, gamma_angles=4, step=5e-6)
    return sf.simulate(experiment, [experiment.sequence, sf.acquire()], workers=1).data[0].real


def main(iterations=70, places=32, orientations="rep20", check="rep66"):
    count, limits = PERIODS * SAMPLES, sf.Limits(max=30e3)
    ramp = sf.Shape([17e3] * count), sf.Shape(np.linspace(25e3, 30e3, count))
    found = {"ramp": ramp}
    for name, distortions in [("a uniform field", []), ("the coil", [solenoid(places)])]:
        experiment = transfer(ramp, distortions, orientations, gamma_angles=3, step=10e-6)
        optimum = sf.optimise(experiment, limits=limits, iterations=iterations, workers=1)
        found[f"optimised for {name}"] = optimum.shapes
    unseen = [solenoid(3 * places // 2 - 1)]
    for name, shapes in found.items():
        uniform, coil = (efficiency(shapes, field, check) for field in ([], unseen))
        print(f"{name}: {uniform:.3f} in a uniform field, {coil:.3f} in the coil")
    optimum.plot("solenoid.png", profile=("rf scale", np.linspace(0.6, 1.1, 2 * places + 1)))
    return optimum


if __name__ == "__main__":
    main()
