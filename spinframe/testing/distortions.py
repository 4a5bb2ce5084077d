"""The checks of a distortion: its shapes, and its transposed Jacobian.

For a random gradient g and small random changes d of the waveform u, Re⟨pull_back(g), d⟩ must equal
Re⟨g, apply(u + d) − apply(u − d)⟩/2. If it does not, optimal control climbs the wrong way.
"""

import pickle
from dataclasses import replace

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.model.distortion import Distortion, Waveform
from spinframe.testing.requiring import require, require_close

_AMPLITUDE = 5e4
_DIRECTIONS = 3


def check_distortion(distortion: Distortion, waveform: Waveform | None = None) -> None:
    """Check a distortion, linear or not.

    - `apply` and `pull_back` return the right axes, and change none of their arguments.
    - A pickled copy gives the same waveform.
    - `pull_back` is the transpose of the Jacobian of `apply`, by finite differences.

    Without a `waveform`, it gets a plain pulse and a shape of 16 elements: both last 16 µs, with
    about 50 kHz on the channels 1H and 13C, and the sample spins at 10 kHz.
    """
    random = np.random.default_rng(0)
    if waveform is not None:
        _check(distortion, waveform, random)
        return
    for count in (16, 1):
        values, is_shaped = _AMPLITUDE * _noise(random, (2, count, 2)), count > 1
        usual = Waveform(values, 16e-6, ("1H", "13C"), is_shaped, 1e4, is_shaped)
        _check(distortion, usual, random)


def _check(distortion: Distortion, waveform: Waveform, random: np.random.Generator) -> None:
    name, values = type(distortion).__name__, np.asarray(waveform.values, dtype=complex)

    def felt_for(change: Array | float, by: Distortion = distortion) -> Array:
        given = replace(waveform, values=values + change)
        felt = by.apply(given)
        require(np.array_equal(given.values, values + change), f"{name}.apply changes its waveform")
        return felt

    felt = felt_for(0.0)
    axes = len(values), len(distortion.weights), values.shape[2]
    require(
        felt.ndim == 4 and (*felt.shape[:2], felt.shape[3]) == axes,
        "{}.apply must return the shape ({}, {}, any, {}), not {}".format(name, *axes, felt.shape),
    )
    try:
        copy = pickle.loads(pickle.dumps(distortion))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise AssertionError(f"{name} cannot be pickled: {error}") from None
    require_close(felt_for(0.0, copy), felt, 1e-12, f"a copy of {name} gives another waveform")

    gradient = _noise(random, felt.shape)
    given, given_gradient = replace(waveform, values=values.copy()), gradient.copy()
    pulled = distortion.pull_back(given, given_gradient)
    require(
        np.array_equal(given.values, values) and np.array_equal(given_gradient, gradient),
        f"{name}.pull_back changes its arguments",
    )
    require(
        pulled.shape == values.shape,
        f"{name}.pull_back must return the shape {values.shape}, not {pulled.shape}",
    )
    nudges = 1e-6 * (np.abs(values).max() or 1.0) * _noise(random, (_DIRECTIONS, *values.shape))
    require_close(
        [np.vdot(pulled, nudge).real for nudge in nudges],
        [np.vdot(gradient, felt_for(nudge) - felt_for(-nudge)).real / 2 for nudge in nudges],
        1e-6,
        f"{name}.pull_back is not the transpose of the Jacobian of apply",
    )


def _noise(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)
