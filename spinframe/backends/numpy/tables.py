"""Steps in the layouts that the kernels read. Nothing here depends on the members."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import spinframe as sf
from spinframe.backends.numpy.series import independent_elements


class Schedule(NamedTuple):
    """Steps that are real (1 plane) if diagonal rotations can make them so, or else complex (2).

    `turns[s]` multiplies the rows of the product before step s, where `is_turned[s]`. The first
    row is for its columns, and the last for its rows at the end.
    """

    planes: int
    rf: sf.Array
    turns: sf.Array
    is_turned: sf.Array

    @classmethod
    def of(cls, steps: sf.Steps) -> "Schedule":
        """Return the schedule of some steps."""
        real, frames = steps.real_form() or (None, None)
        turns = np.ones((len(steps) + 1, steps.dimension), dtype=complex)
        is_turned = np.zeros(len(turns), dtype=np.int64)
        if frames is not None:
            changes = np.diff(frames, axis=0, prepend=0, append=0)
            is_turned[:] = changes.any(axis=1)
            turns[is_turned > 0] = np.exp(1j * changes[is_turned > 0])
        return (
            cls(2, steps.rf, turns, is_turned)
            if real is None
            else cls(1, real.rf, turns, is_turned)
        )

    def fields(self, steps: sf.Steps) -> tuple[sf.Array, int]:
        """Return rf·duration as doubles [variant, step, column], and the stride of the variants."""
        fields = np.ascontiguousarray(self.rf * steps.durations[:, None]).view(np.float64)
        return fields, fields[0].size if len(fields) > 1 else 0


def entries(operators: sf.OperatorSet, planes: int, drive_count: int) -> list[sf.Array]:
    """Return coefficient, plane, row, column and value of the upper, traceless operators.

    The coefficients are the columns of the fields, and then one for each operator of the rest.
    """
    states = np.arange(operators.dimension)
    parts = [(0, 0, states[:0], states[:0], np.zeros(0))]
    for index, drive in enumerate(operators.drives[:drive_count]):
        rows, columns, values = drive.raising
        for plane in range(planes):
            parts.append((planes * index + plane, plane, rows, columns, values / (2 - 4 * plane)))
    for index, (rows, columns, values) in enumerate(operators.rest):
        upper, diagonal = rows < columns, operators.diagonals[index]
        coefficient = planes * drive_count + index
        parts.append((coefficient, 0, states, states, diagonal - diagonal.mean()))
        parts.append((coefficient, 0, rows[upper], columns[upper], values[upper].real))
        parts.append((coefficient, 1, rows[upper], columns[upper], values[upper].imag))
    counts = [len(part[4]) for part in parts]
    table = [np.repeat([part[n] for part in parts], counts) for n in (0, 1)]
    table += [np.concatenate([part[n] for part in parts]) for n in (2, 3, 4)]
    return [column[table[4] != 0] for column in table]


def sparse_recipe(steps: sf.Steps, planes: int, drive_count: int) -> tuple[sf.Array, sf.Array]:
    """Return how to assemble the traceless part of H: a list of integers, and each entry's value.

    The integers are the numbers of products, fields, operators and elements; the column of times
    of each product; where the products of each operator end; for each element its place, the end
    of its entries, its mirrored place and the sign there; and the coefficient of each entry.
    """
    coefficients, plane, rows, columns, values = entries(steps.operators, planes, drive_count)
    size = steps.dimension + steps.dimension % 2
    places = (plane * size + rows) * (size + 1) + columns
    mirrors = (plane * size + columns) * (size + 1) + rows
    order = np.argsort(places, kind="stable")
    _, firsts, lengths = np.unique(places[order], return_index=True, return_counts=True)
    leading = order[firsts]
    elements = [places[leading], firsts + lengths, mirrors[leading], 1 - 2 * plane[leading]]
    operator_count = len(steps.operators.rest)
    recipe: list[ArrayLike] = [
        [len(steps.time_of), planes * drive_count, operator_count, len(leading)],
        steps.time_of,
        np.searchsorted(steps.operator_of, np.arange(operator_count), side="right"),
        np.column_stack(elements).ravel(),
        coefficients[order],
    ]
    return np.concatenate(recipe).astype(np.int64), values[order]


def dense_operators(steps: sf.Steps, planes: int) -> sf.Array:
    """Return the independent elements of the traceless operator of each product and field."""
    drives = len(steps.operators.drives)
    *places, values = entries(steps.operators, planes, drives)
    count = planes * drives + len(steps.operators.rest)
    dense = np.zeros((count, 2, steps.dimension, steps.dimension))
    dense[tuple(places)] = values
    chosen = np.concatenate([planes * drives + steps.operator_of, np.arange(planes * drives)])
    plane, rows, columns = np.transpose(independent_elements(steps.dimension, planes))
    return np.ascontiguousarray(dense[chosen][:, plane, rows, columns])


def raising_places(operators: sf.OperatorSet) -> tuple[sf.Array, sf.Array]:
    """Return where each drive's elements of F+ end, followed by their places; and their values."""
    size = operators.dimension + operators.dimension % 2
    raisings = [drive.raising for drive in operators.drives]
    ends = np.cumsum([len(each.values) for each in raisings])
    places = [each.rows * (size + 1) + each.columns for each in raisings]
    values = np.concatenate([each.values for each in raisings], dtype=np.float64)
    return np.concatenate([ends, *places], dtype=np.int64), values
