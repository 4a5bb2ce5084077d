"""The contract of a backend: where the arrays live and which kernels do the heavy work."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from spinframe.contracts.steps import Steps
from spinframe.model.arrays import Array

KernelChoice = Literal["auto", "compiled", "array"]


@dataclass(frozen=True)
class Workload:
    """The size of a job: how many exponentials it takes, by the dimension of the matrix."""

    exponentials: dict[int, int]


class SpinRotation(NamedTuple):
    """The rotations of one spin in a split step.

    Each row of `fibres` lists states that differ only in that spin. In step s, stage j applies
    `matrices[which[variant, s], j]` to each of them.
    """

    fibres: Array
    matrices: Array
    which: Array


class Kernels(ABC):
    """The operations of one backend. They are called from several threads at once.

    `xp` is a module that works like NumPy, and holds all arrays but those of `Steps`.
    """

    xp: Any = np

    @abstractmethod
    def exponential_product(self, steps: Steps) -> Array:
        """Return the product of exp(-iH·duration), the first step rightmost, for each member."""

    @abstractmethod
    def split_product(self, steps: Steps, shares: Array, rotations: list[SpinRotation]) -> Array:
        """Return the product over the steps of F_s R_s ··· F_1 R_1 F_0, for each member.

        F_j is exp(-i·shares[j]·H·duration) for the Hamiltonian without rf; a share may be
        complex. R_j is stage j - 1 of all the rotations.
        """

    @abstractmethod
    def exponential_gradient(self, steps: Steps, seed: Array) -> Array:
        """Return d/dx + i d/dy by each of `steps.rf`, summed over the members of each variant.

        What is differentiated is Re Tr(seed·U⁻¹·dU), for the `exponential_product` U.
        """

    @abstractmethod
    def split_moments(
        self, steps: Steps, shares: Array, rotations: list[SpinRotation], seed: Array
    ) -> Array:
        """Return Im Tr(P·seed·P⁻¹·I), indexed [variant, step, stage, rotation, x y or z of I].

        P is the part of the `split_product` before that stage's rotations, and I is the vector of
        that rotation's spin. Members of one variant are summed.
        """

    @abstractmethod
    def seconds_per_exponential(self, dimension: int) -> float:
        """Return a rough cost of one step of one member. It only decides the size of chunks."""

    def multiply(self, left: Array, right: Array) -> Array:
        """Return the matrix products of two stacks, which broadcast."""
        return left @ right

    def sandwich(self, outer: Array, inner: Array) -> Array:
        """Return outer · inner · outer†."""
        return self.multiply(self.multiply(outer, inner), outer.conj().swapaxes(-1, -2))

    def to_host(self, array: Array) -> Array:
        """Return an array of `xp` as one of NumPy."""
        return array


class Backend(ABC):
    """A place to compute. One instance serves a whole process."""

    @abstractmethod
    def kernels(self, choice: KernelChoice, workload: Workload) -> Kernels:
        """Return the kernels asked for; for "auto", those that finish this job sooner."""
