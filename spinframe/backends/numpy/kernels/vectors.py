"""The CPU's native vector of doubles, as a Numba type. Each lane holds another member.

Out go `load`, `store`, `multiply_add` and their like, each of which treats the same matrix element
of several crystallites at once. Leaving this to the compiler's own vectoriser gives code whose
speed changes with every size. Memory is a pointer, and is counted in whole vectors.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from spinframe.backends.numpy.cpu import LANES

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_MEMORY = types.CPointer(types.float64)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(f"spinframe.Vector{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


_VECTOR_TYPE = _VectorType()


def address(builder: Any, memory: Any, index: Any) -> Any:
    """Emit the address of the vector with this index."""
    element = builder.gep(memory, [builder.mul(index, index.type(LANES))])
    return builder.bitcast(element, VECTOR.as_pointer())


def emit_load(builder: Any, memory: Any, index: Any) -> Any:
    """Emit a load."""
    return builder.load(address(builder, memory, index), align=8, typ=VECTOR)


def emit_store(builder: Any, memory: Any, index: Any, value: Any) -> None:
    """Emit a store."""
    builder.store(value, address(builder, memory, index), align=8)


def emit_multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    """Emit left·right + addend, as one instruction where the CPU has it."""
    signature = ir.FunctionType(left.type, [left.type] * 3)
    name = f"llvm.fmuladd.v{left.type.count}f64"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, name), [left, right, addend]
    )


def emit_splat(builder: Any, number: Any, kind: Any = VECTOR) -> Any:
    """Emit a vector with this number in every lane."""
    first = builder.insert_element(kind(ir.Undefined), number, ir.IntType(32)(0))
    return emit_shuffle(builder, first, [0] * kind.count)


def emit_shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    """Emit a vector of these lanes."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def emit_largest(builder: Any, vector: Any) -> Any:
    """Emit the largest lane."""
    while (half := vector.type.count // 2) > 0:
        low, high = (emit_shuffle(builder, vector, [*range(n, n + half)]) for n in (0, half))
        vector = builder.select(builder.fcmp_ordered(">", high, low), high, low)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _code(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


@intrinsic
def load(typing: Any, memory: Any, index: Any) -> Any:
    """Return the vector with this index."""
    return _VECTOR_TYPE(_MEMORY, types.intp), _code(emit_load)


@intrinsic
def store(typing: Any, memory: Any, index: Any, value: Any) -> Any:
    """Write the vector with this index."""
    return types.void(_MEMORY, types.intp, _VECTOR_TYPE), _code(emit_store)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """Return a vector with this number in every lane."""
    return _VECTOR_TYPE(types.float64), _code(emit_splat)


@intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Any:
    """Return left·right."""
    return _VECTOR_TYPE(_VECTOR_TYPE, _VECTOR_TYPE), _code(lambda b, x, y: b.fmul(x, y))


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return left·right + addend."""
    return _VECTOR_TYPE(*[_VECTOR_TYPE] * 3), _code(emit_multiply_add)


@intrinsic
def largest(typing: Any, vector: Any) -> Any:
    """Return the largest lane."""
    return types.float64(_VECTOR_TYPE), _code(emit_largest)


@intrinsic
def square_root(typing: Any, number: Any) -> Any:
    """Return the root of one number, without a call into the C library."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [value.type]), [value])

    return types.float64(types.float64), _code(emit)
