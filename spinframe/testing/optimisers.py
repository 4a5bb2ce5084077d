"""The checks of an optimiser, on a problem whose answer is known.

In comes its name. It gets a paraboloid whose top lies outside a disc of limits, and must find the
best allowed point, ask about no other points than allowed ones, and stop when told.
"""

from dataclasses import dataclass

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.contracts.optimiser import Problem
from spinframe.control.variables import Limits
from spinframe.registry import registry
from spinframe.testing.requiring import require

# Two rf elements x + iy in Hz. The top of the first lies beyond the limit, so its best is the rim.
_LIMITS = Limits(max=5e4)
_START = np.array([-1e4, 5e3, 2e4, 1e4])
_TOP = np.array([4.8e4, -3.6e4, -1.5e4, 2.5e4])
_BEST = np.array([4e4, -3e4, -1.5e4, 2.5e4])
_CURVATURES = np.array([1, 1, 3, 0.5]) * 1e-10
_MOST_ITERATIONS = 2000
_MOST_CALLS = 200_000


def check_optimiser(name: str, *, tolerance: float = 1e-4) -> None:
    """Check the optimiser with this name on a paraboloid, whose top a disc of limits cuts off.

    - It asks only about allowed points.
    - It comes within `tolerance` of the maximum, in 2000 iterations; the start is 0.9 below.
    - It reports its iterations, stops when the report says so, and returns a string.
    """
    whole = _Trial(name, _MOST_ITERATIONS)
    whole.run()
    short = _height(_BEST) - whole.best
    require(short <= tolerance, f"the optimiser '{name}' ends {short:.1e} below the maximum")
    require(whole.iterations, f"the optimiser '{name}' never calls problem.report")
    _Trial(name, most_iterations=1).run()


@dataclass
class _Trial:
    """One search, with every call watched."""

    name: str
    most_iterations: int
    iterations: int = 0
    calls: int = 0
    best: float = -np.inf

    def run(self) -> None:
        problem = Problem(
            start=_START.copy(),
            value=self._value,
            gradient=self._gradient,
            project=_project,
            report=self._report,
            scale=2e4,
            tolerance=1e-12,
            memory=10,
        )
        reason = registry.find("optimisers", self.name, "optimiser")(problem)
        self._require(isinstance(reason, str), f"must return why it stopped, not {reason!r:.60}")

    def _value(self, x: Array) -> float:
        self._watch(x)
        self.best = max(self.best, _height(x))
        return _height(x)

    def _gradient(self, x: Array) -> Array:
        self._watch(x)
        return -2 * _CURVATURES * (x - _TOP)

    def _report(self, x: Array, value: float) -> bool:
        self._watch(x)
        self._require(abs(value - _height(x)) < 1e-9, "reports a value that is not its point's")
        self.iterations += 1
        return self.iterations < self.most_iterations

    def _watch(self, x: Array) -> None:
        self.calls += 1
        self._require(self.calls <= _MOST_CALLS, f"has not stopped after {_MOST_CALLS} calls")
        self._require(self.iterations < self.most_iterations, "goes on after report returns False")
        is_allowed = np.abs(_project(x) - x).max() <= 1e-6
        self._require(is_allowed, "uses a point beyond the limits; call problem.project first")

    def _require(self, condition: object, fault: str) -> None:
        require(condition, f"the optimiser '{self.name}' {fault}")


def _height(x: Array) -> float:
    return float(1 - _CURVATURES @ (x - _TOP) ** 2)


def _project(x: Array) -> Array:
    return _LIMITS.applied_to(np.array(x, dtype=float).view(complex)).view(float)
