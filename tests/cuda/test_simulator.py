"""Every fused kernel runs in a CUDA simulator: that of Numba, or that of numba-cuda."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# Where it is installed, its simulator replaces that of Numba.
pytestmark = [pytest.mark.cuda] * bool(find_spec("numba_cuda"))


def test_the_kernels_equal_the_array_path():
    tests = Path(__file__).with_name("test_fused_results.py")
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", tests],
        env=os.environ | {"NUMBA_ENABLE_CUDASIM": "1", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert " passed" in result.stdout


def test_numba_is_not_imported_before_a_kernel_runs():
    check = """
import sys
from spinframe.backends.cupy.fused.launching import FusedKernels
FusedKernels(None, "single")
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", check], check=True)
