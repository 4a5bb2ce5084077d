"""What the gradient methods share: directions and line searches that respect a projection.

SciPy's methods know boxes, but limits on amplitude and rms are discs and balls.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import spinframe as sf

_MOST_TRIALS = 30


class Point(NamedTuple):
    """An allowed point, its value, and the step along the direction that led to it."""

    x: sf.Array
    value: float
    step: float = 0.0


def free_gradient(problem: sf.Problem, x: sf.Array) -> sf.Array:
    """Return the gradient without the part that pushes against a limit."""
    gradient = problem.gradient(x)
    if not gradient.any():
        return gradient
    nudge = 1e-7 * problem.scale / np.abs(gradient).max()
    nudged = x + nudge * gradient
    return gradient - (nudged - problem.project(nudged)) / nudge


def first_step(problem: sf.Problem, direction: sf.Array) -> float:
    """Return a step that changes no variable by more than a small part of its usual size."""
    return 0.05 * problem.scale / np.abs(direction).max()


def search_line(
    problem: sf.Problem,
    start: Point,
    direction: sf.Array,
    slope: float,
    step: float,
    is_enough: Callable[[Point], bool] = lambda point: False,
) -> Point | None:
    """Return a better point along the direction, or None. Only values decide."""

    def at(length: float) -> Point:
        x = problem.project(start.x + length * direction)
        return Point(x, problem.value(x), length)

    low, best, high = start._replace(step=0.0), at(step), None
    for _ in range(_MOST_TRIALS):
        if best.value > start.value:
            break
        if best.step * slope <= 1e-16 * abs(start.value):
            return None
        top = slope * best.step / (2 * (slope * best.step + start.value - best.value))
        high, best = best, at(best.step * min(0.5, max(0.1, top)))
    else:
        return None
    if is_enough(best):
        return best
    for _ in range(_MOST_TRIALS if high is None else 0):
        high = at(3 * best.step)
        if high.value <= best.value:
            break
        low, best = best, high
        # Against a limit the value creeps up for ever.
        if best.value - low.value < 0.01 * (best.value - start.value):
            break
    if high is None or high is best:
        return best
    left, right = best.step - low.step, high.step - best.step
    rise, fall = best.value - low.value, best.value - high.value
    shift = (right**2 * rise - left**2 * fall) / (2 * (right * rise + left * fall))
    return max(best, at(best.step + shift), key=lambda point: point.value)
