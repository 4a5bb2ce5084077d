"""One exact step for the smallest matrices, as straight-line code that lives in registers.

In comes X = H·t; out goes exp(-iX) by the polynomials of `common/series.py`. The products and
commutators that the gradient needs are made in the same way.

Here a matrix is a dictionary from (plane, row, column) to a vector of members. An element that is
missing is zero, so a real matrix has no second plane and costs a quarter.
"""

import itertools
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spinframe.backends.common.series import (
    COEFFICIENTS,
    FEWEST_POWERS,
    MOST_HALVINGS,
    MOST_POWERS,
    REACH,
    independent_elements,
)
from spinframe.backends.numpy.kernels.vectors import (
    VECTOR,
    emit_largest,
    emit_load,
    emit_multiply_add,
    emit_splat,
    emit_store,
)

Cell = tuple[int, int, int]
Matrix = dict[Cell, Any]
_INTEGER, _DOUBLE = ir.IntType(64), ir.DoubleType()


class _Emitter:
    """Emits the arithmetic of matrices of one size."""

    def __init__(self, builder: Any, memory: Any, size: int, planes: int) -> None:
        self.builder, self.memory, self.size = builder, memory, size
        self.half: list[Cell] = independent_elements(size, planes)
        self.whole: list[Cell] = list(itertools.product(range(2), range(size), range(size)))

    def sum(self, pairs: Iterable[tuple[Any, Any]], start: Any = None) -> Any:
        for left, right in pairs:
            if start is None:
                start = self.builder.fmul(left, right)
            else:
                start = emit_multiply_add(self.builder, left, right, start)
        return start

    def hermitian(self, half: Matrix) -> Matrix:
        mirrored = {(p, c, r): self.builder.fneg(v) if p else v for (p, r, c), v in half.items()}
        return mirrored | half

    def product(self, left: Matrix, right: Matrix, cells: list[Cell], start: Matrix) -> Matrix:
        def pairs(plane: int, row: int, column: int) -> Iterable[tuple[Any, Any]]:
            for inner, p in itertools.product(range(self.size), range(2)):
                a, b = left.get((p, row, inner)), right.get((p ^ plane, inner, column))
                if a is not None and b is not None:
                    yield self.builder.fneg(a) if p and not plane else a, b

        return {cell: self.sum(pairs(*cell), start.get(cell)) for cell in cells}

    def commuting(self, left: Matrix, right: Matrix, start: Matrix | None = None) -> Matrix:
        """Return the product of two Hermitian matrices that commute, added to `start`."""
        return self.hermitian(self.product(left, right, self.half, start or {}))

    def polynomial(self, powers: list[Matrix], weights: Iterable[float], constant: float) -> Matrix:
        vectors = [VECTOR([float(weight)] * VECTOR.count) for weight in weights]
        unit = VECTOR([constant] * VECTOR.count) if constant else None
        return self.hermitian(
            {
                cell: self.sum(
                    zip(vectors, (power[cell] for power in powers), strict=True),
                    unit if cell[1] == cell[2] else None,
                )
                for cell in self.half
            }
        )

    def exponential(self, x: Matrix, square: Matrix, fourth: Matrix, count: int) -> Matrix:
        powers = [square, fourth]
        while len(powers) < count:
            powers.append(self.commuting(powers[-1], square))
        cosine, sinc = (
            self.commuting(
                powers[-1],
                self.polynomial(powers, row[count + 1 : 2 * count + 1], 0.0),
                self.polynomial(powers, row[1 : count + 1], float(row[0])),
            )
            for row in COEFFICIENTS[count]
        )
        sine, zero = self.commuting(x, sinc), VECTOR([-0.0] * VECTOR.count)
        combine = self.builder.fadd, self.builder.fsub
        return {
            (p, r, c): combine[p](cosine.get((p, r, c), zero), sine.get((1 - p, r, c), zero))
            for p, r, c in self.whole
        }

    def _place(self, matrix: Any, cell: Cell) -> Any:
        even = self.size + self.size % 2
        return self.builder.add(matrix, _INTEGER((cell[0] * even + cell[1]) * (even + 1) + cell[2]))

    def load(self, matrix: Any, cells: list[Cell]) -> Matrix:
        return {c: emit_load(self.builder, self.memory, self._place(matrix, c)) for c in cells}

    def store(self, matrix: Any, values: Matrix) -> None:
        for cell, value in values.items():
            emit_store(self.builder, self.memory, self._place(matrix, cell), value)

    def weighted_sum(self, weights: Any, terms: Any, count: Any) -> Matrix:
        """Return Σ_t weights[t]·terms[t], where each term lists the independent elements."""
        builder = self.builder
        sums = {cell: cgutils.alloca_once_value(builder, VECTOR(None)) for cell in self.half}
        with cgutils.for_range(builder, count) as loop:
            weight = emit_load(builder, self.memory, builder.add(weights, loop.index))
            first = builder.add(terms, builder.mul(loop.index, _INTEGER(len(sums))))
            for index, total in enumerate(sums.values()):
                term = emit_load(builder, self.memory, builder.add(first, _INTEGER(index)))
                builder.store(self.sum([(weight, term)], builder.load(total)), total)
        return self.hermitian({cell: builder.load(total) for cell, total in sums.items()})

    def step(self, x: Matrix, out: Any) -> Any:
        """Store exp(-iX/2^h), and return the number of halvings h."""
        builder = self.builder
        square = self.commuting(x, x)
        fourth = self.commuting(square, square)
        rows = [self.sum((v, v) for c, v in fourth.items() if c[1] == r) for r in range(self.size)]
        norm = emit_largest(builder, self.sum((VECTOR([1.0] * VECTOR.count), r) for r in rows))
        halvings = cgutils.alloca_once_value(builder, _INTEGER(0))
        done = builder.append_basic_block()
        for count in range(FEWEST_POWERS, MOST_POWERS):
            with builder.if_then(builder.fcmp_ordered("<=", norm, _DOUBLE(REACH[count] ** 8))):
                self.store(out, self.exponential(x, square, fourth, count))
                builder.branch(done)
        powers = [
            {cell: cgutils.alloca_once_value(builder, power[cell]) for cell in self.half}
            for power in (x, square, fourth)
        ]
        # As a branch, the rare halving keeps the series from waiting for the norm.
        with builder.if_then(builder.fcmp_unordered(">", norm, _DOUBLE(REACH[-1] ** 8))):
            scale, count = _DOUBLE(1.0), _INTEGER(0)
            for halving in range(MOST_HALVINGS + 1):
                limit = _DOUBLE((REACH[-1] * 2**halving) ** 8)
                is_beyond = builder.fcmp_unordered(">", norm, limit)
                scale = builder.select(is_beyond, _DOUBLE(0.5 ** (halving + 1)), scale)
                count = builder.add(count, builder.zext(is_beyond, _INTEGER))
            builder.store(count, halvings)
            factor = emit_splat(builder, scale)
            for power in powers:
                for place in power.values():
                    builder.store(builder.fmul(factor, builder.load(place)), place)
                factor = builder.fmul(factor, factor)
        x, square, fourth = (
            self.hermitian({cell: builder.load(place) for cell, place in power.items()})
            for power in powers
        )
        self.store(out, self.exponential(x, square, fourth, MOST_POWERS))
        builder.branch(done)
        builder.position_at_end(done)
        return builder.load(halvings)


