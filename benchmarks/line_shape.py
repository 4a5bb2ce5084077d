"""A second-order MAS spectrum of a spin 5/2, beside mrsimulator at the same error.

    pip install mrsimulator
    python benchmarks/line_shape.py

It is the spectrum of the benchmark case `lineshape/quadrupolar-scan`. Both programs interpolate on
a hemisphere, with 16 sidebands and 2048 bins. An error is the largest deviation from the program's
own converged spectrum after 100 Hz of broadening, over its height. Each program gets the smallest
grid that stays within it, and the best of 30 calls that each change C_Q.
"""

import itertools
import time
from collections.abc import Callable

import numpy as np
from mrsimulator import Simulator, Site, SpinSystem
from mrsimulator.method import SpectralDimension
from mrsimulator.method.lib import BlochDecayCTSpectrum

import spinframe as sf

POINTS, WIDTH, RATE, COUPLING = 2048, 128e3, 8e3, 3.2e6
Spectrum = Callable[[float], np.ndarray]


def of_spinframe(density: int) -> Spectrum:
    """The grid has as many triangles as mrsimulator's of this density."""
    shift = sf.shift(1, sf.ppm(10), sf.ppm(20), 0.3, (10, 20, 30))
    experiment = sf.Experiment(
        sf.SpinSystem(["27Al"], [sf.quadrupole(1, 2, COUPLING, 0.45), shift], proton_frequency=4e8),
        sf.acquire(sf.delay(1 / WIDTH)),
        sf.Powder(f"hemi{2 * density**2}", spin_rate=RATE, gamma_angles=16),
        start="I1x",
        detect="I1c",
        points=POINTS,
        spectral_width=WIDTH,
        method=sf.Method(gcompute=True, domain="frequency", interpolate=True),
    )
    return lambda cq: sf.simulate(experiment.with_values({"quadrupole_1_aniso": cq})).data.real


def of_mrsimulator(density: int) -> Spectrum:
    angles = dict(zip(["alpha", "beta", "gamma"], np.radians([10, 20, 30]), strict=True))
    site = Site(
        isotope="27Al",
        isotropic_chemical_shift=10,
        shielding_symmetric={"zeta": -20, "eta": 0.3, **angles},
        quadrupolar={"Cq": COUPLING, "eta": 0.45},
    )
    method = BlochDecayCTSpectrum(
        channels=["27Al"],
        magnetic_flux_density=400 / 42.577478,
        rotor_frequency=RATE,
        rotor_angle=np.radians(sf.MAGIC_ANGLE),
        spectral_dimensions=[SpectralDimension(count=POINTS, spectral_width=WIDTH)],
    )
    simulator = Simulator(spin_systems=[SpinSystem(sites=[site])], methods=[method])
    simulator.config.integration_density = density
    simulator.config.integration_volume = "hemisphere"
    simulator.config.number_of_sidebands = 16

    def spectrum(cq: float) -> np.ndarray:
        simulator.spin_systems[0].sites[0].quadrupolar.Cq = cq
        simulator.run(pack_as_csdm=False)
        return np.ravel(simulator.methods[0].simulation).real

    return spectrum


def broadened(spectrum: Spectrum) -> np.ndarray:
    values, times = spectrum(COUPLING), np.abs(np.fft.fftfreq(POINTS)) * POINTS / WIDTH
    return np.fft.fft(np.fft.ifft(values / values.sum()) * np.exp(-np.pi * 100 * times)).real


def error(values: np.ndarray, converged: np.ndarray) -> float:
    return np.abs(values - converged).max() / converged.max()


def seconds(spectrum: Spectrum) -> float:
    times = []
    for call in range(30):
        started = time.perf_counter()
        spectrum(COUPLING + 1e3 * call)
        times.append(time.perf_counter() - started)
    return min(times)


def main() -> None:
    limits = {make: broadened(make(400)) for make in (of_spinframe, of_mrsimulator)}
    print(f"the converged spectra differ by {error(*limits.values()):.1e}")
    for allowed in (3e-2, 1e-2, 3e-3, 1e-3):
        found = []
        for make, converged in limits.items():
            grids = map(make, itertools.count(4))
            found.append(
                seconds(next(g for g in grids if error(broadened(g), converged) < allowed))
            )
        ours, theirs = (1e3 * each for each in found)
        print(
            f"error {allowed:g}: {ours:.1f} ms, mrsimulator {theirs:.1f} ms, {theirs / ours:.1f}x"
        )


if __name__ == "__main__":
    main()
