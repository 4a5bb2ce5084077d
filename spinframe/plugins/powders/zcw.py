"""The lattices of Zaremba, Conroy and Wolfsberg: the `zcwN` sets.

With M = N + 1, point j = 1 … N has α = 360° j/M, β = 180° (j g mod M)/M, and a weight in proportion
to sin β. The lattice is most even when M and the generator g are Fibonacci numbers. Zaremba, Ann.
Mat. Pura Appl. 73 (1966) 293; Conroy, J. Chem. Phys. 47 (1967) 5307; Cheng, Suzukawa and Wolfsberg,
J. Chem. Phys. 59 (1973) 3992.
"""

import math

import numpy as np

import spinframe as sf

# The generator of each size that the input language has a name for.
GENERATORS = {
    20: 8, 33: 13, 54: 21, 88: 34, 143: 55, 232: 89, 376: 144, 615: 233, 986: 377,
    4180: 2584, 28656: 10946,
}  # fmt: skip


def zcw(size: int) -> sf.Orientations:
    """Return a lattice of `size` points, or of the Fibonacci size if one is within 5 %."""
    count, generator = (size, GENERATORS[size]) if size in GENERATORS else _good_lattice(size)
    index = np.arange(1, count + 1)
    alpha = 360 * index / (count + 1)
    beta = 180 * (index * generator % (count + 1)) / (count + 1)
    weights = np.sin(np.radians(beta))
    angles = np.column_stack([_six_digits(alpha), _six_digits(beta)])
    return sf.Orientations(angles, _six_digits(weights / weights.sum()))


def _six_digits(values: sf.Array) -> sf.Array:
    """The language defines the sets with this rounding, and results depend on it at 1e-6."""
    scale = 10.0 ** (5 - np.floor(np.log10(values)))
    return np.round(values * scale) / scale


def _good_lattice(size: int) -> tuple[int, int]:
    smaller, fibonacci = 1, 2
    while fibonacci < 0.95 * (size + 1):
        smaller, fibonacci = fibonacci, smaller + fibonacci
    if fibonacci <= 1.05 * (size + 1):
        return fibonacci - 1, fibonacci - smaller
    modulus = size + 1
    golden = round(modulus * (3 - math.sqrt(5)) / 2)
    near = range(max(1, golden - 300), min(modulus, golden + 300))
    coprime = (generator for generator in near if math.gcd(generator, modulus) == 1)
    return size, min(coprime, key=lambda generator: _unevenness(generator, modulus))


def _unevenness(numerator: int, denominator: int) -> tuple[int, int]:
    """A lattice is the more even, the smaller the terms of this continued fraction are."""
    terms = []
    while numerator:
        terms.append(denominator // numerator)
        numerator, denominator = denominator % numerator, numerator
    return max(terms), sum(terms)
