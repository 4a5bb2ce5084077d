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
