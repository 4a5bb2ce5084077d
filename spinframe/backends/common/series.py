"""Polynomials for exp(-iX) = cos X - i sin X, with X = H·t. A real X needs only real products.

Out go the coefficients that all step kernels share, and exponentials of large matrices by BLAS.
With Y = X² and p stored powers Y … Y^p, one more product doubles the degree:

    cos X = 1 + c₁Y + … + c_p Y^p + Y^p (c_(p+1) Y + … + c_2p Y^p),

and likewise sin X / X (Paterson and Stockmeyer, SIAM J. Comput. 2, 60 (1973)). Beyond the reach of
the longest series, X is halved and the result squared (Moler and Van Loan, SIAM Rev. 45, 3 (2003)).
"""

import math

import numpy as np

import spinframe as sf

FEWEST_POWERS, MOST_POWERS = 2, 4
# By number of powers, the largest ‖X‖ at which the error stays below 3e-15.
REACH = np.array([0.0, 0.0, 0.25, 0.95, 2.0])
# Squaring loses more to rounding than diagonalising does; after this many times it shows.
MOST_HALVINGS = 10


def _economised(first_factorial: int, degree: int, reach: float) -> sf.Array:
    """Return the series Σ (-y)^n / (2n + first_factorial)!, cut to be best on 0 ≤ y ≤ reach².

    Each term beyond `degree` is replaced by the lower terms of its Chebyshev polynomial. The
    constant stays exact, so that a short step is as unitary as rounding allows.
    """
    count = degree + 8
    tail = np.array([(-1) ** n / math.factorial(2 * n + first_factorial) for n in range(1, count)])
    chebyshev = [np.array([1.0]), np.array([-1.0, 2 / reach**2])]
    while len(chebyshev) < len(tail):
        previous = np.pad(chebyshev[-2], (0, 2))
        chebyshev.append(2 * np.convolve(chebyshev[1], chebyshev[-1]) - previous)
    while len(tail) > degree:
        polynomial = chebyshev[len(tail) - 1]
        tail = (tail - tail[-1] / polynomial[-1] * polynomial)[:-1]
    return np.concatenate([[1 / math.factorial(first_factorial)], tail])


def _all_coefficients() -> sf.Array:
    table = np.zeros((MOST_POWERS + 1, 2, 2 * MOST_POWERS + 1))
    for powers in range(FEWEST_POWERS, MOST_POWERS + 1):
        for is_sine in (0, 1):
            table[powers, is_sine, : 2 * powers + 1] = _economised(
                is_sine, 2 * powers, REACH[powers]
            )
    return table


# Indexed [number of powers, cosine or sine, power of Y].
COEFFICIENTS = _all_coefficients()


def exponentials(angles: sf.Array) -> sf.Array:
    """Return exp(-iX) for a stack of large Hermitian matrices X, by BLAS products."""
    size = angles.shape[-1]
    powers = np.empty((MOST_POWERS, *angles.shape), dtype=angles.dtype)
    np.matmul(angles, angles, out=powers[0])
    np.matmul(powers[0], powers[0], out=powers[1])
    # The eighth root of the trace of X⁸ is a tight bound on the norm.
    norm = float(np.linalg.norm(powers[1], axis=(-2, -1)).max()) ** 0.25
    halvings = max(0, math.ceil(math.log2(norm / REACH[-1] + 1e-300)))
    count = max(FEWEST_POWERS, min(MOST_POWERS, int(np.searchsorted(REACH, norm / 2**halvings))))
    for power in range(2, count):
        np.matmul(powers[power - 1], powers[0], out=powers[power])
    scaled = COEFFICIENTS[count] * 0.25 ** (halvings * np.arange(2 * MOST_POWERS + 1))
    scaled[1] /= 2**halvings
    low_and_high = scaled[:, 1 : 2 * count + 1].reshape(4, count)
    parts = np.tensordot(low_and_high, powers[:count], axes=1)
    cosine, sinc = parts[::2] + powers[count - 1] @ parts[1::2]
    diagonal = np.arange(size)
    cosine[..., diagonal, diagonal] += scaled[0, 0]
    sinc[..., diagonal, diagonal] += scaled[1, 0]
    sine = angles @ sinc
    for _ in range(halvings):
        cosine, sine = (cosine - sine) @ (cosine + sine), 2 * sine @ cosine
    return cosine - 1j * sine


def independent_elements(size: int, planes: int) -> list[tuple[int, int, int]]:
    """Return plane (1 is imaginary), row and column of the elements that fix a Hermitian matrix."""
    return [(p, r, c) for p in range(planes) for r in range(size) for c in range(r + p, size)]
