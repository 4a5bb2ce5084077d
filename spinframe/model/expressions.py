"""Operator expressions such as `I1x + 2*I1y*I2z`."""

import re
from collections.abc import Sequence

import numpy as np

from spinframe.errors import InputError
from spinframe.model.operators import Operator
from spinframe.model.spins import Spin

_TOKEN = re.compile(r"I(?:\d+|n)[A-Za-z]?|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\S")
_SPIN_OPERATOR = re.compile(r"I(\d+|n)([A-Za-z]?)")
_DEEPEST_NESTING = 200


def parse_operator(text: str, spins: Sequence[Spin]) -> Operator:
    """Return the operator that an expression stands for."""
    try:
        return _Parser(text, spins).parse()
    except InputError as error:
        raise InputError(f"in the operator '{text:.200}': {error.message}") from None


def spin_operators_in(text: str) -> list[tuple[str, str]]:
    """Return the spin number (or "n") and the letter of each operator in an expression."""
    return _SPIN_OPERATOR.findall(text)


class _Parser:
    def __init__(self, text: str, spins: Sequence[Spin]) -> None:
        self._tokens = _TOKEN.findall(text)[::-1]
        self._spins = spins

    def parse(self) -> Operator:
        result = self._sum(0)
        if self._tokens:
            raise InputError(f"expected + - or * before '{self._tokens[-1]}'")
        return result

    def _take(self, token: str) -> bool:
        found = bool(self._tokens) and self._tokens[-1] == token
        if found:
            self._tokens.pop()
        return found

    def _sum(self, depth: int) -> Operator:
        result = self._product(depth)
        while True:
            if self._take("+"):
                result += self._product(depth)
            elif self._take("-"):
                result -= self._product(depth)
            else:
                return result

    def _product(self, depth: int) -> Operator:
        result = self._factor(depth)
        while self._take("*"):
            result @= self._factor(depth)
        return result

    def _factor(self, depth: int) -> Operator:
        if depth > _DEEPEST_NESTING:
            raise InputError(f"it is nested more than {_DEEPEST_NESTING} deep")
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
        if token == "i":
            return Operator.identity(1j)
        if match := _SPIN_OPERATOR.fullmatch(token):
            return self._spin_operator(*match.groups())
        if re.match(r"\.?[0-9]", token) and np.isfinite(float(token)):
            return Operator.identity(float(token))
        raise InputError(f"expected an operator such as I1x, a number, i, - or ( at '{token}'")

    def _spin_operator(self, number: str, letter: str) -> Operator:
        if number == "n":
            return sum((_by_letter(spin, letter) for spin in self._spins), Operator({}))
        if not 1 <= int(number) <= len(self._spins):
            raise InputError(f"there is no spin {number}; the spins are 1 to {len(self._spins)}")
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
