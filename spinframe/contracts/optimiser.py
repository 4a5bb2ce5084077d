"""The contract of an optimiser."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from spinframe.algebra.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A real function of a real vector, to be maximised.

    `project` returns the allowed point for a given one; what is allowed need not be a box. `value`
    and `gradient` take allowed points only, as `start` is. The gradient may be rough. `scale` is
    the usual size of a variable. `report` is to be called after each iteration with the point and
    its value, and returns False when the optimiser must stop.

    `tolerance` is the smallest gain worth an iteration, and `memory` the number of earlier steps
    to learn from, for the methods that have a use for them. `options` has the settings that the
    user gave, as `Experiment.options` does; an optimiser declares its own as `par` keywords.
    """

    start: Array
    value: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    project: Callable[[Array], Array]
    report: Callable[[Array, float], bool]
    scale: float
    tolerance: float
    memory: int
    options: Mapping[str, Any] = field(default_factory=dict)


class Optimiser(Protocol):
    """Searches, and returns why it stopped. The caller keeps the best point that was evaluated."""

    def __call__(self, problem: Problem) -> str: ...
