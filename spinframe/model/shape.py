"""The shape of a pulse."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spinframe.algebra.arrays import Array, Record, frozen
from spinframe.errors import InputError
from spinframe.registry import registry

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, init=False)
class Shape(Record):
    """Elements of equal length, each an amplitude in Hz and a phase in degrees.

    A shape has no duration. Amplitudes may be negative, and phases are not wrapped. One number
    for either serves all elements.
    """

    amplitude: Array
    phase: Array

    def __init__(self, amplitude: ArrayLike, phase: ArrayLike = 0.0) -> None:
        amplitudes = frozen(np.atleast_1d(amplitude), "the amplitude of a shape", ndim=1)
        phases = frozen(np.atleast_1d(phase), "the phase of a shape", ndim=1)
        lengths = {len(amplitudes), len(phases)}
        if 0 in lengths:
            raise InputError("a shape needs at least one element")
        if len(lengths - {1}) > 1:
            raise InputError(f"a shape has {len(amplitudes)} amplitudes but {len(phases)} phases")
        self._set(
            amplitude=np.broadcast_to(amplitudes, max(lengths)),
            phase=np.broadcast_to(phases, max(lengths)),
        )

    @classmethod
    def from_values(cls, values: ArrayLike) -> Shape:
        """Return the shape whose elements are these complex numbers x + iy in Hz."""
        return cls(np.abs(values), np.degrees(np.angle(np.asarray(values, dtype=complex))))

    @property
    def values(self) -> Array:
        """The elements as complex numbers x + iy in Hz."""
        return self.amplitude * unit_phasor(self.phase)

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> Figure:
        """Draw amplitude and phase, and write the picture to `path` if one is given; see `plot`."""
        return registry.late("plot")(self, path, **options)

    def _repr_png_(self) -> bytes | None:
        return registry.late("preview")(self)

    def __len__(self) -> int:
        return len(self.amplitude)


def boundaries(shapes: Iterable[Shape]) -> Array:
    """Return where to split an array that holds the elements of these shapes in a row."""
    return np.cumsum([len(shape) for shape in shapes])[:-1]


def unit_phasor(degrees: ArrayLike) -> Array:
    """Return exp(i phase), exact at multiples of 90 degrees."""
    quarter_turns = np.round(np.divide(degrees, 90))
    exact = np.array([1, 1j, -1, -1j])[(quarter_turns % 4).astype(int)]
    return exact * np.exp(1j * np.radians(np.subtract(degrees, 90 * quarter_turns)))
