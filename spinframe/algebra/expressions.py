"""Operator expressions such as `I1x + 2*I1y*I2z`.

In: the text and the spins. Out: an `Operator`. `In` stands for the sum over all spins; the letters
are x, y, z, p and m, c for the central transition, and a and b for the states of a spin 1/2.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinframe import limits
from spinframe.algebra.operators import Operator
from spinframe.errors import InputError

_TOKEN = re.compile(r"I(?:\d+|n)[A-Za-z]?|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\S")
_SPIN_OPERATOR = re.compile(r"I(\d+|n)([A-Za-z]?)")
_LARGEST_DIMENSION_UNCHECKED = 256
# The model's `Spin`, of which only its size and its operators are used.
Spin = Any


def parse_operator(text: str, spins: Sequence[Spin]) -> Operator:
    """Return the operator that an expression stands for."""
    try:
        if math.prod(spin.size for spin in spins) > _LARGEST_DIMENSION_UNCHECKED:
            limits.OPERATOR_ELEMENTS.check(_Parser(text, spins, _Size.of).parse().elements, "it")
        with np.errstate(all="ignore"):
            operator = _Parser(text, spins, lambda factor: factor).parse()
        if not all(np.isfinite(matrix).all() for matrix in operator.parts.values()):
            raise InputError("its elements must be finite, but they overflow")
        return operator
    except InputError as error:
        shown = text if len(text) < 100 else f"{text:.60}..."
        raise InputError(f"in the operator '{shown}': {error.message}") from None


def spin_operators_in(text: str) -> list[tuple[str, str]]:
    """Return the spin number (or "n") and the letter of each operator in an expression."""
    return _SPIN_OPERATOR.findall(text)


@dataclass(frozen=True)
class _Size:
    """Stands in for an operator, with a bound on the elements that its parts hold."""

    spins: frozenset[tuple[int, int]]
    elements: int

    @classmethod
    def of(cls, operator: Operator) -> "_Size":
        spins = frozenset(spin for support in operator.parts for spin in support)
        return cls(spins, sum(matrix.size for matrix in operator.parts.values()))

    def __neg__(self) -> "_Size":
        return self

    def __add__(self, other: "_Size") -> "_Size":
        return self._joined(other, self.elements + other.elements)

    __sub__ = __add__

    def __matmul__(self, other: "_Size") -> "_Size":
        return self._joined(other, self.elements * other.elements)

    def _joined(self, other: "_Size", elements: int) -> "_Size":
        spins = self.spins | other.spins
        # At worst there is a part for each subset of the spins.
        return _Size(spins, min(elements, math.prod(1 + size**2 for _, size in spins)))


class _Parser:
    """Computes with what `convert` makes of each number and each spin's operator."""

    def __init__(
        self, text: str, spins: Sequence[Spin], convert: Callable[[Operator], Any]
    ) -> None:
        self._convert = convert
        self._tokens = _TOKEN.findall(text)[::-1]
        self._spins = spins

    def parse(self) -> Any:
        result = self._sum(0)
        if self._tokens:
            raise InputError(f"expected + - or * before '{self._tokens[-1]}'")
        return result

    def _take(self, token: str) -> bool:
        found = bool(self._tokens) and self._tokens[-1] == token
        if found:
            self._tokens.pop()
        return found

    def _sum(self, depth: int) -> Any:
        result = self._product(depth)
        while True:
            if self._take("+"):
                result += self._product(depth)
            elif self._take("-"):
                result -= self._product(depth)
            else:
                return result

    def _product(self, depth: int) -> Any:
        result = self._factor(depth)
        while self._take("*"):
            result @= self._factor(depth)
        return result

    def _factor(self, depth: int) -> Any:
        if depth > limits.DEEPEST_NESTING:
            raise InputError(f"it is nested more than {limits.DEEPEST_NESTING} deep")
        if not self._tokens:
            raise InputError("it ends where an operator or a number should follow")
        token = self._tokens.pop()
        if token == "-":
            return -self._factor(depth + 1)
        if token == "(":
            inner = self._sum(depth + 1)
            if not self._take(")"):
                raise InputError("a closing parenthesis is missing")
            return inner
        return self._convert(self._value(token))

    def _value(self, token: str) -> Operator:
        if token == "i":
            return Operator.identity(1j)
        if match := _SPIN_OPERATOR.fullmatch(token):
            return self._spin_operator(*match.groups())
        if re.match(r"\.?[0-9]", token) and np.isfinite(float(token)):
            return Operator.identity(float(token))
        raise InputError(f"expected an operator such as I1x, a number, i, - or ( at '{token:.20}'")

    def _spin_operator(self, number: str, letter: str) -> Operator:
        if number == "n":
            each = (_by_letter(spin, letter).parts for spin in self._spins)
            return Operator({support: part for parts in each for support, part in parts.items()})
        if len(number) > 9 or not 1 <= int(number) <= len(self._spins):
            raise InputError(
                f"there is no spin {number:.20}; the spins are 1 to {len(self._spins)}"
            )
        return _by_letter(self._spins[int(number) - 1], letter)


def _by_letter(spin: Spin, letter: str) -> Operator:
    names = {"x": "x", "y": "y", "z": "z", "p": "plus", "m": "minus"}
    if letter in names:
        return getattr(spin, names[letter])
    matrix = np.zeros((spin.size, spin.size))
    if letter == "c":
        if spin.size % 2 or spin.s < 1.5:
            raise InputError(f"c needs a half-integer spin from 3/2, but {spin} has I = {spin.s:g}")
        matrix[spin.size // 2 - 1, spin.size // 2] = spin.s + 0.5
    elif letter in ("a", "b"):
        if spin.size != 2:
            raise InputError(f"{letter} needs a spin 1/2, but {spin} has I = {spin.s:g}")
        matrix["ab".index(letter), "ab".index(letter)] = 1
    else:
        raise InputError(f"unknown letter '{letter}'. Allowed: x, y, z, p, m, c, a, b")
    return spin.operator(matrix)
