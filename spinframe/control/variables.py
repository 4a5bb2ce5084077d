"""Shapes as the vector of real numbers that an optimiser varies, and the limits on them.

The variables may be x and y of every element, the phases alone, or the coefficients of a few
functions. Each class turns a vector into shapes, turns dΦ/dx + i dΦ/dy into the gradient by the
vector (the chain rule), and moves a vector back within the `Limits`, where they apply.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spinframe.algebra.arrays import Array, frozen
from spinframe.errors import InputError, finite
from spinframe.model.shape import Shape, boundaries


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds in Hz on every amplitude of a shape, and on their root mean square."""

    min: float = 0.0
    max: float | None = None
    rms: float | None = None

    def __post_init__(self) -> None:
        least = finite(self.min, "the smallest amplitude", at_least=0)
        for name, bound in [("the largest amplitude", self.max), ("the largest rms", self.rms)]:
            if bound is not None and finite(bound, name, at_least=least) == 0:
                raise InputError(f"{name} must be above 0")

    def applied_to(self, values: Array) -> Array:
        """Clip each x + iy at fixed phase, and then scale all down if the rms is too large."""
        sizes = np.abs(values)
        allowed = np.clip(sizes, self.min, self.max)
        rms = math.sqrt(np.mean(allowed**2))
        if self.rms is not None and rms > self.rms:
            allowed = allowed * (self.rms / rms)
        return np.where(allowed == sizes, values, allowed * np.exp(1j * np.angle(values)))


class Cartesian:
    """The variables are x and y of every element."""

    def __init__(self, shapes: Sequence[Shape], limits: Sequence[Limits]) -> None:
        self._limits = limits
        self._ends = boundaries(shapes)
        self.start = self.project(np.concatenate([shape.values for shape in shapes]).view(float))
        bound = min((each.rms or each.max or math.inf) for each in limits)
        # A start that is all but zero says nothing of how large the amplitudes will be.
        least = bound / 10 if math.isfinite(bound) else 1.0
        self.scale = max(math.sqrt(2 * np.mean(self.start**2)), least)

    def project(self, x: Array) -> Array:
        """Return the allowed point for this one."""
        parts = zip(self._limits, self._parts(x), strict=True)
        return np.concatenate([limits.applied_to(part) for limits, part in parts]).view(float)

    def shapes(self, x: Array) -> tuple[Shape, ...]:
        """Return the shapes at a point."""
        return tuple(map(Shape.from_values, self._parts(x)))

    def gradient(self, x: Array, by_element: Array) -> Array:
        """Return the gradient by the variables, from d/dx + i d/dy of each element."""
        return np.ascontiguousarray(by_element, dtype=complex).view(float)

    def _parts(self, x: Array) -> list[Array]:
        return np.split(np.ascontiguousarray(x).view(complex), self._ends)


class Phases(Cartesian):
    """The variables are the phases in radians. The amplitudes are limited once, and stay."""

    def __init__(self, shapes: Sequence[Shape], limits: Sequence[Limits]) -> None:
        values = Cartesian(shapes, limits).start.view(complex)
        self._ends = boundaries(shapes)
        given = np.abs(np.concatenate([shape.amplitude for shape in shapes]))
        # An amplitude that the limits leave alone keeps its last digit.
        self._amplitudes = np.where(
            np.isclose(np.abs(values), given, 1e-14, 0), given, np.abs(values)
        )
        self.start, self.scale = np.angle(values), 1.0

    def project(self, x: Array) -> Array:
        return x

    def shapes(self, x: Array) -> tuple[Shape, ...]:
        phases = np.degrees(np.angle(np.exp(1j * x)))
        return tuple(
            map(Shape, np.split(self._amplitudes, self._ends), np.split(phases, self._ends))
        )

    def gradient(self, x: Array, by_element: Array) -> Array:
        return (self._amplitudes * np.exp(-1j * x) * by_element).imag


class _Unbounded(Cartesian):
    """Pairs of variables that no limit applies to. `ends` split the pairs among the shapes."""

    def __init__(self, start: Array, ends: Array) -> None:
        self.start, self._ends = start, ends
        self.scale = max(math.sqrt(2 * np.mean(start**2)), 1.0)

    def project(self, x: Array) -> Array:
        return x


class Coefficients(_Unbounded):
    """The variables weight real functions, of which each shape is a sum.

    Orthonormal functions with the same sums keep the search as well scaled as one by elements.
    """

    def __init__(self, shapes: Sequence[Shape], bases: Sequence[ArrayLike]) -> None:
        from scipy.linalg import orth

        self._bases = []
        for shape, basis in zip(shapes, bases, strict=True):
            functions = frozen(basis, "a basis", ndim=2)
            if functions.shape[1] != len(shape) or not functions.any():
                raise InputError(
                    f"a basis has a row of {len(shape)} values, one for each element of its shape, "
                    f"for each function, and is not all zero; this one is {functions.shape}"
                )
            self._bases.append(orth(functions.T))
        self._elements = boundaries(shapes)
        start = self._weights(np.concatenate([shape.values for shape in shapes]))
        super().__init__(start, np.cumsum([basis.shape[1] for basis in self._bases])[:-1])

    def shapes(self, x: Array) -> tuple[Shape, ...]:
        return tuple(map(Shape.from_values, map(np.matmul, self._bases, self._parts(x))))

    def gradient(self, x: Array, by_element: Array) -> Array:
        return self._weights(by_element)

    def _weights(self, values: Array) -> Array:
        parts = np.split(np.asarray(values, complex), self._elements)
        return np.concatenate(list(map(np.matmul, parts, self._bases))).view(float)


class Stored(_Unbounded):
    """The variables are the two numbers stored in each element, whatever they mean."""

    def __init__(self, shapes: Sequence[Shape], limits: Sequence[Limits]) -> None:
        start = np.concatenate([s.amplitude + 1j * s.phase for s in shapes]).view(float)
        super().__init__(start, boundaries(shapes))

    def shapes(self, x: Array) -> tuple[Shape, ...]:
        return tuple(Shape(part.real, part.imag) for part in self._parts(x))
