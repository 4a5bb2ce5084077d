"""The two lines of an NV centre in diamond against a weak field, and a fit of D. A few seconds."""

import numpy as np
from matplotlib.figure import Figure

import spinframe as sf
from spinframe.processing import broaden, fft, zero_fill

D = 2.87e9
TILT = 30  # degrees between the field and the centre's axis
# The light leaves the centre in m = 0, and a short pulse turns that into this coherence.
AFTER_PULSE = "I1y*I1z+I1z*I1y"


def ringing(tesla: float, d: float = D) -> sf.Experiment:
    system = sf.SpinSystem(
        ["e1"], [sf.zfs(1, order=1, d=d)], magnetic_field=tesla, frame="FULLframe"
    )
    sequence = sf.acquire(sf.delay(1 / 8e9), points=2048)
    return sf.Experiment(system, sequence, sf.crystal(0, TILT), start=AFTER_PULSE, detect="I1x")


def main() -> None:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for millitesla in range(0, 21, 4):
        fid = sf.simulate(ringing(millitesla / 1e3))
        spectrum = fft(zero_fill(broaden(fid, 15e6), 8192))
        height = np.abs(spectrum.data)
        axes.plot(spectrum.direct.values / 1e9, millitesla + 3 * height / height.max(), "C0")
    axes.set(xlim=(2.2, 3.6), xlabel="frequency / GHz", ylabel="field / mT", yticks=range(0, 21, 4))
    figure.savefig("nv_centre.png", dpi=150)

    measured = sf.simulate(ringing(0.01))
    found = sf.fit(ringing(0.01, d=2.869e9), measured, ["zfs_1_d"], part="real")
    print(f"D = {found.values['zfs_1_d'] / 1e9:.6f} GHz")


if __name__ == "__main__":
    main()
