"""Running an optimiser on shapes, for Python and for input files alike.

In come a target and its gradient as functions of shapes. An optimiser knows only real vectors, so
they are handed to it as a `Problem`. Out go the best shapes met, the history and the reason for
stopping. After Ctrl-C, the best shapes are written to files.
"""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.contracts.optimiser import Problem
from spinframe.control.variables import Cartesian
from spinframe.errors import InputError
from spinframe.model.shape import Shape
from spinframe.processing.pulses.shape_files import write_shape
from spinframe.registry import registry

Shapes = tuple[Shape, ...]


@dataclass(kw_only=True)
class Search:
    """Maximises `target` less `penalty`, each a function of the shapes.

    The gradients give d/dx + i d/dy of every element. Unless `is_calibrated`, that of the target
    may be any positive multiple of it. `on_iteration` gets the number (0 for the start), the shapes
    and the value, and returns why to stop, or "". An interrupted search writes its best shapes to
    files whose names begin with `rescue_name`.
    """

    variables: Cartesian
    target: Callable[[Shapes], float]
    gradient: Callable[[Shapes], Array]
    on_iteration: Callable[[int, Shapes, float], str]
    rescue_name: str
    is_calibrated: bool = False
    penalty: Callable[[Shapes], tuple[float, Array]] | None = None
    history: list[float] = field(default_factory=list)
    best_value: float = -math.inf
    stop_reason: str = ""

    def __post_init__(self) -> None:
        self._best = self._latest = self.variables.start
        self._latest_value: float | None = None
        self._multiple = 1.0

    @property
    def best_shapes(self) -> Shapes:
        """The shapes with the highest value so far."""
        return self.variables.shapes(self._best)

    def run(
        self, optimiser: str, tolerance: float, memory: int, options: Mapping[str, Any]
    ) -> None:
        """Search from the start until the optimiser or `on_iteration` stops it."""
        search, start = registry.find("optimisers", optimiser, "optimiser"), self.variables.start
        problem = Problem(
            start=start,
            value=self._value,
            gradient=self._gradient,
            project=self.variables.project,
            report=self._report,
            scale=self.variables.scale,
            tolerance=tolerance,
            memory=memory,
            options=options,
        )
        try:
            if self._report(start, self._value(start)):
                reason = search(problem)
                self.stop_reason = self.stop_reason or reason
        except KeyboardInterrupt:
            self._rescue()
            raise

    def _report(self, x: Array, value: float) -> bool:
        self.history.append(value)
        self.stop_reason = self.on_iteration(len(self.history) - 1, self.variables.shapes(x), value)
        return not self.stop_reason

    def _value(self, x: Array) -> float:
        if self._latest_value is None or not np.array_equal(x, self._latest):
            shapes = self.variables.shapes(x)
            value = self.target(shapes) - (self.penalty(shapes)[0] if self.penalty else 0)
            self._latest, self._latest_value = x.copy(), value
            if value > self.best_value:
                self._best, self.best_value = self._latest, value
        return self._latest_value

    def _gradient(self, x: Array) -> Array:
        shapes = self.variables.shapes(x)
        gradient = self.variables.gradient(x, self.gradient(shapes))
        if not np.isfinite(gradient).all():
            raise InputError("the gradient is not finite")
        if not self.is_calibrated and gradient.any():
            self._calibrate(x, gradient)
        if self.penalty is None:
            return self._multiple * gradient
        return self._multiple * gradient - self.variables.gradient(x, self.penalty(shapes)[1])

    def _calibrate(self, x: Array, gradient: Array) -> None:
        """Measure the gradient's scale by a difference, longer if the target has few digits."""
        self.is_calibrated = True
        for share in (1e-3, 1e-2, 1e-1, 1e1, 1e3):
            move = gradient * (share * self.variables.scale / np.abs(gradient).max())
            ahead, behind = (self.target(self.variables.shapes(x + s * move)) for s in (1, -1))
            if abs(ahead - behind) > 1e-5 * abs(ahead):
                break
        self._multiple = abs(ahead - behind) / (2 * move @ gradient) or 1.0

    def _rescue(self) -> None:
        names = (f"{self.rescue_name}-best-{number}.shp" for number in range(1, 10**6))
        free = (name for name in names if not Path(name).exists())
        for index, (shape, name) in enumerate(zip(self.best_shapes, free, strict=False), start=1):
            write_shape(shape, name)
            print(f"spinframe: the best shape {index} so far is in {name}", file=sys.stderr)
