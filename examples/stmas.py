"""Split-t1 STMAS of a spin 3/2, and how second-order cross terms split its peak.

    python stmas.py

Writes stmas.png and prints the components of each peak. About 20 seconds.
"""

import numpy as np
from matplotlib.figure import Figure

import spinframe as sf

LARMOR, CQ, SPIN_RATE = 100e6, 4e6, 50e3
PERIOD = 1 / SPIN_RATE
HARD, SOFT = 1.6e-6, 25e-6
DWELL = 3 * PERIOD
# Nine periods on the satellites and eight on the central transition refocus the second-order
# broadening. What remains in F1 is the weighted mean of their isotropic shifts.
T1_STEP = 17 * PERIOD
SATELLITE, CENTRAL = CQ**2 / (20 * LARMOR), -(CQ**2) / (40 * LARMOR)
ISOTROPIC = (9 * SATELLITE + 8 * CENTRAL) / 17

CSA = [sf.shift(1, aniso=sf.ppm(500)), sf.quadrupole_x_shift(1)]
DIPOLE = [sf.dipole(1, 2, b=-10e3), sf.quadrupole_x_dipole(1, 2)]
CASES = {
    "no cross term": (["23Na"], []),
    "shift anisotropy": (["23Na"], CSA),
    "coupled spin 1/2": (["23Na", "31P"], DIPOLE),
    "coupled spin 3/2": (["23Na", "11B"], DIPOLE),
}


def row(steps, points):
    """Return the shifted-echo sequence for t1 = steps × T1_STEP.

    The middles of the pulses are whole rotor periods apart, and the echo tops at point
    `points // 2`.
    """
    hard = sf.pulse(HARD, {"23Na": 100e3})
    return [
        sf.reset(),
        hard,
        sf.keep("I1p-I1c"),  # the two satellite transitions
        sf.delay(9 * steps * PERIOD - HARD),
        hard,
        sf.keep("I1c"),  # the central transition
        sf.delay(8 * steps * PERIOD + (points // 2 + 1) * DWELL - (HARD + SOFT) / 2),
        sf.pulse(SOFT, {"23Na": 10e3}),
        sf.delay(DWELL - SOFT / 2),
        sf.acquire(sf.delay(DWELL), points=points),
    ]


def beta_scan(count):
    """Return a powder for axial, collinear tensors, where α does not matter."""
    betas = (np.arange(count) + 0.5) * 90 / count
    weights = np.sin(np.radians(betas))
    return sf.Orientations([(0, beta) for beta in betas], weights / weights.sum())


def echoes(case, rows=128, points=96, betas=64, gamma_angles=32):
    nuclei, terms = CASES[case]
    system = sf.SpinSystem(
        nuclei,
        [sf.quadrupole(1, order=2, cq=CQ), *terms],
        proton_frequency=LARMOR / sf.species("23Na").relative_gamma,
    )
    return sf.simulate(
        system,
        [sf.max_step(0.05e-6), [row(steps, points) for steps in range(1, rows + 1)]],
        sf.Powder(beta_scan(betas), spin_rate=SPIN_RATE, gamma_angles=gamma_angles),
        start="I1z",
        detect="I1c",
        rows=rows,
        indirect_width=1 / T1_STEP,
        method=sf.Method(propagator="split"),
        options={"split_order": 2},
    )


def spectrum(signal):
    """Return F1, counted from ISOTROPIC, F2 and the absorption spectrum of whole echoes."""
    rows, points = signal.data.shape
    t1 = T1_STEP * np.arange(1, rows + 1)
    t2 = DWELL * (np.arange(points) - points // 2)
    f1, f2 = np.linspace(-700, 700, 701), np.linspace(-12e3, 2e3, 281)

    # Gaussian windows that fall to 2 % at the ends of the data.
    window = np.outer(np.exp(-4 * (t1 / t1[-1]) ** 2), np.exp(-4 * (t2 / t2[0]) ** 2))
    # The peak is folded in both dimensions; a plain Fourier sum gives it at its true frequencies.
    # The exponents differ in sign, as the last pulse reverses the coherence.
    along_t1 = np.exp(2j * np.pi * np.outer(f1 + ISOTROPIC, t1))
    along_t2 = np.exp(-2j * np.pi * np.outer(t2, f2))
    plane = along_t1 @ (window * signal.data) @ along_t2
    # The top of the first echo gives the phase.
    plane = (plane / (signal.data[0, points // 2] * np.exp(2j * np.pi * ISOTROPIC * t1[0]))).real
    # The pulses leave no room for t1 = 0. The missing row shifts the baseline along F1.
    plane -= (plane[0] + plane[-1]) / 2
    return f1, f2, plane / plane.max()


def components(f1, f2, plane):
    """Return the F1 of each peak in the section through the isotropic F2."""
    section = plane[:, np.abs(f2 - CENTRAL).argmin()]
    is_top = (section > np.roll(section, 1)) & (section > np.roll(section, -1))
    return f1[is_top & (section > 0.2 * section.max())]


def main(**sizes):
    figure = Figure(figsize=(7, 6), layout="constrained")
    panels = figure.subplots(2, 4, sharey=True, width_ratios=[4, 1, 4, 1]).reshape(4, 2)
    for case, (axes, side) in zip(CASES, panels, strict=True):
        f1, f2, plane = spectrum(echoes(case, **sizes))
        centres = components(f1, f2, plane)
        print(f"{case}: {len(centres)} at F1 =", *(f"{round(f):+}" for f in centres), "Hz")
        axes.contour(f2 / 1e3, f1, plane, np.geomspace(0.04, 0.8, 5), colors="C0", linewidths=0.7)
        axes.set(xlim=(1, -11), xticks=range(0, -11, -2), ylim=(650, -650))
        axes.set_title(case.capitalize(), loc="left")
        side.plot(plane.sum(axis=1), f1, "k", lw=0.8)
        side.set_axis_off()
    figure.supxlabel("$F_2$ / kHz", size="medium")
    figure.supylabel("$F_1$ from the isotropic position / Hz", size="medium")
    figure.savefig("stmas.png", dpi=150)


if __name__ == "__main__":
    main()
