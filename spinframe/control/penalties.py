"""A penalty that steers a search away from amplitudes outside a range.

In comes a shape with the amplitudes a. Out go Σ (least - a)₊^p + (a - most)₊^p, where ₊ keeps what
is positive, and its derivative d/dx + i d/dy per Hz for each element. With both limits 0 and p = 2,
it is proportional to the energy of the pulse.
"""

import numpy as np

from spinframe.algebra.arrays import Array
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
