"""The rule by which the gradient kernels of both backends average a matrix over one step."""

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
