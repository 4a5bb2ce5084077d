"""Interactions as data, and their declarations as read from a plugin's function."""

from __future__ import annotations

import inspect
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from spinframe.errors import InputError, several, unknown, whole
from spinframe.hookspecs import hookimpl
from spinframe.model.arrays import frozen
from spinframe.model.limits import moderate
from spinframe.model.spins import Spin
from spinframe.model.terms import NO_ROTATION, Euler, OperatorTerm, Tensor, Term
from spinframe.registry import registry

TermsFunction = Callable[..., Term | OperatorTerm | Iterable[Term | OperatorTerm]]

if TYPE_CHECKING:
    from spinframe.model.system import SpinSystem


@dataclass(frozen=True)
class Ppm:
    """A value in parts per million of the spin's Larmor frequency."""

    value: float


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


@dataclass(frozen=True)
class Value:
    """Says more about a parameter of an interaction, inside `Annotated[float, ...]`.

    `name` replaces the parameter's name in value names. `unit` labels the axis of a scan; values
    named `iso` or `aniso` are in Hz without it. `ppm` allows values in ppm, which arrive in Hz,
    scaled by |larmor|. A `Term` is an energy, so a shift must take the sign of `Spin.larmor`.
    """

    name: str = ""
    ppm: bool = False
    unit: str = ""


@dataclass(frozen=True)
class InteractionType:
    """An interaction's function, for when the function alone does not say enough.

    Interactions of one `family` exclude each other on the same spins and share their name for
    `turnoff`; it is the keyword by default. With `ordered`, spins 1 2 and 2 1 are different
    interactions.

    `from_tensor` gives the constructor the keyword `tensor`. It takes an `ordered` `Tensor`, and
    returns the arguments that stand for it by name, or refuses it. Its further parameters become
    keywords of the constructor. `doubt` takes the values by name and the new `SpinSystem`, and
    returns a warning if they are a likely slip, or else "". Scans and fits do not ask it.
    """

    terms: TermsFunction
    family: str = ""
    ordered: bool = False
    from_tensor: Callable[..., Mapping[str, Any]] | None = None
    doubt: Callable[[Mapping[str, Any], SpinSystem], str] | None = None


@dataclass(frozen=True)
class Context:
    """What an interaction may know beyond its own spins and values.

    `options` are those of the experiment. `is_nominal` is false while a row of a `Distribution`
    has replaced some values. `tensor_of` takes the name of another interaction, such as
    "dipole_1_2", and returns the tensor of its first `Term`, or None if the system has no such
    interaction. The one that asks is then on only while the other is.
    """

    options: Mapping[str, Any]
    is_nominal: bool
    tensor_of: Callable[[str], Tensor | None]


@dataclass(frozen=True)
class Interaction:
    """One interaction of a spin system: its keyword, its spins and its values by name."""

    keyword: str
    spins: tuple[int, ...]
    values: tuple[tuple[str, float | Ppm], ...]

    @property
    def label(self) -> str:
        """The keyword and the spins as given: what its value names start with."""
        return "_".join([self.keyword, *map(str, self.spins)])

    @property
    def name(self) -> str:
        """The family and the spins in rising order: its name for `turn_off`."""
        return declaration(self.keyword).name_for(self.spins)

    def with_value(self, field: str, value: float | Ppm) -> Interaction:
        """Return a copy with one value replaced."""
        checked = declaration(self.keyword).fields[field].check(value, f"{self.label}_{field}")
        return replace(self, values=tuple({**dict(self.values), field: checked}.items()))

    def __str__(self) -> str:
        return " ".join([self.keyword, *map(str, self.spins)])


@dataclass(frozen=True)
class Field:
    """One value of an interaction."""

    is_integer: bool = False
    allows_ppm: bool = False
    unit: str = ""

    def check(self, value: Any, what: str) -> float | Ppm:
        """Return the value in its stored form, or refuse it."""
        if not isinstance(value, Ppm):
            return whole(value, what) if self.is_integer else moderate(value, what)
        if not self.allows_ppm:
            raise InputError(f"{what} cannot be given in ppm")
        return value


