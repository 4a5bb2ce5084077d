"""Making, changing and measuring the shapes of pulses.

A smooth random shape is the usual start of an optimisation. The other functions join, reverse,
scale or phase-shift shapes and return a new one, or give the energy Σ (2π a)² τ/N of N amplitudes a
in a pulse of the length τ.
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.errors import InputError, finite, unknown, whole
from spinframe.model.shape import Shape
from spinframe.model.signal import Axis, Signal
from spinframe.processing.checks import count_of
from spinframe.processing.interpolation import cubic

Form = Literal["cartesian", "polar", "wrapped"]


def random_shape(
    limit: float, length: int, knots: int, *, seed: int | np.random.Generator | None = None
) -> Shape:
    """Return a smooth random shape of `length` elements.

    `knots` elements, spread evenly, get amplitudes uniform in 0…`limit` Hz and phases uniform in
    −180…180 degrees. The others are interpolated with cubics and clipped to the same limits.
    """
    limit = finite(limit, "the largest amplitude", at_least=0)
    length = count_of(length, "the length")
    knots = whole(knots, "the number of random elements", at_least=1)
    if knots > length:
        raise InputError(f"a shape of {length} elements cannot have {knots} random ones")
    low, high = np.array([[0.0], [-180.0]]), np.array([[limit], [180.0]])
    drawn = np.random.default_rng(seed).uniform(low, high, (2, knots))
    return Shape(*np.clip(cubic(drawn, np.linspace(0, knots - 1, length)), low, high))


def join_shapes(*shapes: Shape) -> Shape:
    """Return the shapes one after another."""
    if not shapes:
        raise InputError("there is no shape to join")
    return Shape(
        np.concatenate([shape.amplitude for shape in shapes]),
        np.concatenate([shape.phase for shape in shapes]),
    )


def rotate_shape(shape: Shape, phase: float, *, factor: float = 1.0) -> Shape:
    """Add `phase` degrees to the phases, and multiply the amplitudes by `factor`.

    Then 360 is added once to a phase below 0, and subtracted once from one above 360.
    """
    phases = shape.phase + phase
    return Shape(factor * shape.amplitude, phases + 360 * (phases < 0) - 360 * (phases > 360))


def reverse_shape(shape: Shape) -> Shape:
    """Reverse the order of the elements."""
    return Shape(shape.amplitude[::-1], shape.phase[::-1])


def conjugate_shape(shape: Shape) -> Shape:
    """Negate the phases."""
    return Shape(shape.amplitude, 0.0 - shape.phase)


def roll_shape(shape: Shape, steps: int) -> Shape:
    """Move element j to j + `steps`, wrapping round."""
    steps = whole(steps, "the shift") % len(shape)
    return Shape(np.roll(shape.amplitude, steps), np.roll(shape.phase, steps))


def shape_energy(shape: Shape, duration: float) -> float:
    """Return Σ (2π a_j)² τ/N in rad²/s, for a pulse of τ = `duration` seconds."""
    if not finite(duration, "the duration") > 0:
        raise InputError(f"the duration must be positive, not {duration:g} s")
    return float(np.mean((2 * math.pi * shape.amplitude) ** 2) * duration)


def shape_to_signal(shape: Shape, *, step: float = 1.0, form: Form = "cartesian") -> Signal:
    """Return a FID with one point for each element, `step` seconds apart.

    A point is a exp(iφ) in the form "cartesian", and a + iφ in "polar". The form "wrapped" is
    polar with 0 ≤ φ < 360.
    """
    if not finite(step, "the time step") > 0:
        raise InputError(f"the time step must be positive, not {step:g}")
    forms = {
        "cartesian": shape.values,
        "polar": shape.amplitude + 1j * shape.phase,
        "wrapped": shape.amplitude + 1j * wrapped(shape.phase),
    }
    if form not in forms:
        raise unknown("form", form, forms)
    return Signal(forms[form], [Axis("direct", len(shape), "time", 1 / step)])


def wrapped(phases: Array) -> Array:
    """Return phases in 0 ≤ φ < 360."""
    # The first remainder of a tiny negative phase rounds to 360.
    return phases % 360 % 360
