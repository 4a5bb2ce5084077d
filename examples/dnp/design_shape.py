"""Design the DNP element of broadband.shp: 24 pulses of 5 ns along ±x, at most 32 MHz strong.

    python design_shape.py

Writes broadband.shp into the working directory. Needs SciPy. About 3 minutes. The search is seeded,
but rounding can steer it to another optimum on another computer or version.
"""

import numpy as np
from scipy.optimize import minimize

import spinframe as sf
from spinframe import processing

PULSES, PULSE_LENGTH, LIMIT = 24, 5e-9, 32e6
BLOCKS = 16
BAND = 40e6


def as_shape(fractions):
    return sf.Shape(LIMIT * np.abs(fractions), np.where(fractions < 0, 180, 0))


def improve(fractions, blocks, offsets, iterations):
    """Maximise the mean transfer over the band, for one crystallite with a typical coupling.

    With fewer than BLOCKS blocks the coupling is stronger in proportion. That widens the
    resonance, so that a random start can find it.
    """
    coupling = sf.hyperfine(1, 2, aniso=0.8e6 * BLOCKS / blocks, euler=(0, 45, 0))
    pair = sf.SpinSystem(
        ["e", "1H"], [sf.gtensor(1), coupling], proton_frequency=14.8e6, frame="DNPframe"
    )
    # Pulses along ±x give a profile that is symmetric in the offset.
    spread = sf.Distribution({"gtensor_1_iso": np.linspace(0, BAND, offsets)})
    band = sf.crystal(distribution=spread)

    def transfer(fractions):
        block = sf.shaped_pulse(PULSES * PULSE_LENGTH, {"e": as_shape(fractions)})
        return [sf.reset(), block, sf.store(1), sf.reset(), sf.replay(1, blocks), sf.acquire()]

    def loss_and_gradient(fractions, step=1e-6):
        # One simulation has a point for the shape, and one for a small change of each pulse.
        trials = [transfer(trial) for trial in [fractions, *(fractions + step * np.eye(PULSES))]]
        signal = sf.simulate(pair, trials, band, start="I1x", detect="I2z", kernels="compiled")
        loss = -signal.data.real
        return loss[0], (loss[1:] - loss[0]) / step

    bounds, options = [(-1, 1)] * PULSES, {"maxiter": iterations}
    best = minimize(loss_and_gradient, fractions, jac=True, bounds=bounds, options=options)
    return -best.fun, best.x


def design(starts=20, iterations=40, seed=1):
    """Return the mean transfer and the shape of the best of several random starts."""
    guesses = np.random.default_rng(seed).uniform(-1, 1, (starts, PULSES))
    rough = [improve(guess, 4, 11, iterations) for guess in guesses]
    transfer, fractions = max(rough, key=lambda found: found[0])
    for blocks in (8, BLOCKS):
        transfer, fractions = improve(fractions, blocks, 21, 3 * iterations)
    return transfer, as_shape(fractions)


def main(**sizes):
    transfer, shape = design(**sizes)
    processing.write_shape(shape, "broadband.shp")
    print(f"mean transfer within ±{BAND / 1e6:.0f} MHz: {transfer:.3f}")


if __name__ == "__main__":
    main()
