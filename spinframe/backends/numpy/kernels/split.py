"""Split steps: rf rotations spin by spin, in turns with the internal Hamiltonian H_int.

In come steps, the shares a_j of a splitting scheme, and the rotations R_j. Out goes the product of

    exp(-i a_s H_int t) R_s ··· R_1 exp(-i a_0 H_int t)

over the steps, or the spin moments that its gradient needs. The exponentials serve again while
H_int and t stay the same. The shares 1/2, 1/2 give the scheme of Strang, SIAM J. Numer. Anal. 5,
506 (1968); docs/language/splitting.md has the higher orders.
"""

import math
from collections.abc import Callable

import numpy as np

from spinframe.backends.common.series import MOST_HALVINGS
from spinframe.backends.numpy.cpu import LANES
from spinframe.backends.numpy.kernels.jit import Doubles, Integers, part
from spinframe.backends.numpy.kernels.matrices import (
    add,
    add_to_diagonal,
    assemble,
    gather_fields,
    gather_matrix,
    gather_members,
    scale_row,
    scatter,
)
from spinframe.backends.numpy.kernels.tiles import GENERAL, product
from spinframe.backends.numpy.kernels.vectors import (
    largest,
    load,
    multiply,
    multiply_add,
    splat,
    square_root,
    store,
)

# The shares may be complex, so these are plain Taylor series. To degree 15 they reach this norm.
_REACH = 0.7
_INVERSE_FACTORIALS = np.array([1 / math.factorial(n) for n in range(16)])


@part
def _halvings(memory: Doubles, size: int, is_diagonal: int, share: float) -> int:
    """Return how often share·X must be halved, by the square root of the trace of X²."""
    squares = splat(0.0)
    for index in range(size if is_diagonal else 2 * size * (size + 1)):
        place = index * (size + 2) if is_diagonal else index
        squares = multiply_add(load(memory, place), load(memory, place), squares)
    total, bound, halvings = largest(squares) * share, _REACH * _REACH, 0
    while not total <= bound and halvings <= MOST_HALVINGS + 2:
        bound, halvings = 4 * bound, halvings + 1
    return halvings


@part
def _diagonal_factor(
    memory: Doubles, size: int, out: int, re: float, im: float, halvings: int
) -> None:
    """Write exp((re + i·im)·X) for a diagonal X: a real and an imaginary vector for each state."""
    for state in range(size):
        x = load(memory, state * (size + 2))
        angle, growth = multiply(x, splat(im)), multiply(x, splat(re))
        minus_square = multiply(angle, multiply(angle, splat(-1.0)))
        cosine = sine = splat(0.0)
        for n in range(14, -1, -2):
            cosine = multiply_add(cosine, minus_square, splat(_INVERSE_FACTORIALS[n]))
            sine = multiply_add(sine, minus_square, splat(_INVERSE_FACTORIALS[n + 1]))
        sine = multiply(sine, angle)
        if re != 0:
            size_factor = splat(0.0)
            for n in range(15, -1, -1):
                size_factor = multiply_add(size_factor, growth, splat(_INVERSE_FACTORIALS[n]))
            cosine, sine = multiply(cosine, size_factor), multiply(sine, size_factor)
        for _ in range(halvings):
            doubled = multiply(splat(2.0), multiply(sine, cosine))
            cosine = multiply_add(cosine, cosine, multiply(sine, multiply(sine, splat(-1.0))))
            sine = doubled
        store(memory, out + 2 * state, cosine)
        store(memory, out + 2 * state + 1, sine)


@part
def _clear(memory: Doubles, first: int, count: int) -> None:
    for place in range(first, first + count):
        store(memory, place, splat(0.0))