@intrinsic(prefer_literal=True)
def exponential_of_sum(
    typing: Any, size: Any, planes: Any, memory: Any, weights: Any, terms: Any, count: Any, out: Any
) -> Any:
    """Store exp(-iX/2^h) for X = Σ_t weights[t]·terms[t], and return the number of halvings h."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emitter = _Emitter(builder, arguments[2], size.literal_value, planes.literal_value)
        return emitter.step(emitter.weighted_sum(*arguments[3:6]), arguments[6])

    return types.intp(size, planes, memory, *[types.intp] * 4), emit


@intrinsic(prefer_literal=True)
def complex_product(typing: Any, size: Any, memory: Any, left: Any, right: Any, out: Any) -> Any:
    """Set out = left·right, column by column; `out` may be `right`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emitter = _Emitter(builder, arguments[1], size.literal_value, 2)
        column = [cell for cell in emitter.whole if cell[2] == 0]
        with cgutils.for_range(builder, _INTEGER(emitter.size)) as loop:
            factor = emitter.load(builder.add(arguments[3], loop.index), column)
            result = emitter.product(emitter.load(arguments[2], emitter.whole), factor, column, {})
            emitter.store(builder.add(arguments[4], loop.index), result)

    return types.void(size, memory, *[types.intp] * 3), emit


