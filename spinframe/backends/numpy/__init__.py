"""The CPU backend: plain NumPy, and kernels compiled by Numba."""
