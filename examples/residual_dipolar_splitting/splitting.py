"""The residual dipolar splitting of 1H by 14N, for three orientations of the bond in amide.in.

    python splitting.py

Writes residual_dipolar_splitting.png and prints each line's area and position. About 4 seconds.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spinframe as sf
from spinframe import processing

# β and γ of the dipolar tensor in the principal frame of the quadrupole coupling.
BONDS = [(0, 0), (90, 0), (90, 90)]
# The proton's signal beside nitrogen with m = ±1, and with m = 0.
LINES = {"±1": "I1p*I2z*I2z", "0": "I1p-I1p*I2z*I2z"}


def spectra(beta, gamma, orientations="zcw28656"):
    """Return the frequencies and a spectrum for each of LINES. Their sum is what is observed."""
    amide = sf.load(Path(__file__).with_name("amide.in"))
    amide = amide.with_values({"dipole_1_2_beta": beta, "dipole_1_2_gamma": gamma})
    powder = sf.Powder(orientations, spin_rate=amide.sample.spin_rate)
    fids = processing.split(sf.simulate(amide, sample=powder, detect=LINES.values()))
    lines = [
        processing.fft(processing.zero_fill(processing.broaden(fid, 8, gaussian=1), 4096))
        for fid in fids
    ]
    return lines[0].direct.values, [line.data.real for line in lines]


def expected_splitting(beta, gamma, cq=3e6, eta=0.5, b=-7e3, proton_frequency=800e6):
    """Return the distance between the centres of the two lines in perturbation theory, in Hz."""
    beta, gamma = np.radians([beta, gamma])
    larmor = proton_frequency * sf.species("14N").relative_gamma
    geometry = 3 * np.cos(beta) ** 2 - 1 - eta * np.sin(beta) ** 2 * np.cos(2 * gamma)
    return abs(9 / 20 * cq * b / larmor * geometry)


def main(orientations="zcw28656"):
    figure = Figure(figsize=(7, 5), layout="constrained")
    for axes, (beta, gamma) in zip(figure.subplots(3, sharex=True), BONDS, strict=True):
        hertz, lines = spectra(beta, gamma, orientations)
        strong, weak = (np.average(hertz, weights=line) for line in lines)
        print(
            f"beta {beta:2}, gamma {gamma:2}: areas {lines[0].sum() / lines[1].sum():.3f} : 1"
            f" at {strong:+.1f} and {weak:+.1f} Hz, {abs(strong - weak):.1f} Hz apart"
            f" (theory {expected_splitting(beta, gamma):.1f} Hz)"
        )
        for m, line in zip(LINES, lines, strict=True):
            axes.fill_between(hertz, line, alpha=0.4, lw=0, label=f"$^{{14}}$N in $m$ = {m}")
        axes.plot(hertz, sum(lines), "k", lw=1, label="spectrum")
        axes.set_title(f"β = {beta}°, γ = {gamma}°", loc="left")
        axes.set(yticks=[], xlim=(450, -450))
        axes.spines[["left", "top", "right"]].set_visible(False)
    axes.set_xlabel("$^1$H frequency / Hz")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    figure.savefig("residual_dipolar_splitting.png", dpi=150)


if __name__ == "__main__":
    main()
