"""Kernels that are written straight to LLVM, for the sizes at hand, in a fraction of a second.

Sizes come into the `make` of each module, and out goes a function of a `Writer`, pointers and
integers. Running it once emits the kernel: Python's own loops are unrolled, and those over
`Writer.range` stay loops. A new CPU kernel belongs here; docs/design.md says why.
"""
