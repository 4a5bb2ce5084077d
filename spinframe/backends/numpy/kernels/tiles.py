"""Matrix products on vectors of members, a few rows and columns at a time in registers.

In come the places of A and B in a kernel's memory; out goes A·B, of which only half is computed if
it is known to be symmetric or Hermitian. Most of the time of a step is spent here.

A matrix of even size n is a real plane and then an imaginary one. Each has n rows of n + 1
vectors; the spare one keeps the rows of a column out of the same cache set.
"""

import itertools
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spinframe.backends.numpy.cpu import HAS_MANY_REGISTERS
from spinframe.backends.numpy.kernels.jit import part
from spinframe.backends.numpy.kernels.vectors import (
    VECTOR,
    emit_load,
    emit_multiply_add,
    emit_store,
)

# What a product knows about its result, and whether it adds to what is there.
GENERAL, SYMMETRIC, HERMITIAN, ADDS = 0, 1, 2, 4

_REAL_ROWS = 4 if HAS_MANY_REGISTERS else 2
_COMPLEX_COLUMNS = 4 if HAS_MANY_REGISTERS else 2


def _tile(rows: int, columns: int, planes: int) -> Any:
    """Return a function that computes one tile of out = left·right, from (row, column) on."""
    cells = list(itertools.product(range(planes), range(rows), range(columns)))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        memory, left, right, out, size, row, column, mode = arguments
        number, add, times = size.type, builder.add, builder.mul
        stride = add(size, number(1))

        def place(matrix: Any, plane: int, down: Any, across: Any) -> Any:
            lines = add(times(size, number(plane)), down)
            return add(add(matrix, times(lines, stride)), across)

        def has(flags: int) -> Any:
            return builder.icmp_signed("!=", builder.and_(mode, number(flags)), number(0))

        downs = [add(row, number(offset)) for offset in range(rows)]
        acrosses = [add(column, number(offset)) for offset in range(columns)]
        sums = {cell: cgutils.alloca_once_value(builder, VECTOR(None)) for cell in cells}
        with builder.if_then(has(ADDS)):
            for p, r, c in cells:
                value = emit_load(builder, memory, place(out, p, downs[r], acrosses[c]))
                builder.store(value, sums[p, r, c])
        with cgutils.for_range(builder, size) as loop:
            rights = {
                (p, c): emit_load(builder, memory, place(right, p, loop.index, acrosses[c]))
                for p, c in itertools.product(range(planes), range(columns))
            }
            for p, r in itertools.product(range(planes), range(rows)):
                factor = emit_load(builder, memory, place(left, p, downs[r], loop.index))
                for (q, c), other in rights.items():
                    total = sums[(p + q) % 2, r, c]
                    signed = builder.fneg(factor) if p and q else factor
                    builder.store(
                        emit_multiply_add(builder, signed, other, builder.load(total)), total
                    )
        results = {cell: builder.load(total) for cell, total in sums.items()}
        for (p, r, c), value in results.items():
            emit_store(builder, memory, place(out, p, downs[r], acrosses[c]), value)
        below = builder.icmp_signed(">", add(column, number(columns)), add(row, number(rows)))
        with builder.if_then(builder.and_(has(SYMMETRIC | HERMITIAN), below)):
            for (p, r, c), value in results.items():
                mirrored = (
                    builder.select(has(HERMITIAN), builder.fneg(value), value) if p else value
                )
                emit_store(builder, memory, place(out, p, acrosses[c], downs[r]), mirrored)

    @intrinsic
    def tile(
        typing: Any,
        memory: Any,
        left: Any,
        right: Any,
        out: Any,
        size: Any,
        row: Any,
        column: Any,
        mode: Any,
    ) -> Any:
        return types.void(memory, *[types.intp] * 7), emit

    return tile


_real_large, _real_narrow = _tile(_REAL_ROWS, 4, 1), _tile(_REAL_ROWS, 2, 1)
_real_small = _tile(2, 2, 1)
_complex_large, _complex_small = _tile(2, _COMPLEX_COLUMNS, 2), _tile(2, 2, 2)


@part
def product(
    memory: Any, left: int, right: int, out: int, size: int, planes: int, mode: int
) -> None:
    """Set or add out = left·right. For a symmetric or Hermitian result, half is computed."""
    row = 0
    while row < size:
        column = row if mode & (SYMMETRIC | HERMITIAN) else 0
        if planes == 2:
            while column + _COMPLEX_COLUMNS <= size:
                _complex_large(memory, left, right, out, size, row, column, mode)
                column += _COMPLEX_COLUMNS
            if column < size:
                _complex_small(memory, left, right, out, size, row, column, mode)
            row += 2
        elif row + _REAL_ROWS <= size:
            while column + 4 <= size:
                _real_large(memory, left, right, out, size, row, column, mode)
                column += 4
            if column < size:
                _real_narrow(memory, left, right, out, size, row, column, mode)
            row += _REAL_ROWS
        else:
            while column < size:
                _real_small(memory, left, right, out, size, row, column, mode)
                column += 2
            row += 2