class Declaration:
    """The spins and values that an interaction takes, read from its function's signature."""

    def __init__(self, keyword: str, declared: InteractionType) -> None:
        if keyword in ("nuclei", "channels"):
            raise InputError(
                f"an interaction cannot be named '{keyword}', which spinsys has already"
            )
        self.keyword = keyword
        self.family = declared.family or keyword
        self.function = declared.terms
        self.doubt = declared.doubt
        self.fields: dict[str, Field] = {}
        self._from_tensor = declared.from_tensor
        self._tensor_keywords: list[str] = []
        if declared.from_tensor:
            _, *further = inspect.signature(declared.from_tensor).parameters
            self._tensor_keywords = ["tensor", *further]
        self._is_ordered = declared.ordered
        # For each parameter of the function: its type, and the name of its value.
        self._parameters: dict[str, tuple[type, str]] = {}
        hints = typing.get_type_hints(self.function, include_extras=True)
        parameters = inspect.signature(self.function).parameters
        for name in parameters:
            self._declare(name, hints.get(name))
        self.spin_count = sum(kind is Spin for kind, _ in self._parameters.values())
        self.signature = inspect.Signature(
            [
                self._constructor_parameter(parameter)
                for name, parameter in parameters.items()
                if self._parameters[name][0] is not Context
            ]
            + [
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
                for name in self._tensor_keywords
            ],
            return_annotation=Interaction,
            __validate_parameters__=False,
        )

    @property
    def usage(self) -> str:
        """Its line in a `spinsys` block."""
        return " ".join([self.keyword, *["SPIN"] * self.spin_count, *self.fields])

    def name_for(self, spins: Iterable[int]) -> str:
        """Return the name that `turn_off` knows it by, on these spins."""
        numbers = dict.fromkeys(spins if self._is_ordered else sorted(spins))
        return "_".join([self.family, *map(str, numbers)])

    def value_name(self, parameter: str) -> str:
        """Return the name of the value that the constructor takes as this parameter."""
        return self._parameters.get(parameter, (None, parameter))[1]

    def build(self, spins: Iterable[Any], values: Iterable[Any]) -> Interaction:
        """Return the interaction with these spins and values, in the order of `usage`."""
        numbers = tuple(whole(spin, f"a spin number of {self.keyword}") for spin in spins)
        label = "_".join([self.keyword, *map(str, numbers)])
        checked = tuple(
            (name, field.check(value, f"{label}_{name}"))
            for (name, field), value in zip(self.fields.items(), values, strict=True)
        )
        return Interaction(self.keyword, numbers, checked)

    def construct(self, *arguments: Any, **named: Any) -> Interaction:
        """Return the interaction for a Python call with the function's own parameters."""
        by_value_name = {field: name for name, (_, field) in self._parameters.items()}
        named = {by_value_name.get(name, name): value for name, value in named.items()}
        for name in named.keys() - self.signature.parameters.keys():
            raise unknown(f"parameter of {self.keyword}", name, self.signature.parameters)
        whole_tensor = {
            name: value
            for name in self._tensor_keywords
            if (value := named.pop(name, None)) is not None
        }
        try:
            if whole_tensor:
                given = self.signature.bind_partial(*arguments, **named).arguments
                arguments, named = (), self._with_tensor(given, **whole_tensor)
            bound = self.signature.bind(*arguments, **named)
        except TypeError as error:
            raise InputError(
                f"{self.keyword}({', '.join(self.signature.parameters)}): {error}"
            ) from None
        bound.apply_defaults()
        spins: list[Any] = []
        values: list[Any] = []
        for name, (kind, _) in self._parameters.items():
            value = bound.arguments.get(name)
            if kind is Spin:
                spins.append(value)
            elif kind is Euler:
                what = f"{name} of {self.keyword}"
                if not np.iterable(value) or len(angles := several(value, what)) != 3:
                    raise InputError(f"{what} must be three angles, not {value!r}")
                values.extend(angles)
            elif kind is not Context:
                values.append(value)
        return self.build(spins, values)

    def _with_tensor(
        self, given: dict[str, Any], /, tensor: Any = None, **further: Any
    ) -> dict[str, Any]:
        """Return the arguments `given`, and those that stand for the tensor."""
        assert self._from_tensor
        kinds = {kind: name for name, (kind, _) in self._parameters.items()}
        try:
            if tensor is None:
                raise InputError(f"{', '.join(further)} goes only with tensor=")
            is_ppm = isinstance(tensor, PpmTensor)
            if is_ppm and not any(field.allows_ppm for field in self.fields.values()):
                raise InputError("its tensor cannot be given in ppm")
            euler = given.pop(kinds.get(Euler, ""), None)
            found = self._from_tensor(
                _as_tensor(tensor.tensor if is_ppm else tensor, euler).ordered(), **further
            )
            for name, value in found.items():
                if name in given:
                    raise InputError(f"tensor= sets {name}, so give only one of them")
                field = self.fields.get(self.value_name(name))
                given[name] = ppm(value) if is_ppm and field and field.allows_ppm else value
        except InputError as error:
            raise InputError(f"{self.keyword}: {error.message}") from None
        return given

    def terms(
        self, interaction: Interaction, system: SpinSystem, context: Context
    ) -> list[Term | OperatorTerm]:
        """Call the function for one interaction of a system."""
        spins = (system.spins[number - 1] for number in interaction.spins)
        values = {
            name: system.in_hertz(value, interaction.spins[0]) if isinstance(value, Ppm) else value
            for name, value in interaction.values
        }
        arguments: dict[str, object] = {}
        for name, (kind, field) in self._parameters.items():
            if kind is Spin:
                arguments[name] = next(spins)
            elif kind is Context:
                arguments[name] = context
            elif kind is Euler:
                arguments[name] = Euler(*(values[angle] for angle in Euler._fields))
            else:
                arguments[name] = values[field]
        result = self.function(**arguments)
        terms = list(result) if isinstance(result, Iterable) else [result]
        if not all(isinstance(term, Term | OperatorTerm) for term in terms):
            raise InputError(f"its function must return Term or OperatorTerm, not {result!r:.60}")
        return terms

    def _declare(self, name: str, hint: Any) -> None:
        notes = typing.get_args(hint)[1:] if typing.get_origin(hint) is Annotated else ()
        kind = typing.get_args(hint)[0] if notes else hint
        note = next((note for note in notes if isinstance(note, Value)), Value())
        self._parameters[name] = kind, note.name or name
        if kind in (float, int):
            unit = note.unit or ("Hz" if (note.name or name) in ("iso", "aniso") else "")
            self._add_field(note.name or name, Field(kind is int, note.ppm, unit))
        elif kind is Euler:
            for angle in Euler._fields:
                self._add_field(angle, Field(unit="deg"))
        elif kind not in (Spin, Context):
            raise InputError(
                f"the parameter '{name}' of the interaction '{self.keyword}' must be annotated "
                "as Spin, float, int, Euler or Context"
            )

    def _add_field(self, name: str, field: Field) -> None:
        if name in self.fields:
            raise InputError(
                f"the interaction '{self.keyword}' has two values named '{name}'; an Euler "
                "parameter takes the names alpha, beta and gamma"
            )
        self.fields[name] = field

    def _constructor_parameter(self, parameter: inspect.Parameter) -> inspect.Parameter:
        kind = self._parameters[parameter.name][0]
        default = (0, 0, 0) if kind is Euler else parameter.default
        return parameter.replace(annotation=int if kind is Spin else kind, default=default)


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


