"""Products of stacks of small complex matrices, where a BLAS call costs more than the work."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spinframe.backends.numpy.cpu import HAS_MANY_REGISTERS, LANES
from spinframe.backends.numpy.kernels.jit import Doubles
from spinframe.backends.numpy.kernels.vectors import emit_multiply_add, emit_shuffle, emit_splat


@intrinsic(prefer_literal=True)
def _product(
    typing: Any, size: Any, left: Any, a: Any, right: Any, b: Any, out: Any, c: Any
) -> Any:
    """Multiply the matrices that start at these doubles. One wide vector holds a whole row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        width = 2 * size.literal_value
        row_type, number = ir.VectorType(ir.DoubleType(), width), ir.IntType(64)
        lefts, rights, outs = (builder.gep(arguments[n], [arguments[n + 1]]) for n in (1, 3, 5))
        room = (24 if HAS_MANY_REGISTERS else 12) // (2 * -(-width // LANES))
        at_once = max(n for n in (1, 2, 3, 4) if n <= max(room, 1) and width // 2 % n == 0)

        def place(matrix: Any, row: Any, column: Any) -> Any:
            return builder.gep(matrix, [builder.add(builder.mul(row, number(width)), column)])

        def whole_row(matrix: Any, row: Any) -> Any:
            return builder.bitcast(place(matrix, row, number(0)), row_type.as_pointer())

        with cgutils.for_range(builder, number(width // 2 // at_once)) as group:
            first = builder.mul(group.index, number(at_once))
            rows = [builder.add(first, number(offset)) for offset in range(at_once)]
            # For each row, the sums with the real and with the imaginary parts of the left factor.
            sums = [
                [cgutils.alloca_once_value(builder, row_type(None)) for _ in "ri"] for _ in rows
            ]
            with cgutils.for_range(builder, number(width // 2)) as inner:
                other = builder.load(whole_row(rights, inner.index), align=8, typ=row_type)
                for row, parts in zip(rows, sums, strict=True):
                    for part, total in enumerate(parts):
                        column = builder.add(builder.add(inner.index, inner.index), number(part))
                        factor = emit_splat(
                            builder, builder.load(place(lefts, row, column)), row_type
                        )
                        builder.store(
                            emit_multiply_add(builder, factor, other, builder.load(total)), total
                        )
            signs = row_type([-1.0, 1.0] * (width // 2))
            for row, (real, imaginary) in zip(rows, sums, strict=True):
                swapped = emit_shuffle(
                    builder, builder.load(imaginary), [n ^ 1 for n in range(width)]
                )
                result = emit_multiply_add(builder, signs, swapped, builder.load(real))
                builder.store(result, whole_row(outs, row), align=8)

    return types.void(size, left, types.intp, right, types.intp, out, types.intp), emit


def make(dimension: int) -> Callable[..., int]:
    """Return the kernel for matrices of this size."""
    doubles = 2 * dimension * dimension

    def multiply(
        left: Doubles,
        left_stride: int,
        right: Doubles,
        right_stride: int,
        out: Doubles,
        batch: int,
        is_sandwich: int,
        scratch: Doubles,
    ) -> int:
        """Write left·right, or left·right·left†. With a stride of 0, one matrix serves all."""
        for member in range(batch):
            a, b, c = (
                member * left_stride * doubles,
                member * right_stride * doubles,
                member * doubles,
            )
            if not is_sandwich:
                _product(dimension, left, a, right, b, out, c)
                continue
            for row in range(dimension):
                for column in range(dimension):
                    source, target = (
                        a + 2 * (column * dimension + row),
                        2 * (row * dimension + column),
                    )
                    scratch[target], scratch[target + 1] = left[source], -left[source + 1]
            _product(dimension, left, a, right, b, scratch, doubles)
            _product(dimension, scratch, doubles, scratch, 0, out, c)
        return 1

    return multiply