@part
def _dense_factor(
    memory: Doubles, size: int, out: int, re: float, im: float, halvings: int
) -> None:
    """Write exp(Z) for Z = (re + i·im)·X, by Horner's rule in Z⁴."""
    plane = size * (size + 1)
    apart = 2 * plane
    _clear(memory, apart, apart)
    add(memory, apart, re, 0, apart)
    add(memory, apart, -im, plane, plane)
    add(memory, apart + plane, im, 0, plane)
    for power in range(2, 5):
        product(memory, (power - 1) * apart, apart, power * apart, size, 2, GENERAL)
    # The result changes places with every product, and must end in `out`.
    here, there = (out, 5 * apart) if halvings % 2 else (5 * apart, out)
    _clear(memory, here, apart)
    for degree in range(12, -1, -4):
        if degree < 12:
            product(memory, here, 4 * apart, there, size, 2, GENERAL)
            here, there = there, here
        add_to_diagonal(memory, here, size, _INVERSE_FACTORIALS[degree])
        for power in range(1, 4):
            add(memory, here, _INVERSE_FACTORIALS[degree + power], power * apart, apart)
    for _ in range(halvings):
        product(memory, here, here, there, size, 2, GENERAL)
        here, there = there, here


@part
def _rotate(
    memory: Doubles,
    size: int,
    source: int,
    target: int,
    rotation: int,
    states: int,
    fibres: Integers,
    first: int,
    count: int,
) -> None:
    """Mix the rows of each fibre by the rotation of one spin, two columns at a time."""
    plane = size * (size + 1)
    for number in range(count):
        fibre = first + number * states
        for row in range(states):
            out = target + fibres[fibre + row] * (size + 1)
            for column in range(0, size, 2):
                a = b = c = d = e = f = g = h = splat(0.0)
                for inner in range(states):
                    re = load(memory, rotation + 2 * (row * states + inner))
                    im = load(memory, rotation + 2 * (row * states + inner) + 1)
                    place = source + fibres[fibre + inner] * (size + 1) + column
                    x, y = load(memory, place), load(memory, place + plane)
                    a, b = multiply_add(re, x, a), multiply_add(im, y, b)
                    c, d = multiply_add(re, y, c), multiply_add(im, x, d)
                    x, y = load(memory, place + 1), load(memory, place + plane + 1)
                    e, f = multiply_add(re, x, e), multiply_add(im, y, f)
                    g, h = multiply_add(re, y, g), multiply_add(im, x, h)
                store(memory, out + column, multiply_add(splat(-1.0), b, a))
                store(memory, out + column + plane, multiply_add(splat(1.0), d, c))
                store(memory, out + column + 1, multiply_add(splat(-1.0), f, e))
                store(memory, out + column + plane + 1, multiply_add(splat(1.0), h, g))


@part
def _moments(
    memory: Doubles,
    size: int,
    left: int,
    out: int,
    states: int,
    fibres: Integers,
    first: int,
    count: int,
) -> None:
    """Write Im Tr(left·right†·I) for I_x, I_y and I_z of one spin. `right` follows `left`."""
    plane = size * (size + 1)
    x = y = z = splat(0.0)
    for index in range(first, first + count * states):
        row = (index - first) % states
        for other in range(row - 1 if row else 0, row + 2 if row + 1 < states else states):
            a = left + fibres[index] * (size + 1)
            b = left + 2 * plane + fibres[index - row + other] * (size + 1)
            re = im = splat(0.0)
            for column in range(size):
                p, q = load(memory, a + column), load(memory, a + plane + column)
                r, s = load(memory, b + column), load(memory, b + plane + column)
                re = multiply_add(p, r, multiply_add(q, s, re))
                im = multiply_add(q, r, multiply_add(multiply(splat(-1.0), p), s, im))
            if other == row:
                z = multiply_add(splat((states - 1) / 2 - row), im, z)
                continue
            lower = row if row > other else other
            half = square_root(lower * (states - lower)) / 2
            x = multiply_add(splat(half), im, x)
            y = multiply_add(splat(half * (other - row)), re, y)
    store(memory, out, x)
    store(memory, out + 1, y)
    store(memory, out + 2, z)


def make() -> Callable[..., int]:
    """Return the kernel; one compilation serves every size, spin and order."""
    return propagate


