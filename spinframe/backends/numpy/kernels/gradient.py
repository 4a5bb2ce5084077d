"""The exact gradient: a Hermitian matrix A is carried through the steps, and averaged over each.

With L(A) = -i[X, A], the mean of A over a step is (exp(L) - 1)/L applied to A, a polynomial here,
and A after the step is A + L(mean). So nothing of the forward sweep has to be stored.
"""

import math
from collections.abc import Callable

import numpy as np

from spinframe.backends.numpy.cpu import LANES
from spinframe.backends.numpy.kernels.jit import Doubles, Integers, part
from spinframe.backends.numpy.kernels.matrices import (
    assemble,
    gather_fields,
    gather_matrix,
    gather_members,
    sum_of_squares,
)
from spinframe.backends.numpy.kernels.tiles import GENERAL, HERMITIAN, product
from spinframe.backends.numpy.kernels.unrolled import add_commutator
from spinframe.backends.numpy.kernels.vectors import (
    load,
    multiply,
    multiply_add,
    splat,
    square_root,
    store,
)
from spinframe.backends.numpy.series import economised

_MOST_PAIRS, _MOST_PARTS = 9, 256
# By pairs of terms, the largest ‖L‖ at which the polynomial's error stays near 1e-11.
_REACH = np.array(
    [2 * (1e-12 * math.factorial(2 * n + 3)) ** (1 / (2 * n + 2)) for n in range(_MOST_PAIRS + 1)]
)
_SQUARED_REACH = _REACH**2
_COEFFICIENTS = np.zeros((_MOST_PAIRS + 1, 2 * _MOST_PAIRS + 2))
for _pairs in range(1, _MOST_PAIRS + 1):
    for _is_odd in (0, 1):
        _series = economised(1 + _is_odd, _pairs, _REACH[_pairs]) * (-1.0) ** np.arange(_pairs + 1)
        _COEFFICIENTS[_pairs, _is_odd : 2 * _pairs + 2 : 2] = _series


@part
def _add_commutator(
    memory: Doubles, size: int, planes: int, weight: float, scale: float, a: int, v: int, out: int
) -> None:
    """Set out = weight·a + scale·L(v), with the matrix at 1 as scratch. `out` may be `a` or `v`."""
    plane = size * (size + 1)
    z = 2 * plane
    product(memory, 0, v, z, size, planes, GENERAL)
    if planes == 1:
        product(memory, 0, v + plane, z + plane, size, 1, GENERAL)
    for row in range(size):
        for column in range(size):
            here, there = row * (size + 1) + column, column * (size + 1) + row
            re = multiply_add(
                splat(1.0), load(memory, z + plane + there), load(memory, z + plane + here)
            )
            im = multiply_add(splat(-1.0), load(memory, z + here), load(memory, z + there))
            re, im = multiply(splat(scale), re), multiply(splat(scale), im)
            store(memory, out + here, multiply_add(splat(weight), load(memory, a + here), re))
            store(
                memory,
                out + plane + here,
                multiply_add(splat(weight), load(memory, a + plane + here), im),
            )


@part
def _turn(memory: Doubles, a: int, size: int, dimension: int, turns: Doubles, first: int) -> None:
    """Set a = T·a·T† for the diagonal T."""
    plane = size * (size + 1)
    for row in range(dimension):
        for column in range(dimension):
            p, q, r, s = (
                turns[first + 2 * row],
                turns[first + 2 * row + 1],
                turns[first + 2 * column],
                turns[first + 2 * column + 1],
            )
            cosine, sine, place = p * r + q * s, q * r - p * s, a + row * (size + 1) + column
            re, im = load(memory, place), load(memory, place + plane)
            store(memory, place, multiply_add(splat(cosine), re, multiply(splat(-sine), im)))
            store(memory, place + plane, multiply_add(splat(cosine), im, multiply(splat(sine), re)))


