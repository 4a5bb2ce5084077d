"""The contract of an optimiser."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from spinframe.model.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A real function of a real vector, to be maximised.

    `project` returns the allowed point nearest to a given one; what is allowed need not be a box.
    `report` is called after each iteration with the point and its value, and returns False when
    the optimiser must stop.
    """

    start: Array
    value: Callable[[Array], float]
    value_and_gradient: Callable[[Array], tuple[float, Array]]
    project: Callable[[Array], Array]
    report: Callable[[Array, float], bool]


class Optimiser(Protocol):
    """Returns the best allowed point that it finds."""

    def __call__(self, problem: Problem) -> Array: ...
