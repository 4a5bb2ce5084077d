"""The mean of a matrix over one step without diagonalising, for the compiled gradients.

Within a step, A(τ) = exp(-iXτ) A exp(iXτ) for τ from 0 to 1, and its k-th derivative is L^k(A) with
L(A) = -i[X, A]. Hermite's two-point rule, of order 2m, takes m derivatives at each end:

    ∫ A dτ ≈ Σ_k WEIGHTS[m, k] · (L^k A(0) + (-1)^k L^k A(1)).

Out go the weights, and for each m the largest ‖L‖² at which the relative error is below 1e-9.
"""

import math

import numpy as np

MOST_TERMS, MOST_PARTS = 12, 256
_TOLERANCE = 1e-9


def _weight(terms: int, k: int) -> float:
    return math.comb(terms, k + 1) / math.perm(2 * terms, k + 1)


def _squared_reach(terms: int) -> float:
    """Return the square of the largest ‖L‖ at which the rule keeps the tolerance."""
    return (_TOLERANCE * math.factorial(2 * terms + 1) * math.comb(2 * terms, terms)) ** (1 / terms)


SQUARED_REACH = np.array([0.0, *map(_squared_reach, range(1, MOST_TERMS + 1))])
WEIGHTS = np.array(
    [[_weight(m, k) if k < m else 0.0 for k in range(MOST_TERMS)] for m in range(MOST_TERMS + 1)]
)
