"""The cores that this process may use, and the threads of BLAS.

A batch system often grants fewer cores than the machine has, so the count comes from the process's
affinity. Executors and kernels share one controller of BLAS, so that only one level runs threads.
"""

import os
from functools import cache
from typing import Any


def usable_cores() -> int:
    """Return how many cores the process is allowed on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def blas() -> Any:
    """Return threadpoolctl's controller of the BLAS libraries."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
