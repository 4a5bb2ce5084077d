"""Interactions as data, and their declarations as read from a plugin's function."""

from __future__ import annotations

import inspect
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

from spinframe.errors import InputError, unknown, whole
from spinframe.hookspecs import hookimpl
from spinframe.model.limits import moderate
from spinframe.model.spins import Spin
from spinframe.model.terms import Euler, OperatorTerm, Tensor, Term
from spinframe.registry import registry

TermsFunction = Callable[..., Term | OperatorTerm | Iterable[Term | OperatorTerm]]

if TYPE_CHECKING:
    from spinframe.model.system import SpinSystem


@dataclass(frozen=True)
class Ppm:
    """A value in parts per million of the spin's Larmor frequency."""

    value: float


def ppm(value: float) -> Ppm:
    """Mark a shift as given in ppm, not Hz."""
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
    """

    terms: TermsFunction
    family: str = ""
    ordered: bool = False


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
        self.fields: dict[str, Field] = {}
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
        try:
            bound = self.signature.bind(*arguments, **named)
        except TypeError as error:
            raise InputError(
                f"{self.keyword}({', '.join(self.signature.parameters)}): {error}"
            ) from None
        bound.apply_defaults()
        spins, values = [], []
        for name, value in bound.arguments.items():
            kind = self._parameters[name][0]
            if kind is Spin:
                spins.append(value)
            elif kind is not Euler:
                values.append(value)
            elif not hasattr(value, "__len__") or len(value) != 3:
                raise InputError(f"{name} of {self.keyword} must be three angles, not {value!r}")
            else:
                values.extend(value)
        return self.build(spins, values)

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
