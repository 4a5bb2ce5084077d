"""How Numba compiles the step kernels and their parts.

In comes a Python function whose annotations name its pointers and integers. Out goes a plain C
function that needs nothing of Python, so `native.py` can keep it and load it without Numba.
"""

import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from numba import cfunc, njit, types

Function = TypeVar("Function", bound=Callable[..., Any])

# Pointers to the elements of contiguous arrays. A complex number is two doubles.
Doubles = Annotated[Any, types.CPointer(types.float64)]
Integers = Annotated[Any, types.CPointer(types.int64)]


def part(function: Function) -> Function:
    """Mark a function that only kernels call."""
    dispatcher = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")(function)
    typed = dispatcher.get_call_template

    def without_literals(arguments: Any, named: Any) -> Any:
        # Numba would otherwise compile it anew for each constant that it is called with.
        return typed(tuple(map(types.unliteral, arguments)), named)

    dispatcher.get_call_template = without_literals
    return dispatcher


def compiled(kernel: Callable[..., int], cache: bool) -> Any:
    """Return a kernel as a C function, with the types of its annotations."""
    hints = typing.get_type_hints(kernel, include_extras=True)
    del hints["return"]
    kinds = [types.int64 if hint is int else hint.__metadata__[0] for hint in hints.values()]
    try:
        return cfunc(types.int64(*kinds), error_model="numpy", cache=cache)(kernel)
    except RuntimeError:  # Numba found no folder for its cache.
        return cfunc(types.int64(*kinds), error_model="numpy")(kernel)
