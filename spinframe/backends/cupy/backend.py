"""The CuPy backend: when it is worth starting, and which kernels a job gets.

In comes the size of a job; out go kernels for the GPU. Starting CUDA takes seconds, so "auto" moves
there only when jobs with enough members to fill a device have added up to that time on the CPU.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import spinframe as sf
from spinframe.backends.cores import usable_cores
from spinframe.backends.cupy.devices import EXTRAS, Devices
from spinframe.backends.cupy.fused.launching import FusedKernels
from spinframe.backends.cupy.kernels import CupyKernels

# Guesses, until they are measured on a device: the time to start CUDA and compile its kernels,
# and the shortest time on all cores for which a device that has started is the faster.
_SECONDS_TO_START, _SHORTEST_JOB = 5.0, 0.25
# A long job on a few small matrices would leave nearly all of a device idle.
_FEWEST_ELEMENTS = 2**14


class CupyBackend(sf.Backend):
    """Raises `InputError` where there is no CuPy, no driver or no device."""

    def __init__(self) -> None:
        self._devices = Devices()
        # Summed over the jobs that a device would have done sooner, as a fit has many.
        self._cpu_seconds = 0.0
        self._is_started = self._is_broken = self._has_warned = False
        self._fused: dict[str, FusedKernels] = {}

    def kernels(self, choice: sf.KernelChoice, workload: sf.Workload) -> sf.Kernels:
        self._start()
        precision = workload.precision
        fused = None if choice == "array" else self._fused_kernels(precision, choice == "compiled")
        return CupyKernels(self._devices, precision, fused)

    def repays(self, workload: sf.Workload) -> bool:
        seconds = workload.seconds / usable_cores()
        elements = workload.members * max(workload.exponentials, default=1) ** 2
        if self._is_broken or seconds < _SHORTEST_JOB or elements < _FEWEST_ELEMENTS:
            return False
        self._cpu_seconds += seconds
        if self._cpu_seconds > _SECONDS_TO_START:
            try:
                self._start()
            except sf.InputError as error:
                self._is_broken = True
                sf.warn(f"the GPU is not used: {error}")
        return self._is_started

    def _start(self) -> None:
        if not self._is_started:
            self._devices.check()
            self._is_started = True

    def _fused_kernels(self, precision: str, is_demanded: bool) -> FusedKernels | None:
        if precision not in self._fused:
            try:
                self._fused[precision] = load_fused(self._devices.xp, precision)
            except ImportError as error:
                problem = f"the fused CUDA kernels need numba-cuda ({error}): {EXTRAS}"
                if is_demanded:
                    raise sf.InputError(problem) from None
                if not self._has_warned:
                    self._has_warned = True
                    sf.warn(f"{problem}. Slower array code is used")
                return None
        return self._fused[precision]


def load_fused(xp: Any, precision: str) -> FusedKernels:
    """Return the fused kernels, or raise `ImportError`."""
    # Numba has an old CUDA target of its own, which would import and then fail.
    if find_spec("numba_cuda") is None:
        raise ImportError("it is not installed")
    import_module("numba.cuda")
    return FusedKernels(xp, precision)
