"""The numerics of `opt`: grids, a simplex within limits, and parabolas. They know no Tcl."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import spinframe as sf

MOST_EVALUATIONS = 1000
# Lets a misfit that falls to zero converge.
_FLOOR = 1e-10
# A simplex that has shrunk by this factor sees only the rounding of the misfit.
_COLLAPSED = 1e-13


class Parameter(NamedTuple):
    """The size of a parameter's first step, and its limits: both finite, or neither."""

    step: float
    low: float = -math.inf
    high: float = math.inf

    def grid(self, value: float, points: int) -> list[float]:
        """Return values from limit to limit, or without limits, a step apart around `value`."""
        if math.isfinite(self.low):
            return np.linspace(self.low, self.high, points).tolist()
        return [value + (n - points // 2) * self.step for n in range(points)]

    def moved(self, start: float, by: float) -> float:
        """Return the value after a move. With limits, that is an angle on a sine between them."""
        if not math.isfinite(self.low):
            return start + by
        # The difference of two sines, written so that a small move in a wide range loses no digits.
        above, below = self._roots(start)
        change = above * below * math.sin(by) + (below**2 - above**2) * math.sin(by / 2) ** 2
        return min(max(start + change, self.low), self.high)

    def first_move(self, start: float) -> float:
        """Return the move by one step, turned round or cut where it would cross a limit."""
        if not math.isfinite(self.low):
            return self.step
        steps = (min(max(s, self.low - start), self.high - start) for s in (self.step, -self.step))
        step = max(steps, key=abs)
        (above, below), (new_above, new_below) = self._roots(start), self._roots(start + step)
        return 2 * math.asin(min(max(step / (new_above * below + above * new_below), -1), 1))

    def _roots(self, value: float) -> tuple[float, float]:
        """Return the square roots of the distances from the lower and the upper limit."""
        return math.sqrt(max(0.0, value - self.low)), math.sqrt(max(0.0, self.high - value))


class Minimum(NamedTuple):
    """The best point that a search has evaluated."""

    values: list[float]
    misfit: float
    is_converged: bool


class _Corner(NamedTuple):
    misfit: float
    point: sf.Array


def minimise(
    misfit: Callable[[list[float]], float],
    start: Sequence[float],
    parameters: Sequence[Parameter],
    tolerance: float,
) -> Minimum:
    """Minimise by the simplex method of Nelder and Mead, with no trial outside the limits.

    The corners are moves from the start, which are free. Clipping them at a limit would flatten the
    simplex against it, and mirroring them would put a kink there on which the simplex stalls.
    """
    count = 0

    def inside(point: sf.Array) -> list[float]:
        return list(map(Parameter.moved, parameters, start, point.tolist()))

    def corner(point: sf.Array) -> _Corner:
        nonlocal count
        count += 1
        return _Corner(misfit(inside(point)), point)

    edges = np.diag(list(map(Parameter.first_move, parameters, start)))
    simplex = [corner(point) for point in (np.zeros(len(start)), *edges)]
    is_converged = not parameters
    while not is_converged and count < MOST_EVALUATIONS:
        simplex.sort(key=lambda each: each.misfit)
        best, points = simplex[0], np.array([each.point for each in simplex])
        if (np.ptp(points, axis=0) <= _COLLAPSED * abs(edges.diagonal())).all():
            is_converged = True
        elif _agree(best.misfit, simplex[-1].misfit, tolerance):
            # Corners may be equal by chance, around a valley or on both sides of a limit.
            simplex[-1] = corner(points.mean(axis=0))
            is_converged = _agree(best.misfit, simplex[-1].misfit, tolerance)
        else:
            simplex = _moved(simplex, corner)
    best = min(simplex, key=lambda each: each.misfit)
    return Minimum(inside(best.point), best.misfit, is_converged)


def _agree(first: float, second: float, tolerance: float) -> bool:
    return 2 * abs(first - second) < tolerance * (abs(first) + abs(second) + _FLOOR)


def _moved(simplex: list[_Corner], corner: Callable[[sf.Array], _Corner]) -> list[_Corner]:
    """Return the simplex after one of SciPy's iterations; its rules for stopping are not ours."""
    from scipy.optimize import minimize

    known = {each.point.tobytes(): each for each in simplex}
    points = [each.point for each in simplex]
    points, misfits = minimize(
        lambda point: (known.pop(point.tobytes(), None) or corner(point)).misfit,
        points[0],
        method="Nelder-Mead",
        # It counts the first simplex as an iteration.
        options={"initial_simplex": points, "maxiter": 2, "xatol": -1},
    ).final_simplex
    return list(map(_Corner, misfits.tolist(), points))


def parabola(pairs: Sequence[Sequence[float]]) -> tuple[float, float, float]:
    """Return a, b and c of the least-squares parabola a x² + b x + c through pairs (x, y)."""
    if len({x for x, _ in pairs}) < 3:
        raise sf.InputError("a parabola needs misfits at three or more different values")
    x, y = np.transpose(pairs)
    if not np.isfinite(y).all():
        raise sf.InputError(f"a parabola needs finite misfits, but at {x[y.argmax()]:g} it is Inf")
    # Fitting around the centre keeps the curvature exact where the values are large and close.
    centre, reach = x.mean(), np.ptp(x) / 2
    a, b, c = np.linalg.lstsq(np.vander((x - centre) / reach, 3), y - y[0])[0]
    # Rounding must not give a straight line a curvature.
    a = 0.0 if abs(a) <= 1e-14 * np.abs(y).max() else a / reach**2
    b = b / reach
    return float(a), float(b - 2 * a * centre), float(c + y[0] - b * centre + a * centre**2)
