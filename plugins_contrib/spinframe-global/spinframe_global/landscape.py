"""A problem as SciPy wants it: a cost to minimise within a box."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

import spinframe as sf

# In units of a variable's usual size: further than any limit.
_FAR = 1e9


class _Leave(BaseException):
    """Leaves SciPy, with the error to raise outside if there is one."""

    def __init__(self, error: Exception | None = None) -> None:
        self.error = error


class Landscape:
    """The box around all allowed points, scaled to run from -1 to 1 along each variable.

    A point of the box costs minus the value of the allowed point that it is projected on.
    """

    def __init__(self, problem: sf.Problem) -> None:
        self._problem = problem
        low, high = _edges(problem, -1), _edges(problem, 1)
        self._centre = (high + low) / 2
        self._reach = np.where(high > low, (high - low) / 2, problem.scale)
        # SciPy refuses a start that rounding has put outside.
        self.start = np.clip((problem.start - self._centre) / self._reach, -1, 1)
        self.bounds = [(-1.0, 1.0)] * len(self.start)
        self._best, self._best_value = problem.start, problem.value(problem.start)

    def cost(self, point: sf.Array) -> float:
        """Return the cost of a point."""
        x = self._problem.project(self._centre + self._reach * point)
        try:
            value = self._problem.value(x)
        except Exception as error:
            # SciPy would put a message of its own in place of an InputError.
            raise _Leave(error) from None
        if value > self._best_value:
            self._best, self._best_value = x, value
        return -value

    def slope(self, point: sf.Array) -> sf.Array:
        """Return the gradient of the cost."""
        project, given = self._problem.project, self._centre + self._reach * point
        x = project(given)
        gradient = self._problem.gradient(x)
        if gradient.any() and not np.array_equal(x, given):
            # The Jacobian of a projection is symmetric, so a difference gives the chain rule.
            nudge = 1e-7 * self._reach.max() / np.abs(gradient).max()
            gradient = (project(given + nudge * gradient) - x) / nudge
        return -self._reach * gradient

    def report(self) -> None:
        """End an iteration with the best point so far, and leave the search if told to."""
        if not self._problem.report(self._best, self._best_value):
            raise _Leave

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Return the context in which SciPy may use this."""
        try:
            yield
        except _Leave as leave:
            if leave.error is not None:
                raise leave.error from None


def _edges(problem: sf.Problem, side: int) -> sf.Array:
    """Return how far each variable can go to one side.

    Without a limit, that is π times its usual size from the start: every value of a phase.
    """
    edges = problem.start + side * math.pi * problem.scale
    for index in range(len(edges)):
        far = np.zeros(len(edges))
        far[index] = side * _FAR * problem.scale
        allowed = problem.project(far)[index]
        if allowed != far[index]:
            edges[index] = allowed
    return edges
