"""Two- and three-pulse ESEEM with ideal and soft pulses, from the input files of this folder.

    python eseem.py

Writes eseem.png and compares the traces with Mims's formulas. About 12 seconds.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spinframe as sf

FOLDER = Path(__file__).parent
PROTON, COUPLING, TAU = 14.8e6, 1e6, 104e-9


def two_pulse(pulses):
    return sf.simulate(sf.load(FOLDER / "two_pulse.in", [pulses]))


def three_pulse(pulses, orientations="rep144"):
    experiment = sf.load(FOLDER / "three_pulse.in", [pulses])
    powder = sf.Powder(orientations, distribution=experiment.sample.distribution)
    return sf.simulate(experiment, sample=powder)


def mims_factors(beta):
    """Return the modulation depth k, and 1 − cos(2πνt) for each of the two nuclear frequencies."""
    a, b = sf.ab_from_hyperfine(0, COUPLING, beta)
    low, high = np.hypot(PROTON - a / 2, b / 2), np.hypot(PROTON + a / 2, b / 2)
    return (
        (PROTON * b / (low * high)) ** 2,
        lambda t: 1 - np.cos(2 * np.pi * low * t),
        lambda t: 1 - np.cos(2 * np.pi * high * t),
    )


def mims_two_pulse(tau):
    k, low, high = mims_factors(45)
    return 1 - k / 2 * low(tau) * high(tau)


def mims_three_pulse(wait):
    """Return the powder average, by Gauss-Legendre quadrature in cos β."""
    echo = 0.5
    for cosine, weight in zip(*np.polynomial.legendre.leggauss(64), strict=True):
        k, low, high = mims_factors(np.degrees(np.arccos(cosine)))
        echo -= weight * k / 16 * (low(TAU) * high(TAU + wait) + high(TAU) * low(TAU + wait))
    return echo


def main(orientations="rep144"):
    two = {pulses: two_pulse(pulses) for pulses in ("ideal", "soft")}
    three = {pulses: three_pulse(pulses, orientations) for pulses in ("ideal", "soft")}

    a, b = sf.ab_from_hyperfine(0, COUPLING, 45)
    print(f"A = {a / 1e6:.2f} MHz, B = {b / 1e6:.2f} MHz")
    figure = Figure(figsize=(7, 5), layout="constrained")
    panels = [
        ("two pulses, one crystallite", r"$\tau$ / µs", two, mims_two_pulse),
        ("three pulses, powder", "$T$ / µs", three, mims_three_pulse),
    ]
    for axes, (title, label, echoes, mims) in zip(figure.subplots(2), panels, strict=True):
        times = echoes["ideal"].direct.values
        error = np.abs(echoes["ideal"].data.real - mims(times)).max()
        print(f"{title}: ideal pulses are within {error:.1e} of Mims's formula")
        for (pulses, signal), colour in zip(echoes.items(), ("C0", "C3"), strict=True):
            echo = signal.data.real
            print(f"  {pulses} pulses: modulation depth {np.ptp(echo) / echo.max():.2%}")
            axes.plot(times * 1e6, echo / echo.max(), colour, lw=1, label=f"{pulses} pulses")
        axes.set(xlabel=label, ylabel="echo / its maximum", xlim=(0, times[-1] * 1e6))
        axes.set_title(title.capitalize(), loc="left")
    figure.legend(handles=axes.lines, loc="outside upper right", ncols=2, frameon=False)
    figure.savefig("eseem.png", dpi=150)


if __name__ == "__main__":
    main()