def make(fixed_size: int, fixed_planes: int) -> Callable[..., int]:
    """Return the kernel for one of the smallest sizes, or with (0, 0) for any size."""
    is_unrolled = fixed_size > 0

    def differentiate(
        memory: Doubles,
        out: Doubles,
        members: Doubles,
        variant: Integers,
        batch: int,
        dimension: int,
        planes: int,
        step_count: int,
        durations: Doubles,
        times: Doubles,
        time_count: int,
        fields: Doubles,
        field_stride: int,
        recipe: Integers,
        values: Doubles,
        turns: Doubles,
        is_turned: Integers,
        start: Doubles,
        drive_count: int,
        places: Integers,
        raising: Doubles,
    ) -> int:
        """Add Tr(mean·F+) to out[variant, step, drive]; return 0 if some step is too large.

        `memory` holds X, a scratch matrix, A, the mean, a trace, and the coefficients. `places`
        has where the elements of each drive's F+ end in `raising`, and then their places.
        """
        size = dimension + dimension % 2
        plane = size * (size + 1)
        a, mean, trace = 4 * plane, 6 * plane, 8 * plane
        scratch, product_count, field_count = trace + 2, recipe[0], recipe[1]
        for first in range(0, batch, LANES):
            gather_members(memory, scratch, members, product_count, batch, first)
            gather_matrix(memory, a, size, start, dimension, batch, first)
            for now in range(step_count):
                target, begin = scratch + product_count, now * field_count
                gather_fields(
                    memory, target, fields, field_count, field_stride, begin, variant, batch, first
                )
                assemble(memory, scratch, durations[now], times, now * time_count, recipe, values)
                if is_turned[now]:
                    _turn(memory, a, size, dimension, turns, 2 * now * dimension)
                # Two bounds on the square of the spread of the eigenvalues of a traceless X.
                if is_unrolled:
                    spread = 2 * sum_of_squares(memory, 0, planes * plane)
                else:
                    product(memory, 0, 0, 2 * plane, size, planes, HERMITIAN)
                    spread = 4 * square_root(sum_of_squares(memory, 2 * plane, planes * plane))
                parts, pairs = 1, 1
                while not spread <= parts * parts * _SQUARED_REACH[_MOST_PAIRS]:
                    parts += 1
                    if parts > _MOST_PARTS:
                        return 0
                while spread > parts * parts * _SQUARED_REACH[pairs]:
                    pairs += 1
                scale = 1.0 / parts
                for _ in range(parts):
                    # Horner's rule; the pass after the last one moves A on.
                    for power in range(2 * pairs, -2, -1):
                        weight = _COEFFICIENTS[pairs, power] if power >= 0 else 1.0
                        is_first = power == 2 * pairs
                        factor = scale * _COEFFICIENTS[pairs, power + 1] if is_first else scale
                        source, result = a if is_first else mean, mean if power >= 0 else a
                        if is_unrolled:
                            add_commutator(
                                fixed_size, fixed_planes, memory, weight, factor, a, source, result
                            )
                        else:
                            _add_commutator(memory, size, planes, weight, factor, a, source, result)
                    begin = 0
                    for drive in range(drive_count):
                        re = im = splat(0.0)
                        for entry in range(begin, places[drive]):
                            place, element = (
                                mean + places[drive_count + entry],
                                scale * raising[entry],
                            )
                            re = multiply_add(splat(element), load(memory, place), re)
                            im = multiply_add(splat(-element), load(memory, place + plane), im)
                        begin = places[drive]
                        store(memory, trace, re)
                        store(memory, trace + 1, im)
                        for lane in range(LANES if first + LANES <= batch else batch - first):
                            place = 2 * (
                                (variant[first + lane] * step_count + now) * drive_count + drive
                            )
                            out[place] += memory[trace * LANES + lane]
                            out[place + 1] += memory[(trace + 1) * LANES + lane]
        return 1

    return differentiate
