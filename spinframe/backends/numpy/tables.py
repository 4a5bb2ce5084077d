"""Sparse operators as the lists of integers that the CPU kernels walk through.

In come the operators O_j of some steps. Out goes the recipe by which a kernel assembles
H = Σ_j c_j O_j for each member and step, touching only elements that are not zero; and the places
of F+, from which it reads the gradient by the rf. Nothing here depends on the members.
"""

import numpy as np
from numpy.typing import ArrayLike

import spinframe as sf
from spinframe.backends.common.schedule import entries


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


def raising_places(operators: sf.OperatorSet) -> tuple[sf.Array, sf.Array]:
    """Return where each drive's elements of F+ end, followed by their places; and their values."""
    size = operators.dimension + operators.dimension % 2
    raisings = [drive.raising for drive in operators.drives]
    ends = np.cumsum([len(each.values) for each in raisings])
    places = [each.rows * (size + 1) + each.columns for each in raisings]
    values = np.concatenate([each.values for each in raisings], dtype=np.float64)
    return np.concatenate([ends, *places], dtype=np.int64), values
