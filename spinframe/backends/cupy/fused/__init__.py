"""CUDA kernels that take a member through all its steps at once. Numba is imported on first use."""

from spinframe.backends.cupy.fused.launching import FusedKernels

__all__ = ["FusedKernels"]
