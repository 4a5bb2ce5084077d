"""Choosing the backend, and its kernels for one job.

"auto" takes the first backend, unless another says that it repays the job and then agrees with the
first on a few members.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from spinframe.computing.resources import Resources
from spinframe.contracts.backend import Backend, Kernels, Workload
from spinframe.engine import Job
from spinframe.errors import InputError, warn
from spinframe.registry import registry

# No other backend is even asked about a job that takes one core less than this many seconds.
_SHORTEST_JOB_ELSEWHERE = 1.0
_TOLERANCES = {"double": 1e-8, "single": 1e-2}


def backend_named(name: str | None) -> Backend:
    """Return the backend with this name; for None or "auto", the first that plugins provide."""
    if name in (None, "auto"):
        name = next(iter(registry.provided("backends")), None)
    if name is None:
        raise InputError("no plugin provides a backend")
    return _instance(registry.find("backends", name, "backend"))


def kernels_for(job: Job, resources: Resources) -> Kernels:
    """Return the kernels that were asked for, or for "auto" those that are sooner done."""
    workload, name = job.workload, resources.backend_name
    if resources.precision != workload.precision:
        workload = replace(workload, precision=resources.precision)
    if name == "auto" and workload.seconds > _SHORTEST_JOB_ELSEWHERE:
        for other, make in list(registry.provided("backends").items())[1:]:
            backend = _if_usable(make)
            if backend is not None and backend.repays(workload):
                kernels = backend.kernels(resources.kernels, workload)
                if _agrees(job, kernels, other, _TOLERANCES[workload.precision]):
                    return kernels
    return backend_named(name).kernels(resources.kernels, workload)


def _agrees(job: Job, kernels: Kernels, name: str, tolerance: float) -> bool:
    """Compare a few members with those of the first backend."""
    units, stop = job.few_units(), threading.Event()
    usual = backend_named(None).kernels("auto", Workload({}, job.seconds_for(units)))
    expected = job.run(units, usual, stop)
    try:
        error = np.abs(job.run(units, kernels, stop) - expected).max(initial=0)
    except Exception as failure:  # Nobody asked for this backend, so it must not end the run.
        warn(f"the backend '{name}' is not used, because it failed: {failure}")
        return False
    # A signal that symmetry makes zero is nothing but rounding.
    scale = max(np.abs(expected).max(initial=0), 1e-3 * job.largest_signal(units))
    if not error <= tolerance * scale:
        warn(
            f"the backend '{name}' is not used, because on a few members it is off by "
            f"{error / scale:.1e}; `spinframe selftest --backend {name}` tells more"
        )
    return bool(error <= tolerance * scale)


@cache
def _instance(make: Callable[[], Backend]) -> Backend:
    return make()


@cache
def _if_usable(make: Callable[[], Backend]) -> Backend | None:
    try:
        return _instance(make)
    except InputError:
        return None
