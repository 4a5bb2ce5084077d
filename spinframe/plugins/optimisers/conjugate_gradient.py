"""Conjugate gradients, after Polak and Ribière."""

import spinframe as sf
from spinframe.plugins.optimisers.ascent import Point, first_step, free_gradient, search_line


@sf.hookimpl
def spinframe_optimisers() -> dict[str, sf.Optimiser]:
    return {"CG": conjugate_gradient}


def conjugate_gradient(problem: sf.Problem) -> str:
    """Stops when an iteration gains no more than `problem.tolerance`."""
    point = Point(problem.start, problem.value(problem.start))
    direction = gradient = free_gradient(problem, point.x)
    distance = 0.0
    while gradient.any():
        step = distance / abs(direction).max() or first_step(problem, direction)
        better = search_line(problem, point, direction, float(direction @ gradient), step)
        if better is None:
            if direction is gradient:
                return "no better point was found"
            direction = gradient
            continue
        gain, distance = better.value - point.value, abs(better.x - point.x).max()
        point = better
        if not problem.report(point.x, point.value):
            return ""
        if gain <= problem.tolerance:
            return f"an iteration gained no more than {problem.tolerance:g}"
        previous, gradient = gradient, free_gradient(problem, point.x)
        direction = (
            gradient + max(0, gradient @ (gradient - previous) / (previous @ previous)) * direction
        )
        if direction @ gradient <= 0:
            direction = gradient
    return "the gradient is zero"
