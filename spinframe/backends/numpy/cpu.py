"""What this CPU's vectors are like.

One instruction works on `LANES` doubles at once, and the kernels put another member of the batch
in each lane. Out go that number, and the name and features that LLVM compiles for. Numba's
variables NUMBA_CPU_NAME and NUMBA_CPU_FEATURES count here too.
"""

import os

from llvmlite import binding


def _host_features() -> str:
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""


NAME = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
FEATURES = os.environ.get("NUMBA_CPU_FEATURES", "" if NAME == "generic" else _host_features())
_HAS = FEATURES.split(",")
LANES = 8 if "+avx512f" in _HAS else 4 if "+avx" in _HAS else 2
# x86 before AVX-512 has 16 vector registers; the others have 32.
HAS_MANY_REGISTERS = LANES == 8 or "+neon" in _HAS
# A tile of `emitted/chains.py` makes so many matrices, and so many vectors of each, in registers.
ROWS, _VECTORS = (6, 4) if HAS_MANY_REGISTERS else (4, 3)


def strip_of(length: int) -> tuple[int, int]:
    """Return the lanes of a vector, and the vectors of a strip, for a matrix of so many numbers."""
    width = min(LANES, 2 ** (length.bit_length() - 1))
    return width, min(_VECTORS, length // width)
