"""The fused kernel: many steps on one vector of members, whose matrices stay in the cache.

One compilation serves every size, real or complex. `compiled.py` prepares the arguments.
"""

from typing import Any

from spinframe.backends.numpy.jit import kernel, part
from spinframe.backends.numpy.series import FEWEST_POWERS, MOST_POWERS
from spinframe.backends.numpy.tiles import ADDS, GENERAL, HERMITIAN, SYMMETRIC, product
from spinframe.backends.numpy.vectors import (
    LANES,
    largest,
    load,
    memory_of,
    multiply,
    multiply_add,
    splat,
    store,
)

# X, its even powers, three parts of the series, and two each of the step and the product so far.
MATRICES = 1 + MOST_POWERS + 3 + 4


@part
def _combine(
    memory: Any, powers: int, apart: int, length: int, count: int, weights: Any, outs: Any
) -> None:
    """Write four sums of the powers; row k of `weights` is for `outs[k]`."""
    for place in range(length):
        first = second = third = fourth = splat(0.0)
        for power in range(count):
            value = load(memory, powers + power * apart + place)
            first = multiply_add(splat(weights[0, power]), value, first)
            second = multiply_add(splat(weights[1, power]), value, second)
            third = multiply_add(splat(weights[2, power]), value, third)
            fourth = multiply_add(splat(weights[3, power]), value, fourth)
        store(memory, outs[0] + place, first)
        store(memory, outs[1] + place, second)
        store(memory, outs[2] + place, third)
        store(memory, outs[3] + place, fourth)


@part
def _add(memory: Any, target: int, factor: float, source: int, length: int) -> None:
    for place in range(length):
        total = multiply_add(
            splat(factor), load(memory, source + place), load(memory, target + place)
        )
        store(memory, target + place, total)


@part
def _exponential(
    memory: Any,
    size: int,
    planes: int,
    step: int,
    spare: int,
    series: Any,
    reach: Any,
    weights: Any,
) -> tuple[int, int]:
    """Exponentiate the matrix at 0. Return which of `step` and `spare` has it, and the other."""
    plane = size * (size + 1)
    apart = 2 * plane
    powers, cosine_high, sinc, sinc_high = apart, 5 * apart, 6 * apart, 7 * apart
    product(memory, 0, 0, powers, size, planes, HERMITIAN)
    product(memory, powers, powers, powers + apart, size, planes, HERMITIAN)
    even = odd = splat(0.0)
    for place in range(powers + apart, powers + apart + planes * plane, 2):
        even = multiply_add(load(memory, place), load(memory, place), even)
        odd = multiply_add(load(memory, place + 1), load(memory, place + 1), odd)
    # The trace of X⁸ bounds the eighth power of the norm; `reach` holds eighth powers too.
    norm = largest(multiply_add(splat(1.0), even, odd))
    halvings, scale = 0, 1.0
    while norm > reach[MOST_POWERS]:
        halvings, scale, norm = halvings + 1, scale / 2, norm / 256
    count = FEWEST_POWERS
    while norm > reach[count]:
        product(memory, count * apart, powers, (count + 1) * apart, size, planes, HERMITIAN)
        count += 1

    factor = 1.0
    for power in range(2 * count):
        factor *= scale * scale
        row, column = (0, power) if power < count else (1, power - count)
        weights[row, column] = factor * series[count, 0, power + 1]
        weights[row + 2, column] = -scale * factor * series[count, 1, power + 1]
    outs = (step, cosine_high, sinc, sinc_high)
    _combine(memory, powers, apart, planes * plane, count, weights, outs)
    for place in range(0, plane, size + 2):
        store(
            memory, step + place, multiply_add(splat(1.0), splat(1.0), load(memory, step + place))
        )
        store(
            memory,
            sinc + place,
            multiply_add(splat(-scale), splat(1.0), load(memory, sinc + place)),
        )
    product(memory, count * apart, cosine_high, step, size, planes, HERMITIAN | ADDS)
    product(memory, count * apart, sinc_high, sinc, size, planes, HERMITIAN | ADDS)
    # That was the cosine and minus the sine over X.
    product(memory, 0, sinc, step + plane if planes == 1 else sinc_high, size, planes, HERMITIAN)
    if planes == 2:
        _add(memory, step, -1.0, sinc_high + plane, plane)
        _add(memory, step + plane, 1.0, sinc_high, plane)

    for _ in range(halvings):
        product(memory, step, step, spare, size, 2, SYMMETRIC if planes == 1 else GENERAL)
        step, spare = spare, step
    return step, spare


