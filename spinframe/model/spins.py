"""Kinds of spin, and the spins of a system with their operators."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spinframe.algebra.arrays import Array
from spinframe.algebra.operators import Operator
from spinframe.errors import InputError
from spinframe.registry import registry

PROTON_GAMMA = 26.7522128e7


@dataclass(frozen=True)
class Species:
    """A kind of spin: its name, its quantum number, and its magnetogyric ratio in rad/s/T.

    Kinds of one name, such as electrons of different spin, share a channel and a rotating frame.
    """

    name: str
    s: float
    gamma: float
    is_nucleus: bool = True

    @property
    def relative_gamma(self) -> float:
        """The magnetogyric ratio over that of the proton, with its sign."""
        return self.gamma / PROTON_GAMMA


def species(name: str | Species) -> Species:
    """Return a kind of spin by its name, such as "13C"."""
    if isinstance(name, Species):
        return name
    known = registry.provided("species")
    if isinstance(name, str) and name not in known:
        # "C13" and "13c" are common slips that spelling distance alone does not resolve.
        for other in known:
            if sorted(other.lower()) == sorted(name.lower()):
                raise InputError(f"unknown isotope '{name}'; did you mean '{other}'?")
    return registry.find("species", name, "isotope")


@dataclass(frozen=True)
class Spin:
    """One spin of a system, as an interaction sees it.

    `larmor` is its signed Larmor frequency in Hz, negative for a proton; a system without a field
    has protons at 400 MHz. Unless it is `in_laboratory`, it is in the frame that turns at that
    frequency.
    """

    number: int
    species: Species
    larmor: float
    in_laboratory: bool = False

    @property
    def s(self) -> float:
        """The spin quantum number."""
        return self.species.s

    @property
    def size(self) -> int:
        """The number of states, 2s + 1."""
        return round(2 * self.s + 1)

    @property
    def projections(self) -> Array:
        """The quantum numbers m of its states, from s down to -s."""
        return self.s - np.arange(self.size)

    @property
    def z(self) -> Operator:
        """The operator I_z."""
        return self.operator(np.diag(self.projections))

    @property
    def plus(self) -> Operator:
        """The raising operator."""
        lower = self.projections[1:]
        return self.operator(np.diag(np.sqrt(self.s * (self.s + 1) - lower * (lower + 1)), k=1))

    @property
    def minus(self) -> Operator:
        """The lowering operator."""
        return self.plus.adjoint()

    @property
    def x(self) -> Operator:
        """The operator I_x."""
        return (self.plus + self.minus) / 2

    @property
    def y(self) -> Operator:
        """The operator I_y."""
        return (self.plus - self.minus) / 2j

    def operator(self, matrix: ArrayLike) -> Operator:
        """Return the operator with this matrix between the states of this spin."""
        values = np.asarray(matrix, dtype=complex)
        if values.shape != (self.size, self.size):
            raise InputError(f"{self} needs a {self.size} x {self.size} matrix, not {values.shape}")
        return Operator({((self.number, self.size),): values})

    def __str__(self) -> str:
        return f"spin {self.number} ({self.species.name})"
