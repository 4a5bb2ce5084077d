"""How a check fails: with an `AssertionError` that says what is wrong.

`assert` would not do, because `python -O` removes it. Arrays are compared by their largest
difference over the largest value that is expected.
"""

import numpy as np
from numpy.typing import ArrayLike


def require(condition: object, fault: str) -> None:
    """Fail with this message unless the condition holds."""
    if not condition:
        raise AssertionError(fault)


def deviation(found: ArrayLike, expected: ArrayLike, least_size: float = 1e-300) -> float:
    """Return the largest difference, relative to the largest value that is expected."""
    size = max(np.abs(expected).max(), least_size)
    return float(np.abs(np.subtract(found, expected)).max() / size)


def require_close(
    found: ArrayLike, expected: ArrayLike, tolerance: float, fault: str, least_size: float = 1e-300
) -> None:
    """Fail unless the `deviation` is within the tolerance. NaN is not."""
    error = deviation(found, expected, least_size)
    require(error <= tolerance, f"{fault} (off by {error:.1e}, relative)")
