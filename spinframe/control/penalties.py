"""Penalties on the amplitudes of a shape, with their derivatives d/dx + i d/dy per Hz."""

import numpy as np

from spinframe.model.arrays import Array
from spinframe.model.shape import Shape


def excess_penalty(
    shape: Shape, power: int, *, least: float = 0.0, most: float = 0.0
) -> tuple[float, Array]:
    """Return Σ (least - a)₊^p + (a - most)₊^p over the amplitudes a, and its gradient."""
    values = shape.values
    sizes = np.abs(values)
    total, slopes = 0.0, np.zeros(len(shape))
    for sign, excess in [(-1, least - sizes), (1, sizes - most)]:
        beyond = excess > 0
        total += float(np.sum(excess[beyond] ** power))
        slopes[beyond] += sign * power * excess[beyond] ** (power - 1)
    return total, slopes * np.exp(1j * np.angle(values))
