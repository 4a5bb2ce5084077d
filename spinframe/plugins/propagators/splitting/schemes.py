"""The shares of a step for which the pulse (a) and the rest (b) act, by order.

    U = exp(-i b_s B h) exp(-i a_s A h) ··· exp(-i a_1 A h) exp(-i b_0 B h)

Order 3 is from Blanes, Casas, Chartier and Escorihuela-Tomàs, Math. Comp. 91 (2022) 1739; orders 4
and 6 are S6 and S10 of Blanes and Moan, J. Comput. Appl. Math. 142 (2002) 313. Order 5 was solved
for spinframe. The complex shares of orders 3 and 5 make U unitary only to the order.
"""

import math
from typing import NamedTuple

import numpy as np

import spinframe as sf


class Scheme(NamedTuple):
    """The shares a_1 … a_s and b_0 … b_s."""

    pulse: sf.Array
    rest: sf.Array


def _mirrored(start: list[complex], length: int) -> sf.Array:
    """Complete a list that reads the same backwards but for conjugation, and sums to 1."""
    values = np.array(start, dtype=complex)
    missing = length - 2 * len(values)
    middle = np.full(missing, (1 - 2 * values.real.sum()) / max(missing, 1))
    return np.concatenate([values, middle, values[::-1].conj()])


def _scheme(stages: int, pulse: list[complex], rest: list[complex]) -> Scheme:
    return Scheme(_mirrored(pulse, stages).real, _mirrored(rest, stages + 1))


_W = math.sqrt(59 / 2)

SCHEMES = (
    Scheme(np.ones(1), np.array([0j, 0])),
    Scheme(np.ones(1), np.array([0j, 1])),
    _scheme(1, [], []),
    _scheme(3, [0.3], [13 / 126 + 1j * _W / 63, 25 / 63 - 5j * _W / 126]),
    _scheme(
        6,
        [0.209515106613362, -0.143851773179818],
        [0.0792036964311957, 0.353172906049774, -0.0420650803577195],
    ),
    _scheme(
        9,
        [0.132370418468397, 0.063, 0.112666416922163, 0.073300392772429],
        [
            0.046469133849659 - 0.003259800089574j,
            0.153955593071550 + 0.062433841789656j,
            0.049560347420038 - 0.126532779576128j,
            0.049298127920222 + 0.146401814379650j,
            0.200716797738531 - 0.091694765071519j,
        ],
    ),
    _scheme(
        10,
        [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175],
        [
            0.0502627644003922,
            0.413514300428344,
            0.0450798897943977,
            -0.188054853819569,
            0.541960678450780,
        ],
    ),
)
