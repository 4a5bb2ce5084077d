"""The result of a simulation or a measurement: complex points on labelled axes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from spinframe.errors import InputError
from spinframe.files import PathLike
from spinframe.model.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Domain = Literal["time", "frequency", "index"]


@dataclass(frozen=True)
class Axis:
    """One axis of a signal.

    `name` is "direct", "indirect" or "operator". `width` is the spectral width in Hz, whatever
    the domain; 0 means that the points are only numbered. `reference` is the frequency of the
    middle of the spectrum in Hz, and `carrier` the spectrometer frequency in Hz, if known.
    """

    name: str
    size: int
    domain: Domain = "time"
    width: float = 0.0
    reference: float = 0.0
    carrier: float = 0.0

    @property
    def unit(self) -> str:
        """The unit of `values`: "s", "Hz", or "" where the points are only numbered."""
        return {"time": "s", "frequency": "Hz", "index": ""}[self.domain] if self.width else ""

    @property
    def values(self) -> Array:
        """The time or the frequency of each point. Frequency rises with the index."""
        index = np.arange(self.size)
        if not self.unit:
            return index
        if self.domain == "time":
            return index / self.width
        return self.reference + self.width * (index / self.size - 0.5)


@dataclass(frozen=True, eq=False, init=False)
class Signal:
    """Complex points with one `Axis` for each axis of `data`.

    The last axis is "direct". Before it stands "indirect" in a 2D experiment, and before that
    "operator" where there are several start or detect operators.
    """

    data: Array
    axes: tuple[Axis, ...]

    def __init__(self, data: ArrayLike, axes: Iterable[Axis]) -> None:
        object.__setattr__(self, "data", np.asarray(data, dtype=complex))
        object.__setattr__(self, "axes", tuple(axes))
        sizes = tuple(axis.size for axis in self.axes)
        if self.data.shape != sizes:
            raise InputError(f"the data have the shape {self.data.shape}, but the axes {sizes}")

    def axis(self, name: str) -> Axis | None:
        """Return the axis with this name, or None."""
        return next((axis for axis in self.axes if axis.name == name), None)

    def save(self, path: PathLike, format: str | None = None) -> None:
        """Write a file. Without `format`, the file's suffix decides; SIMP text is the default."""
        from spinframe.model.storage import write_signal

        write_signal(self, path, format)

    def plot(self, path: PathLike | None = None, *, title: str = "") -> Figure:
        """Draw the signal, and write the picture to `path` if one is given."""
        from spinframe.model.plotting import plot_signal

        return plot_signal(self, path, title)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        return np.array(self.data, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        def describe(axis: Axis) -> str:
            span = f" from {axis.values[0]:g} to {axis.values[-1]:g} {axis.unit}"
            return f"{axis.name}: {axis.size} points{span if axis.unit else ''}"

        return f"<Signal {'; '.join(map(describe, self.axes))}>"
