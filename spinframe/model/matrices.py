"""The ways to name a matrix: an expression, its elements, or coherence orders."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spinframe.algebra.arrays import Array, Record, frozen
from spinframe.errors import InputError, whole


@dataclass(frozen=True, eq=False)
class Matrix(Record):
    """A square matrix given element by element."""

    elements: Array

    def __post_init__(self) -> None:
        self._set(elements=frozen(self.elements, "a matrix", ndim=2, dtype=complex))


@dataclass(frozen=True)
class Coherences:
    """The matrix that is 1 on the elements of some coherence orders, and 0 elsewhere."""

    total: tuple[int, ...] = ()
    per_spin: tuple[tuple[int, ...], ...] = ()

    def check(self, spins: int) -> None:
        """Refuse orders for another number of spins."""
        for orders in (each for each in self.per_spin if len(each) != spins):
            raise InputError(
                f"the coherence {list(orders)} needs one order for each of the {spins} spins"
            )


def coherences(*orders: int | Iterable[int]) -> Coherences:
    """Name coherence orders: each is a total order, or a tuple with one order for each spin."""
    what = "a coherence order"
    return Coherences(
        tuple(whole(order, what) for order in orders if not isinstance(order, Iterable)),
        tuple(
            tuple(whole(part, what) for part in order)
            for order in orders
            if isinstance(order, Iterable)
        ),
    )


MatrixSpec = str | Matrix | Coherences
MatrixLike = MatrixSpec | ArrayLike


def matrix_spec(matrix: MatrixLike) -> MatrixSpec:
    """Return the immutable form of a matrix argument."""
    if isinstance(matrix, str | Matrix | Coherences):
        return matrix
    return Matrix(matrix)  # type: ignore[arg-type]


def coherence_matrix(orders: Coherences, projections: Array) -> Array:
    """Return the matrix of these orders; `projections` is m, indexed [spin, state]."""
    orders.check(len(projections))
    total = projections.sum(axis=0)
    matrix = np.isin(total[:, None] - total, orders.total).astype(complex)
    for per_spin in orders.per_spin:
        matches = [m[:, None] - m == order for m, order in zip(projections, per_spin, strict=True)]
        matrix += np.all(matches, axis=0)
    return matrix