@intrinsic(prefer_literal=True)
def exponential_at_zero(typing: Any, size: Any, planes: Any, memory: Any, out: Any) -> Any:
    """Store exp(-iX/2^h) for the X at 0, and return the number of halvings h."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emitter = _Emitter(builder, arguments[2], size.literal_value, planes.literal_value)
        return emitter.step(
            emitter.hermitian(emitter.load(_INTEGER(0), emitter.half)), arguments[3]
        )

    return types.intp(size, planes, memory, types.intp), emit


@intrinsic(prefer_literal=True)
def sandwich(typing: Any, size: Any, memory: Any, outer: Any, inner: Any, out: Any) -> Any:
    """Set out = outer·inner·outer†. Of these Hermitian matrices only upper triangles are kept."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emitter = _Emitter(builder, arguments[1], size.literal_value, 2)
        left = emitter.load(arguments[2], emitter.whole)
        middle = emitter.hermitian(emitter.load(arguments[3], emitter.half))
        adjoint = {(p, c, r): builder.fneg(v) if p else v for (p, r, c), v in left.items()}
        partial = emitter.product(left, middle, emitter.whole, {})
        emitter.store(arguments[4], emitter.product(partial, adjoint, emitter.half, {}))

    return types.void(size, memory, *[types.intp] * 3), emit


@intrinsic(prefer_literal=True)
def add_commutator(
    typing: Any,
    size: Any,
    planes: Any,
    memory: Any,
    first: Any,
    second: Any,
    a: Any,
    b: Any,
    v: Any,
    is_first: Any,
) -> Any:
    """Set v = first·a + second·b - i[X, v] for the X at 0, without the last if `is_first`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emitter = _Emitter(builder, arguments[2], size.literal_value, planes.literal_value)
        half, out = independent_elements(emitter.size, 2), arguments[7]

        def ends() -> Matrix:
            weights = [emit_splat(builder, number) for number in arguments[3:5]]
            parts = [emitter.load(place, half) for place in arguments[5:7]]
            return {c: emitter.sum(zip(weights, (m[c] for m in parts), strict=True)) for c in half}

        with builder.if_else(builder.trunc(arguments[8], ir.IntType(1))) as (at_first, later):
            with at_first:
                emitter.store(out, ends())
            with later:
                x = emitter.hermitian(emitter.load(_INTEGER(0), emitter.half))
                old = emitter.hermitian(emitter.load(out, half))
                # -i·v, so that the commutator is a plain difference of two products.
                turned = {
                    (1 - p, r, c): e if p else builder.fneg(e) for (p, r, c), e in old.items()
                }
                negated = {cell: builder.fneg(element) for cell, element in turned.items()}
                emitter.store(
                    out, emitter.product(negated, x, half, emitter.product(x, turned, half, ends()))
                )

    return types.void(size, planes, memory, *[types.float64] * 2, *[types.intp] * 4), emit
