"""The simplex method of Nelder and Mead, which needs no gradient."""

from typing import Any

import numpy as np

import spinframe as sf


@sf.hookimpl
def spinframe_optimisers() -> dict[str, sf.Optimiser]:
    return {"SIMPLEX": simplex}


def simplex(problem: sf.Problem) -> str:
    """Builds a simplex around the start, with edges of half the usual size of a variable."""
    from scipy import optimize

    minimize: Any = optimize.minimize

    def report(intermediate_result: Any) -> None:
        if not problem.report(problem.project(intermediate_result.x), -intermediate_result.fun):
            raise StopIteration

    start, value = problem.start, -np.inf
    while True:
        # Edges that point inwards stay allowed where the start lies on a limit.
        edges = np.diag(np.where(start > 0, -0.5, 0.5) * problem.scale)
        options: Any = {
            "initial_simplex": np.vstack([start, start + edges]),
            "xatol": 1e-9 * problem.scale,
            "fatol": np.inf,
            "maxiter": np.inf,
            "maxfev": np.inf,
        }
        found = minimize(
            lambda x: -problem.value(problem.project(x)),
            start,
            method="Nelder-Mead",
            callback=report,
            options=options,
        )
        start, gain, value = problem.project(found.x), -found.fun - value, -found.fun
        # Beyond a limit nothing leads back, so a simplex that collapses there begins again.
        if not found.success or np.allclose(start, found.x) or gain <= problem.tolerance:
            return "the simplex has collapsed"
