"""The exact GRAPE gradient: how the target changes with the rf of each step.

In come steps, and a Hermitian matrix A that holds start and target. A is carried through the steps,
and out goes Tr(F+ · mean of A) for each step and channel. With X = H·t and L(A) = -i[X, A], the
k-th derivative of A within a step is L^k(A). Its mean follows from m such derivatives at both ends,
by Hermite's rule of order 2m. Nothing of the forward sweep is stored.
GRAPE: Khaneja, Reiss, Kehlet, Schulte-Herbrüggen and Glaser, J. Magn. Reson. 172, 296 (2005).
"""

from collections.abc import Callable

from spinframe.backends.common.quadrature import MOST_PARTS, MOST_TERMS, SQUARED_REACH, WEIGHTS
from spinframe.backends.common.series import MOST_POWERS
from spinframe.backends.numpy.cpu import LANES
from spinframe.backends.numpy.kernels.jit import Doubles, Integers, part
from spinframe.backends.numpy.kernels.lanes import exponential
from spinframe.backends.numpy.kernels.matrices import (
    add,
    assemble,
    gather_fields,
    gather_matrix,
    gather_members,
    sum_of_squares,
)
from spinframe.backends.numpy.kernels.tiles import GENERAL, HERMITIAN, product
from spinframe.backends.numpy.kernels.unrolled import (
    add_commutator,
    complex_product,
    exponential_at_zero,
    sandwich,
)
from spinframe.backends.numpy.kernels.vectors import (
    load,
    multiply,
    multiply_add,
    splat,
    square_root,
    store,
)


@part
def _add_commutator(
    memory: Doubles,
    size: int,
    planes: int,
    first: float,
    second: float,
    a: int,
    b: int,
    v: int,
    is_first: int,
) -> None:
    """Set v = first·a + second·b + L(v), without the last if `is_first`. Matrix 1 is scratch."""
    plane = size * (size + 1)
    z, scale = 2 * plane, splat(0.0 if is_first else 1.0)
    if not is_first:
        product(memory, 0, v, z, size, planes, GENERAL)
    if not is_first and planes == 1:
        product(memory, 0, v + plane, z + plane, size, 1, GENERAL)
    for row in range(size):
        for column in range(row, size):
            here, there = row * (size + 1) + column, column * (size + 1) + row
            re = multiply_add(
                splat(1.0), load(memory, z + plane + there), load(memory, z + plane + here)
            )
            im = multiply_add(splat(-1.0), load(memory, z + here), load(memory, z + there))
            re = multiply_add(splat(first), load(memory, a + here), multiply(scale, re))
            im = multiply_add(splat(first), load(memory, a + plane + here), multiply(scale, im))
            re = multiply_add(splat(second), load(memory, b + here), re)
            im = multiply_add(splat(second), load(memory, b + plane + here), im)
            store(memory, v + there, re)
            store(memory, v + plane + there, multiply(splat(-1.0), im))
            store(memory, v + here, re)
            store(memory, v + plane + here, im)


@part
def _move_on(memory: Doubles, size: int, step: int, a: int, out: int) -> None:
    """Set out = step·a·step†. Matrices 2 and 3 are scratch."""
    plane = size * (size + 1)
    half, adjoint = 4 * plane, 6 * plane
    product(memory, step, a, half, size, 2, GENERAL)
    for row in range(size):
        for column in range(size):
            here, there = adjoint + row * (size + 1) + column, step + column * (size + 1) + row
            store(memory, here, load(memory, there))
            store(memory, here + plane, multiply(splat(-1.0), load(memory, there + plane)))
    product(memory, half, adjoint, out, size, 2, HERMITIAN)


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

        `memory` is as for `lanes.propagate`, with A in place of the product so far. `places`
        has where the elements of each drive's F+ end in `raising`, and then their places.
        """
        size = dimension + dimension % 2
        plane = size * (size + 1)
        a, later, mean, trace = 20 * plane, 22 * plane, 12 * plane, 24 * plane
        scratch, product_count, field_count = trace + 4 * MOST_POWERS, recipe[0], recipe[1]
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
                parts, terms = 1, 1
                while not spread <= parts * parts * SQUARED_REACH[MOST_TERMS]:
                    parts += 1
                    if parts > MOST_PARTS:
                        return 0
                while spread > parts * parts * SQUARED_REACH[terms]:
                    terms += 1
                scale = 1.0 / parts
                add(memory, 0, scale - 1, 0, 2 * plane if parts > 1 else 0)
                step, spare = 16 * plane, 18 * plane
                if is_unrolled:
                    for _ in range(exponential_at_zero(fixed_size, fixed_planes, memory, step)):
                        complex_product(fixed_size, memory, step, step, spare)
                        step, spare = spare, step
                elif exponential(memory, size, planes, step, spare) % 2:
                    step = spare
                for _ in range(parts):
                    if is_unrolled:
                        sandwich(fixed_size, memory, step, a, later)
                    else:
                        _move_on(memory, size, step, a, later)
                    for k in range(terms - 1, -1, -1):
                        weight, is_first = WEIGHTS[terms, k], int(k == terms - 1)
                        signed = -weight if k & 1 else weight
                        if is_unrolled:
                            add_commutator(
                                fixed_size,
                                fixed_planes,
                                memory,
                                weight,
                                signed,
                                a,
                                later,
                                mean,
                                is_first,
                            )
                        else:
                            _add_commutator(
                                memory, size, planes, weight, signed, a, later, mean, is_first
                            )
                    a, later = later, a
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
