"""The constant operators of a Hamiltonian, as sparse matrices in the product basis."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinframe.model.arrays import Array


class SparseMatrix(NamedTuple):
    """The non-zero elements of a matrix. No place occurs twice."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def from_dense(cls, matrix: Array) -> SparseMatrix:
        """Return the non-zero elements of a matrix."""
        rows, columns = np.nonzero(matrix)
        return cls(rows, columns, matrix[rows, columns])

    def within(self, new_index: Array) -> SparseMatrix:
        """Return it on the states whose `new_index` is not negative."""
        rows, columns = new_index[self.rows], new_index[self.columns]
        inside = (rows >= 0) & (columns >= 0)
        return SparseMatrix(rows[inside], columns[inside], self.values[inside])


class Drive(NamedTuple):
    """The spins that one channel irradiates: their numbers, their F+, and the diagonal of F_z.

    An rf field z = x + iy adds x·F_x + y·F_y = (z*·F+ + z·F-)/2 to the Hamiltonian.
    """

    spins: tuple[int, ...]
    raising: SparseMatrix
    projections: Array


@dataclass(frozen=True, eq=False)
class OperatorSet:
    """The Hermitian operators of the Hamiltonian without rf, and the drives of the rf."""

    dimension: int
    rest: tuple[SparseMatrix, ...]
    drives: tuple[Drive, ...] = ()

    @cached_property
    def is_real(self) -> bool:
        """Whether every operator without rf is real."""
        return not any(np.any(operator.values.imag) for operator in self.rest)

    @cached_property
    def rest_is_diagonal(self) -> bool:
        """Whether every operator without rf is diagonal."""
        return all(np.array_equal(operator.rows, operator.columns) for operator in self.rest)

    @cached_property
    def phases_are_rotations(self) -> bool:
        """Whether the rest commutes with the F_z of every drive."""
        return all(
            np.array_equal(drive.projections[operator.rows], drive.projections[operator.columns])
            for drive in self.drives
            for operator in self.rest
        )

    @cached_property
    def diagonals(self) -> Array:
        """The diagonal of each operator without rf, indexed [operator, state]."""
        diagonals = np.zeros((len(self.rest), self.dimension))
        for diagonal, (rows, columns, values) in zip(diagonals, self.rest, strict=True):
            diagonal[rows[rows == columns]] = values[rows == columns].real
        return diagonals

    @cached_property
    def blocks(self) -> list[tuple[Array, OperatorSet]]:
        """The groups of two or more states that the operators mix, each with its operators."""
        labels = self._connected_states()
        if self.dimension > 1 and not labels.any():
            return [(np.arange(self.dimension), self)]
        groups = np.flatnonzero(np.bincount(labels) > 1)
        return [self._within(np.flatnonzero(labels == group)) for group in groups]

    def _connected_states(self) -> Array:
        """Label each state with the lowest state that it is connected to."""
        matrices = [*self.rest, *(drive.raising for drive in self.drives)]
        labels = np.arange(self.dimension)
        if not matrices:
            return labels
        rows = np.concatenate([matrix.rows for matrix in matrices])
        columns = np.concatenate([matrix.columns for matrix in matrices])
        while np.any(labels[rows] != labels[columns]):
            lowest = np.minimum(labels[rows], labels[columns])
            np.minimum.at(labels, rows, lowest)
            np.minimum.at(labels, columns, lowest)
            labels = labels[labels]
        return labels

    def _within(self, states: Array) -> tuple[Array, OperatorSet]:
        new_index = np.full(self.dimension, -1)
        new_index[states] = np.arange(len(states))
        rest = tuple(operator.within(new_index) for operator in self.rest)
        drives = tuple(
            Drive(drive.spins, drive.raising.within(new_index), drive.projections[states])
            for drive in self.drives
        )
        return states, OperatorSet(len(states), rest, drives)
