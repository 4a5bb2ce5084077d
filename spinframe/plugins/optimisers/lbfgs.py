"""The limited-memory quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno."""

from collections import deque
from functools import partial

import spinframe as sf
from spinframe.plugins.optimisers.ascent import Point, first_step, free_gradient, search_line


@sf.hookimpl
def spinframe_optimisers() -> dict[str, sf.Optimiser]:
    return {"L-BFGS": lbfgs}


def lbfgs(problem: sf.Problem) -> str:
    """Keeps `problem.memory` pairs of steps and changes of the gradient."""
    point = Point(problem.start, problem.value(problem.start))
    gradient = free_gradient(problem, point.x)
    pairs: deque[tuple[sf.Array, sf.Array]] = deque(maxlen=problem.memory)
    while gradient.any():
        direction = _newton_direction(gradient, pairs) if pairs else gradient
        slope = float(direction @ gradient)
        if pairs:
            better = search_line(
                problem, point, direction, slope, 1, partial(_curves, point, slope)
            )
        else:
            better = search_line(problem, point, direction, slope, first_step(problem, direction))
        if better is None:
            if not pairs:
                return "no better point was found"
            pairs.clear()
            continue
        if not problem.report(better.x, better.value):
            return ""
        new_gradient = free_gradient(problem, better.x)
        move, fall = better.x - point.x, gradient - new_gradient
        if move @ fall > 1e-10 * (move @ move * (fall @ fall)) ** 0.5:
            pairs.append((move, fall))
        point, gradient = better, new_gradient
    return "the gradient is zero"


def _curves(start: Point, slope: float, point: Point) -> bool:
    """A step is long enough once the gain falls short of the straight line's."""
    return point.value - start.value < 0.9 * slope * point.step


def _newton_direction(gradient: sf.Array, pairs: deque[tuple[sf.Array, sf.Array]]) -> sf.Array:
    direction, weights = gradient.copy(), []
    for move, fall in reversed(pairs):
        weights.append(move @ direction / (move @ fall))
        direction -= weights[-1] * fall
    move, fall = pairs[-1]
    direction *= move @ fall / (fall @ fall)
    for move, fall in pairs:
        direction += (weights.pop() - fall @ direction / (move @ fall)) * move
    return direction
