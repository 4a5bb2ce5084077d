"""The GPU backend, for NVIDIA devices.

In come the steps of a batch, on the host; out go propagators, gradients and summed lines, as CuPy
arrays that stay on the device. `backend` decides when a GPU pays, and `kernels` runs the common
array code there, or the CUDA kernels of `fused/` for up to 32 states.
"""
