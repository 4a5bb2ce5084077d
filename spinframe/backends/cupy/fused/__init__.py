"""CUDA kernels that take a member through all its steps at once, for up to 32 states.

In come steps; out go the propagator or the gradient of each member. "Fused" means that one launch
assembles H, exponentiates and multiplies, with no matrix of a single step in the device's memory.
`launching.FusedKernels` is the way in, and imports Numba on first use.
"""
