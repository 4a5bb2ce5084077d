"""The GPUs of a process: finding them, and lending each to one chunk at a time.

A chunk is a part of the batch, such as some hundred crystallites. It waits for a free device, and
a full device raises `MemoryError`, on which the engine halves the chunk. A missing library or
driver becomes an `InputError` that says what to install.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from queue import SimpleQueue
from typing import Any

import spinframe as sf

EXTRAS = (
    "pip install '.[cuda12]' or '.[cuda13]' in spinframe's source tree, for the CUDA version "
    "that nvidia-smi shows"
)
_NO_DEVICE = 100  # cudaErrorNoDevice
# How the runtime, the driver, cuBLAS and cuSOLVER say it. Only CuPy's own pool raises MemoryError.
_OUT_OF_MEMORY = "cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY", "STATUS_ALLOC_FAILED"


class Devices:
    """All devices that CUDA shows. `xp` is CuPy."""

    def __init__(self) -> None:
        try:
            self.xp: Any = import_module("cupy")
        except ImportError as error:
            if error.name == "cupy":
                raise sf.InputError(f"the backend 'cupy' needs CuPy: {EXTRAS}") from None
            raise sf.InputError(f"CuPy does not load ({_brief(error)}); {EXTRAS}") from None
        try:
            self.count: int = self.xp.cuda.runtime.getDeviceCount()
        except (RuntimeError, OSError) as error:
            if getattr(error, "status", None) != _NO_DEVICE:
                raise sf.InputError(
                    f"the backend 'cupy' finds no NVIDIA driver that suits CuPy ({_brief(error)}). "
                    f"Install the driver, and then {EXTRAS}"
                ) from None
            self.count = 0
        if not self.count:
            raise sf.InputError(
                "the backend 'cupy' finds no GPU. See whether nvidia-smi lists one, and whether "
                "CUDA_VISIBLE_DEVICES hides it"
            )
        self._has_run_out = False
        self._free: SimpleQueue[int] = SimpleQueue()
        for number in range(self.count):
            self._free.put(number)

    def check(self) -> None:
        """Try the compiler, cuBLAS and cuSOLVER, which CuPy loads only on their first use."""
        for number in range(self.count):
            try:
                with self.xp.cuda.Device(number):
                    matrices = self.xp.ones((2, 2, 2)) + 1
                    self.xp.asnumpy(self.xp.linalg.eigh(matrices @ matrices)[0])
            except Exception as error:  # Each library fails in its own way.
                raise sf.InputError(
                    f"CuPy cannot compute on GPU {number} ({_brief(error)}). It needs NVRTC, "
                    "cuBLAS and cuSOLVER: install the CUDA Toolkit, or pip install "
                    "'cupy-cuda12x[ctk]' or 'cupy-cuda13x[ctk]'. CUDA_VISIBLE_DEVICES can hide a "
                    "GPU that is full or too old"
                ) from None

    def least_room(self) -> int:
        """Return the bytes that CuPy can still get on the fullest device."""
        pool, rooms = self.xp.get_default_memory_pool(), []
        for number in range(self.count):
            with self.xp.cuda.Device(number) as device:
                room, limit = device.mem_info[0] + pool.free_bytes(), pool.get_limit()
                rooms.append(min(room, limit - pool.used_bytes()) if limit else room)
        return min(rooms)

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Wait for a free device, and make it this thread's."""
        number = self._free.get()
        try:
            with self.xp.cuda.Device(number):
                if self._has_run_out:
                    # Cycles of references may still hold the arrays of the failed attempt.
                    self._has_run_out = False
                    gc.collect()
                    self.xp.get_default_memory_pool().free_all_blocks()
                yield
        except MemoryError:
            self._has_run_out = True
            raise
        except Exception as error:
            if not any(words in str(error) for words in _OUT_OF_MEMORY):
                raise
            self._has_run_out = True
            raise MemoryError(f"GPU {number} is out of memory: {_brief(error)}") from None
        finally:
            self._free.put(number)


def _brief(error: Exception) -> str:
    """Return the last line with words in it; CuPy frames its messages."""
    lines = [line.strip() for line in str(error).splitlines() if any(map(str.isalpha, line))]
    return lines[-1] if lines else type(error).__name__
