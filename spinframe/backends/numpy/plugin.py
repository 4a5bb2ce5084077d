"""The NumPy backend, and its choice between array code and compiled kernels.

In comes the size of a job; out go the kernels that finish it sooner. Compiled kernels are faster
but must first be loaded, so "auto" adds up the estimated time of all jobs on the array path, and
changes over when that passes the time of loading. Both give the same signal.
"""

from collections.abc import Callable

import numpy as np

import spinframe as sf
from spinframe.backends.common import ArrayKernels

# About what loading LLVM and the cached kernels takes.
_SECONDS_TO_LOAD_KERNELS = 0.08
# What array code adds to the time of all but the exponentials.
_SLOWER_WITHOUT_KERNELS = 2


@sf.hookimpl
def spinframe_backends() -> dict[str, Callable[[], sf.Backend]]:
    return {"numpy": NumpyBackend}


class NumpyBackend(sf.Backend):
    """Starts on the array path, and loads the compiled kernels once they would have repaid it."""

    def __init__(self) -> None:
        self._array = ArrayKernels()
        # Summed over all jobs, because a script may run thousands of small ones.
        self._array_seconds = 0.0
        self._compiled: sf.Kernels | None = None
        # Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise it
        # returns every temporary array to the system, and page faults take a fifth of the time.
        np.empty(31 * 2**20, dtype=np.uint8)

    def kernels(self, choice: sf.KernelChoice, workload: sf.Workload) -> sf.Kernels:
        if workload.precision == "single":
            return _in_single_precision(choice)
        if choice == "auto":
            self._array_seconds += _SLOWER_WITHOUT_KERNELS * workload.seconds + sum(
                (3e-7 * n**2 + 3e-10 * n**3) * count
                for n, count in workload.exponentials.items()
                if n > 1
            )
            is_worthwhile = self._array_seconds > _SECONDS_TO_LOAD_KERNELS
            choice = "compiled" if is_worthwhile else "array"
        if choice == "array":
            return self._array
        if self._compiled is None:
            from spinframe.backends.numpy.compiled import CompiledKernels

            self._compiled = CompiledKernels()
        return self._compiled


def _in_single_precision(choice: sf.KernelChoice) -> sf.Kernels:
    """Return array code that shows what 32 bits would cost on a GPU. It saves no time here."""
    from spinframe.backends.common import SeriesKernels

    if choice == "compiled":
        raise sf.InputError(
            "the backend 'numpy' has single precision only as array code; ask for the kernels "
            "'auto' or 'array', or for double precision"
        )
    return SeriesKernels("single")
