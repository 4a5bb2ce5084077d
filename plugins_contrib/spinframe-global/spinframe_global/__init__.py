"""Global searches from SciPy, as optimisers of pulses."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

import spinframe as sf
from spinframe_global.landscape import Landscape

HOOK_VERSION = 1

_MEMBERS_PER_VARIABLE = 5
# SciPy climbs only from a trial that beats the best summit of its run, which soon none does. Many
# short runs therefore find better pulses than one long one.
_SWEEPS_PER_RUN = 5


@sf.hookimpl
def spinframe_optimisers() -> dict[str, sf.Optimiser]:
    return {"dual_annealing": dual_annealing, "differential_evolution": differential_evolution}


@sf.hookimpl
def spinframe_par_keywords() -> dict[str, sf.ParKeyword]:
    return {"oc_seed": sf.ParKeyword("integer")}


def dual_annealing(problem: sf.Problem) -> str:
    """Anneals again and again, and climbs by the gradient from promising points.

    An iteration is a sweep of two trials for each variable, or a climb. It has no end of its own.
    """
    from scipy import optimize

    landscape, trials = Landscape(problem), 0

    def trial(point: sf.Array) -> float:
        nonlocal trials
        cost = landscape.cost(point)
        trials += 1
        if trials % (2 * len(point)) == 0:
            landscape.report()
        return cost

    def climb(_: Any, start: sf.Array, **unused: Any) -> Any:
        found = optimize.minimize(
            landscape.cost,
            start,
            jac=landscape.slope,
            method="L-BFGS-B",
            bounds=landscape.bounds,
            options={"maxiter": 200, "ftol": 1e-12, "gtol": 0},
        )
        landscape.report()
        return found

    start: sf.Array | None = landscape.start
    random = _generator(problem)
    with landscape.searching():
        while True:
            optimize.dual_annealing(
                trial,
                landscape.bounds,
                x0=start,
                maxiter=_SWEEPS_PER_RUN,
                minimizer_kwargs={"method": climb},
                rng=random,
            )
            start = None
    return ""


def differential_evolution(problem: sf.Problem) -> str:
    """Breeds a population, and needs no gradient. An iteration is one generation.

    It ends when the standard deviation of the members' values is within `problem.tolerance`.
    """
    from scipy import optimize

    landscape = Landscape(problem)
    with landscape.searching():
        optimize.differential_evolution(
            landscape.cost,
            landscape.bounds,
            x0=landscape.start,
            popsize=_MEMBERS_PER_VARIABLE,
            maxiter=sys.maxsize,
            tol=0,
            atol=problem.tolerance,
            polish=False,
            callback=lambda intermediate_result: landscape.report(),
            rng=_generator(problem),
        )
        return f"the population agrees to within {problem.tolerance:g}"
    return ""


def _generator(problem: sf.Problem) -> np.random.Generator:
    seed = problem.options.get("oc_seed", 0)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise sf.InputError(f"oc_seed must be a whole number, 0 or more, not {seed!r}")
    return np.random.default_rng(seed)