@part
def _turn_rows(memory: Any, matrix: int, size: int, turns: Any, step: int) -> None:
    plane = size * (size + 1)
    for row in range(turns.shape[1]):
        cosine, sine = splat(turns[step, row].real), turns[step, row].imag
        for place in range(matrix + row * (size + 1), matrix + row * (size + 1) + size):
            real, imaginary = load(memory, place), load(memory, place + plane)
            store(memory, place, multiply_add(cosine, real, multiply(splat(-sine), imaginary)))
            store(
                memory, place + plane, multiply_add(cosine, imaginary, multiply(splat(sine), real))
            )


@kernel(
    "void(f8[::1], c16[:, :, ::1], intp, intp, f8[::1], f8[:, ::1], f8[:, :, ::1], i8[::1], "
    "intp[::1], f8[:, :, ::1], intp[::1], intp[:, ::1], i8[::1], f8[::1], c16[:, ::1], b1[::1], "
    "f8[:, :, ::1], f8[::1], f8[:, ::1])"
)
def propagate(
    work: Any,
    out: Any,
    size: int,
    planes: int,
    durations: Any,
    times: Any,
    members: Any,
    time_of: Any,
    product_ends: Any,
    fields: Any,
    variant: Any,
    elements: Any,
    entry_operators: Any,
    entry_values: Any,
    turns: Any,
    is_turned: Any,
    series: Any,
    reach: Any,
    weights: Any,
) -> None:
    """Write the ordered product of exp(-iH·duration) to `out`, indexed [member, row, column].

    `members` is indexed [vector, product, lane]. The products of operator k end at
    `product_ends[k]`; the columns of `fields` multiply the operators after those. Each row of
    `elements` is a place in X, the end of its entries, the mirrored place and the sign there.
    `turns[s]` multiplies the rows before step s; the first row is for the columns at the start,
    and the last for the rows at the end. `work` and `weights` are scratch space.
    """
    memory, factors = memory_of(work), memory_of(members)
    plane = size * (size + 1)
    coefficients = MATRICES * 2 * plane
    for vector in range(members.shape[0]):
        step, spare, total, next_total = 16 * plane, 18 * plane, 20 * plane, 22 * plane
        for now in range(len(durations)):
            duration = splat(durations[now])
            begin = 0
            for operator in range(len(product_ends)):
                value = splat(0.0)
                for j in range(begin, product_ends[operator]):
                    factor = load(factors, vector * members.shape[1] + j)
                    value = multiply_add(splat(times[now, time_of[j]]), factor, value)
                store(memory, coefficients + operator, multiply(value, duration))
                begin = product_ends[operator]
            for column in range(fields.shape[2]):
                place = coefficients + len(product_ends) + column
                if len(fields) == 1:
                    store(memory, place, splat(fields[0, now, column] * durations[now]))
                    continue
                for lane in range(LANES):
                    field = fields[variant[vector * LANES + lane], now, column]
                    work[place * LANES + lane] = field * durations[now]

            begin = 0
            for element in range(len(elements)):
                value = splat(0.0)
                for entry in range(begin, elements[element, 1]):
                    coefficient = load(memory, coefficients + entry_operators[entry])
                    value = multiply_add(splat(entry_values[entry]), coefficient, value)
                store(memory, elements[element, 2], multiply(splat(elements[element, 3]), value))
                store(memory, elements[element, 0], value)
                begin = elements[element, 1]

            step, spare = _exponential(memory, size, planes, step, spare, series, reach, weights)
            if now == 0:
                step, total = total, step
                continue
            if is_turned[now]:
                _turn_rows(memory, total, size, turns, now)
            product(memory, step, total, next_total, size, 2, GENERAL)
            total, next_total = next_total, total

        for lane in range(LANES if (vector + 1) * LANES <= len(out) else len(out) % LANES):
            for row in range(out.shape[1]):
                for column in range(out.shape[2]):
                    place = (total + row * (size + 1) + column) * LANES + lane
                    number = complex(work[place], work[place + plane * LANES])
                    number *= turns[len(durations), row] * turns[0, column]
                    out[vector * LANES + lane, row, column] = number