def propagate(
    memory: Doubles,
    out: Doubles,
    members: Doubles,
    variant: Integers,
    batch: int,
    dimension: int,
    is_diagonal: int,
    step_count: int,
    durations: Doubles,
    times: Doubles,
    time_count: int,
    rest_changes: Integers,
    recipe: Integers,
    values: Doubles,
    shares: Doubles,
    share_count: int,
    share_of: Integers,
    stage_count: int,
    spins: Integers,
    spin_count: int,
    fibres: Integers,
    rotations: Doubles,
    starts: Integers,
    variant_count: int,
    sides: int,
    seed: Doubles,
) -> int:
    """Write the split product, or with 2 `sides` its moments; return 0 if a step is too large.

    `memory` holds X, five matrices for its series, two for each side's product so far, a factor for
    each share, one rotation, and the coefficients. A row of `spins` is the spin's number of states,
    where its `fibres` begin, and their number. `starts[spin, step, variant]` is where its stages
    lie in `rotations`. `share_of[side, stage]` is -1 where H_int does not act. For moments, one
    side starts from `seed`, and the other has the conjugate shares.
    """
    size = dimension + dimension % 2
    apart = 2 * size * (size + 1)
    factors = 10 * apart
    rotation = factors + share_count * apart
    scratch = rotation + apart
    for first in range(0, batch, LANES):
        gather_members(memory, scratch, members, recipe[0], batch, first)
        total, spare = 6 * apart, 8 * apart
        _clear(memory, total, 4 * apart)
        add_to_diagonal(memory, total + (sides - 1) * apart, size, 1.0)
        if sides == 2:
            gather_matrix(memory, total, size, seed, dimension, batch, first)
        for now in range(step_count):
            if rest_changes[now]:
                assemble(memory, scratch, durations[now], times, now * time_count, recipe, values)
            for share in range(share_count if rest_changes[now] else 0):
                re, im = shares[2 * share + 1], -shares[2 * share]
                halvings = _halvings(memory, size, is_diagonal, re * re + im * im)
                if halvings > MOST_HALVINGS + 2:
                    return 0
                re, im = re / (1 << halvings), im / (1 << halvings)
                if is_diagonal:
                    _diagonal_factor(memory, size, factors + share * apart, re, im, halvings)
                else:
                    _dense_factor(memory, size, factors + share * apart, re, im, halvings)
            for stage in range(stage_count):
                for spin in range(spin_count if stage else 0):
                    states = spins[3 * spin]
                    begin, length = spins[3 * spin + 1], spins[3 * spin + 2]
                    if sides == 2:
                        _moments(memory, size, total, rotation, states, fibres, begin, length)
                        for lane in range(LANES if first + LANES <= batch else batch - first):
                            place = variant[first + lane] * step_count + now
                            place = 3 * (
                                (place * (stage_count - 1) + stage - 1) * spin_count + spin
                            )
                            for axis in range(3):
                                out[place + axis] += memory[(rotation + axis) * LANES + lane]
                    count = 2 * states * states
                    table = (spin * step_count + now) * variant_count
                    if variant_count == 1:
                        start = starts[table] + (stage - 1) * count
                        gather_fields(memory, rotation, rotations, count, 0, start, variant, 0, 0)
                    for lane in range(LANES if variant_count > 1 else 0):
                        member = first + lane if first + lane < batch else batch - 1
                        start = starts[table + variant[member]] + (stage - 1) * count
                        for index in range(count):
                            memory[(rotation + index) * LANES + lane] = rotations[start + index]
                    for side in range(sides):
                        source, target = total + side * apart, spare + side * apart
                        _rotate(
                            memory, size, source, target, rotation, states, fibres, begin, length
                        )
                    total, spare = spare, total
                for side in range(sides if share_of[stage] >= 0 else 0):
                    factor = factors + share_of[side * stage_count + stage] * apart
                    source = total + side * apart
                    if not is_diagonal:
                        product(memory, factor, source, spare + side * apart, size, 2, GENERAL)
                    for row in range(dimension if is_diagonal else 0):
                        turn = factor + 2 * row
                        scale_row(
                            memory,
                            source + row * (size + 1),
                            size,
                            load(memory, turn),
                            load(memory, turn + 1),
                        )
                if share_of[stage] >= 0 and not is_diagonal:
                    total, spare = spare, total
        if sides == 1:
            scatter(memory, total, size, out, dimension, batch, first)
    return 1
