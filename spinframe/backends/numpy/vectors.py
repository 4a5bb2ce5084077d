"""The CPU's native vector of doubles, as a Numba type. Each lane holds another member.

Leaving this to the compiler's own vectoriser gives code whose speed changes with every size.
Memory is a pointer, and is counted in whole vectors.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

_FEATURES = (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(
    ","
)
LANES = 8 if "+avx512f" in _FEATURES else 4 if "+avx" in _FEATURES else 2
# x86 before AVX-512 has 16 vector registers; the others have 32.
HAS_MANY_REGISTERS = LANES == 8 or "+neon" in _FEATURES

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
    signature = ir.FunctionType(VECTOR, [VECTOR] * 3)
    function = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.fmuladd.v{LANES}f64"
    )
    return builder.call(function, [left, right, addend])


def _emit_splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def _code(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


@intrinsic
def memory_of(typing: Any, array: Any) -> Any:
    """Return a pointer to the doubles of a contiguous array, which the caller must keep alive."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return _MEMORY(array), emit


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
    return _VECTOR_TYPE(types.float64), _code(_emit_splat)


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

    def emit(builder: Any, value: Any) -> Any:
        result, *others = (builder.extract_element(value, ir.IntType(32)(n)) for n in range(LANES))
        for other in others:
            result = builder.select(builder.fcmp_ordered(">", other, result), other, result)
        return result

    return types.float64(_VECTOR_TYPE), _code(emit)
