"""The CPU backend.

In come the steps of a batch; out go propagators, gradients and summed lines, as NumPy arrays.
`plugin` chooses between the common array code and `compiled`, which calls the machine code that
`native` makes from the sources in `kernels/` (Numba) and `emitted/` (written straight to LLVM).
"""
