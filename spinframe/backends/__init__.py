"""The built-in backends: where the arrays live, and what does the arithmetic on them.

In come `sf.Steps`, the piecewise constant Hamiltonians of a batch of members (crystallites, rf
scales, scan points). Out go their propagators and gradients, and lines summed into signals.
`common` has array code for any backend; `numpy` (CPU) and `cupy` (GPU) are plugins built on it.
"""
