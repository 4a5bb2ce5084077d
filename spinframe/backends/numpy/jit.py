"""How the kernels are compiled. Fixed signatures keep Numba from compiling anything twice."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit, types
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def part(function: Function) -> Function:
    """Compile a function that only kernels call, and only when one of those is compiled."""
    dispatcher = njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    typed = dispatcher.get_call_template

    def without_literals(arguments: Any, named: Any) -> Any:
        return typed(tuple(map(types.unliteral, arguments)), named)

    dispatcher.get_call_template = without_literals
    return dispatcher


def kernel(signature: str) -> Callable[[Function], Function]:
    """Load a kernel from Numba's cache on disk, or else compile it."""

    def load(function: Function) -> Function:
        try:
            dispatcher = njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:  # There is no folder that can be written to.
            dispatcher = njit(**_OPTIONS)(function)
        with event.install_listener("numba:compile", _NOTICE):
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher

    return load


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why the run has to wait."""

    is_given = False

    def on_start(self, event: Any) -> None:
        if not self.is_given:
            self.is_given = True
            print(
                "spinframe: compiling the kernels for this CPU, once", file=sys.stderr, flush=True
            )

    def on_end(self, event: Any) -> None:
        """Nothing more needs saying."""


_NOTICE = _Notice()
