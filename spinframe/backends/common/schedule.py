"""Steps in the form that the compiled kernels of both backends read, the same for all members.

In come `sf.Steps`; out go tables of rf fields and of operator elements. If the internal Hamiltonian
(H without the rf) is real and commutes with F_z, the phase φ of a pulse is only a rotation:

    exp(-iH(φ)t) = exp(-iφF_z) exp(-iH(0)t) exp(iφF_z).

H(0) is real, so its products cost a quarter. A "plane" is the real or the imaginary part of a
matrix, and a "turn" is the diagonal rotation from the phase of one step to that of the next.
"""

from typing import NamedTuple

import numpy as np

import spinframe as sf
from spinframe.backends.common.series import independent_elements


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

    The coefficients are the columns of the fields, and then one for each internal operator.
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
