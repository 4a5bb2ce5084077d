"""The Python form of a `spinsys` line: `shift(1, iso=50)`, or `shift(1, tensor=matrix)`.

In comes the declaration of an interaction; out goes a function with the same parameters, which
checks its arguments and returns the `Interaction`.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from spinframe.algebra.arrays import frozen
from spinframe.errors import InputError, several, unknown
from spinframe.limits import moderate
from spinframe.model.interactions import (
    Context,
    Declaration,
    Interaction,
    Ppm,
    TermsFunction,
    declared_by,
)
from spinframe.model.spins import Spin
from spinframe.model.terms import NO_ROTATION, Euler, Tensor
from spinframe.registry import hookimpl, registry


@dataclass(frozen=True)
class PpmTensor:
    """What `tensor=` takes, in parts per million."""

    tensor: Tensor | ArrayLike


@overload
def ppm(value: float) -> Ppm: ...
@overload
def ppm(value: Tensor | ArrayLike) -> PpmTensor: ...
def ppm(value: Any) -> Ppm | PpmTensor:
    """Mark a shift, or a whole shift tensor, as given in ppm, not Hz."""
    if isinstance(value, Tensor | list | tuple) or getattr(value, "ndim", 0) > 0:
        return PpmTensor(value)
    return Ppm(moderate(value, "a ppm value"))


@cache
def constructor(declared: Declaration) -> Callable[..., Interaction]:
    """Return the Python constructor of an interaction, with its signature and documentation."""
    keyword, signature = declared.keyword, _signature(declared)
    by_value_name = {field: name for name, (_, field) in declared.parameters.items()}

    def construct(*arguments: Any, **named: Any) -> Interaction:
        named = {by_value_name.get(name, name): value for name, value in named.items()}
        for name in named.keys() - signature.parameters.keys():
            raise unknown(f"parameter of {keyword}", name, signature.parameters)
        further = [name for name in named if name not in declared.parameters]
        tensor = {name: value for name in further if (value := named.pop(name)) is not None}
        try:
            if tensor:
                given = signature.bind_partial(*arguments, **named).arguments
                arguments, named = (), _with_tensor(declared, given, **tensor)
            bound = signature.bind(*arguments, **named)
        except TypeError as error:
            raise InputError(f"{keyword}({', '.join(signature.parameters)}): {error}") from None
        bound.apply_defaults()
        return _built(declared, bound.arguments)

    construct.__name__ = construct.__qualname__ = keyword
    construct.__doc__ = declared.function.__doc__
    construct.__signature__ = signature  # type: ignore[attr-defined]
    return construct


def register_interaction(function: TermsFunction) -> TermsFunction:
    """Add an interaction under its function's name, which is also its plugin's. It can decorate."""
    if not inspect.isfunction(function):
        raise InputError(
            f"register_interaction takes a function, named as the keyword, not {function!r:.60}"
        )
    # A wrong signature is refused here, and not at its first use.
    declared_by(function.__name__, function)

    class Plugin:
        @hookimpl
        def spinframe_interactions(self) -> dict[str, TermsFunction]:
            return {function.__name__: function}

    registry.register(Plugin(), function.__name__)
    return function


def _signature(declared: Declaration) -> inspect.Signature:
    parameters = []
    for name, parameter in inspect.signature(declared.function).parameters.items():
        if (kind := declared.parameters[name][0]) is not Context:
            default = (0, 0, 0) if kind is Euler else parameter.default
            annotation = int if kind is Spin else kind
            parameters.append(parameter.replace(annotation=annotation, default=default))
    if declared.from_tensor:
        _, *further = inspect.signature(declared.from_tensor).parameters
        for name in "tensor", *further:
            parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None))
    return inspect.Signature(
        parameters, return_annotation=Interaction, __validate_parameters__=False
    )


def _built(declared: Declaration, arguments: dict[str, Any]) -> Interaction:
    spins: list[Any] = []
    values: list[Any] = []
    for name, (kind, _) in declared.parameters.items():
        value = arguments.get(name)
        if kind is Spin:
            spins.append(value)
        elif kind is Euler:
            what = f"{name} of {declared.keyword}"
            if not np.iterable(value) or len(angles := several(value, what)) != 3:
                raise InputError(f"{what} must be three angles, not {value!r}")
            values.extend(angles)
        elif kind is not Context:
            values.append(value)
    return declared.build(spins, values)


def _with_tensor(
    declared: Declaration, given: dict[str, Any], /, tensor: Any = None, **further: Any
) -> dict[str, Any]:
    """Return the arguments `given`, and those that stand for the tensor."""
    assert declared.from_tensor
    kinds = {kind: name for name, (kind, _) in declared.parameters.items()}
    try:
        if tensor is None:
            raise InputError(f"{', '.join(further)} goes only with tensor=")
        is_ppm = isinstance(tensor, PpmTensor)
        if is_ppm and not any(field.allows_ppm for field in declared.fields.values()):
            raise InputError("its tensor cannot be given in ppm")
        euler = given.pop(kinds.get(Euler, ""), None)
        ordered = _as_tensor(tensor.tensor if is_ppm else tensor, euler).ordered()
        for name, value in declared.from_tensor(ordered, **further).items():
            if name in given:
                raise InputError(f"tensor= sets {name}, so give only one of them")
            field = declared.fields.get(declared.value_name(name))
            given[name] = ppm(value) if is_ppm and field and field.allows_ppm else value
    except InputError as error:
        raise InputError(f"{declared.keyword}: {error.message}") from None
    return given


def _as_tensor(given: Any, euler: Any) -> Tensor:
    """Return a `Tensor`, three principal values or a matrix, with its angles, as a `Tensor`."""
    if isinstance(given, Tensor):
        if euler is not None:
            raise InputError("a Tensor has its own angles, so euler cannot be given too")
        return given
    rows = several(given, "tensor, unless it is a Tensor,")
    angles = NO_ROTATION if euler is None else euler
    if not any(map(np.iterable, rows)):
        return Tensor(rows, angles)
    matrix = frozen(rows, "the tensor", ndim=2)
    tensor = Tensor.from_matrix(matrix, angles)
    # Printed matrices are rounded.
    allowed = 1e-3 * np.ptp(tensor.principal) + 1e-12 * np.abs(matrix).max()
    if (skew := np.abs(matrix - matrix.T).max()) > allowed:
        raise InputError(
            f"the matrix must be symmetric, but differs from its transpose by {skew:g}; "
            "Tensor.from_matrix(matrix) is its symmetric part"
        )
    return tensor
