"""The plain array path: the reference for every kernel, and the quickest start for a small job."""

import numpy as np

import spinframe as sf

_ELEMENTS_AT_ONCE = 2**16


class ArrayKernels(sf.Kernels):
    """Exponentials by diagonalisation."""

    def exponential_product(self, steps: sf.Steps) -> sf.Array:
        at_once = max(1, _ELEMENTS_AT_ONCE // (steps.batch_size * steps.dimension**2))
        total = None
        for first in range(0, len(steps), at_once):
            some = slice(first, first + at_once)
            energies, vectors = np.linalg.eigh(steps.matrices(some))
            turns = np.exp(-1j * energies * steps.durations[some, None, None])
            product = _ordered_product((vectors * turns[..., None, :]) @ vectors.conj().mT)
            total = product if total is None else product @ total
        assert total is not None
        return total

    def seconds_per_exponential(self, dimension: int) -> float:
        return 3e-7 * dimension**2 + 3e-10 * dimension**3


def _ordered_product(factors: sf.Array) -> sf.Array:
    """Multiply along the first axis, later factors on the left, by halving their number."""
    while len(factors) > 1:
        paired = len(factors) // 2 * 2
        products = factors[1:paired:2] @ factors[:paired:2]
        factors = (
            np.concatenate([products, factors[paired:]]) if paired < len(factors) else products
        )
    return factors[0]
