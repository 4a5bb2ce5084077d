"""The CuPy backend: array code and CUDA kernels."""
