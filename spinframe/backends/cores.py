"""The cores that this process may use, and the threads of BLAS."""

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
