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

    start = problem.start
    # Edges that point inwards stay allowed where the start lies on a limit.
    edges = np.diag(np.where(start > 0, -0.5, 0.5) * problem.scale)
    options: Any = {
        "initial_simplex": np.vstack([start, start + edges]),
        "xatol": 1e-9 * problem.scale,
        "fatol": np.inf,
        "maxiter": np.inf,
        "maxfev": np.inf,
    }
    minimize(
        lambda x: -problem.value(problem.project(x)),
        start,
        method="Nelder-Mead",
        callback=report,
        options=options,
    )
    return "the simplex has collapsed"
