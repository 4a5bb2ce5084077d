"""A SORDOR pulse: a 90° rotation whose axis turns with the square of the offset.

    python sordor.py

Writes sordor.png and sordor.shp, and prints the fidelity |Tr(V†U)|²/4 along the ramp of Q.
About 70 seconds.
"""

import numpy as np
from matplotlib.figure import Figure

import spinframe as sf
from spinframe import processing

DURATION, AMPLITUDE, BAND = 300e-6, 10e3, 40e3
CARBON = sf.SpinSystem(["13C"], [sf.shift(1)])


def axes_of_rotation(q, offsets):
    """Return the phase in radians of the wanted axis at each offset."""
    return np.pi * BAND * DURATION * q * (1 - (offsets / BAND) ** 2)


def improve(shape, q, offsets, iterations):
    """Return the optimum of the phases for one Q. Each offset has its own target."""
    turn = np.exp(1j * axes_of_rotation(q, offsets))
    wanted = np.array([[[1, -1j / each], [-1j * each, 1]] for each in turn]) / np.sqrt(2)
    sequence = [sf.shaped_pulse(DURATION, {"13C": shape}), sf.target_propagator(wanted)]
    sample = sf.Powder("alpha0beta0", distribution=sf.Distribution({"shift_1_iso": offsets}))
    experiment = sf.Experiment(CARBON, sequence, sample)
    return sf.optimise(experiment, phase_only=True, iterations=iterations, workers=1)


def universal_rotation(elements, offsets, starts, iterations):
    """Return the best optimum for Q = 0 from random phases.

    The fidelity cannot tell U from -U, so a start on the whole band ends with some offsets on
    each. The band therefore grows from a narrow one.
    """
    found = []
    for seed in range(starts):
        shape = sf.Shape(AMPLITUDE, np.random.default_rng(seed).uniform(-180, 180, elements))
        for share in (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1):
            optimum = improve(shape, 0, share * offsets, iterations)
            [shape] = optimum.shapes
        found.append(optimum)
    return max(found, key=lambda optimum: optimum.fidelity)


def ramp(shape, qs, offsets, iterations):
    """Yield the optimum for each Q; each starts from the one before."""
    for step, q in zip(np.diff(qs, prepend=0), qs, strict=True):
        # Turning all phases follows the mean change of the axes at no cost.
        turned = sf.Shape(
            AMPLITUDE, shape.phase + np.degrees(axes_of_rotation(step, offsets).mean())
        )
        optimum = improve(turned, q, offsets, iterations)
        [shape] = optimum.shapes
        yield optimum


def main(elements=600, offsets=41, steps=50, starts=3, iterations=60):
    hertz, qs = np.linspace(-BAND / 2, BAND / 2, offsets), np.linspace(0, 1, steps + 1)
    # The universal rotation is found with elements six times as long, which is faster.
    [coarse] = universal_rotation(elements // 6, hertz, starts, 2 * iterations // 3).shapes
    start, optima = sf.Shape(AMPLITUDE, coarse.phase.repeat(6)), []
    for q, optimum in zip(qs, ramp(start, qs, hertz, iterations), strict=True):
        print(f"Q = {q:.2f}: {optimum.fidelity:.3%}", flush=True)
        optima.append(optimum)
    fidelities = np.array([optimum.fidelity for optimum in optima])
    q = qs[fidelities.argmax()]
    best = improve(optima[fidelities.argmax()].shapes[0], q, hertz, 10 * iterations)
    [shape] = best.shapes
    fine = np.linspace(-BAND / 2, BAND / 2, 201)
    curve = np.array([improve(shape, q, each, 0).fidelity for each in fine[:, None]])
    print(f"best: {best.fidelity:.3%} at Q = {q:.2f}")
    print(f"on {len(fine)} offsets: mean {curve.mean():.3%}, least {curve.min():.3%}")
    processing.write_shape(shape, "sordor.shp")

    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplot_mosaic("aa;bc")
    edges = np.linspace(0, DURATION * 1e6, len(shape) + 1)
    axes["a"].stairs(np.unwrap(shape.phase, period=360), edges, baseline=None)
    axes["a"].set(xlabel="time / µs", ylabel="phase / °", title=f"Q = {q:.2f}")
    axes["b"].plot(qs, 100 * fidelities, ".-")
    axes["b"].set(xlabel="Q", ylabel="fidelity / %")
    axes["c"].plot(fine / 1e3, 100 * curve)
    axes["c"].set(xlabel="offset / kHz", ylabel="fidelity / %")
    figure.savefig("sordor.png", dpi=130)
    return fidelities, best


if __name__ == "__main__":
    main()
