"""Rough seconds on one core for matrices with some blocks, as measured on the compiled kernels."""

from functools import lru_cache

import spinframe as sf


@lru_cache(maxsize=256)
def of_matrices(blocks: sf.Partition) -> tuple[float, float, int]:
    """Return the time for one step's exponential and for one product, and the elements."""
    shapes = [stack.shape for stack in blocks.stacks]
    step = sum(
        k * (5e-9 if n == 1 else 1e-8 + min(5.5e-10 * n**3, 1.5e-7 * n**2)) for k, n in shapes
    )
    product = sum(k * (2.5e-9 * n**2 + 1.6e-10 * n**3) for k, n in shapes)
    # The steps of a diagonal Hamiltonian are summed before any exponential is taken.
    return 0.0 if blocks.is_diagonal else step, product, sum(k * n**2 for k, n in shapes)