def declaration(keyword: str) -> Declaration:
    """Return the declaration of the interaction with this keyword."""
    return _declare(keyword, registry.find("interactions", keyword, "interaction"))


@cache
def _declare(keyword: str, declared: TermsFunction | InteractionType) -> Declaration:
    if not isinstance(declared, InteractionType):
        declared = InteractionType(declared)
    return Declaration(keyword, declared)


def constructor(keyword: str) -> Callable[..., Interaction]:
    """Return the Python constructor of an interaction, with its signature and documentation."""
    declared = declaration(keyword)

    def construct(*arguments: Any, **named: Any) -> Interaction:
        return declared.construct(*arguments, **named)

    construct.__name__ = construct.__qualname__ = keyword
    construct.__doc__ = declared.function.__doc__
    construct.__signature__ = declared.signature  # type: ignore[attr-defined]
    return construct


def register_interaction(function: TermsFunction) -> TermsFunction:
    """Add an interaction under its function's name, which is also its plugin's. It can decorate."""
    if not inspect.isfunction(function):
        raise InputError(
            f"register_interaction takes a function, named as the keyword, not {function!r:.60}"
        )
    # A wrong signature is refused here, and not at its first use.
    _declare(function.__name__, function)

    class Plugin:
        @hookimpl
        def spinframe_interactions(self) -> dict[str, TermsFunction]:
            return {function.__name__: function}

    registry.register(Plugin(), function.__name__)
    return function
