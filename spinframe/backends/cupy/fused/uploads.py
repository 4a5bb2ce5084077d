"""Steps in the layouts that the CUDA kernels read. Nothing here depends on the members.

In come `sf.Steps` and their `Schedule`. Out go the functions of time, the rf fields and the
operators, cut into tiles, on the device. They cross packed together, since each transfer is dear.
"""

from typing import Any, NamedTuple

import numpy as np

import spinframe as sf
from spinframe.backends.common.schedule import Schedule, dense_operators
from spinframe.backends.common.series import independent_elements
from spinframe.backends.cupy.fused.shapes import Shape


class Tables(NamedTuple):
    """The arguments that all kernels share, in their order. No array is empty.

    The products of `Steps` form groups that share an operator; `ends` says where each group ends.
    Matrices are cut into tiles, and filled up with states that nothing couples.
    """

    times: sf.Array  # [step, column], times the duration
    time_of: sf.Array  # [product]
    ends: sf.Array  # [group]
    fields: sf.Array  # [variant, step, field], times the duration
    operators: sf.Array  # [group and then field, row of tiles, column of tiles, plane, row, column]
    field_count: int
    turns: sf.Array  # [step, row of tiles, row, real or imaginary part]
    is_turned: sf.Array  # [step]

    @classmethod
    def of(cls, xp: Any, steps: sf.Steps, schedule: Schedule, shape: Shape) -> "Tables":
        """Return the tables on the current device, after two transfers."""
        used, time_of = np.unique(steps.time_of, return_inverse=True)
        times = steps.times[:, used] * steps.durations[:, None]
        ends = np.flatnonzero(np.diff(steps.operator_of, append=-1)) + 1
        rf = schedule.rf.astype(complex) if shape.planes == 2 else schedule.rf
        fields = schedule._replace(rf=rf).fields(steps)[0]
        elements = dense_operators(steps, shape.planes)
        elements = np.concatenate([elements[ends - 1], elements[len(time_of) :]])
        if not len(ends):
            # One product of zeros stands for none.
            ends, elements = np.array([1]), np.pad(elements, ((1, 0), (0, 0)))

        operators = np.zeros((len(elements), shape.planes, steps.dimension, steps.dimension))
        plane, rows, columns = np.transpose(independent_elements(steps.dimension, shape.planes))
        operators[:, plane, columns, rows] = elements * (1 - 2 * plane)
        operators[:, plane, rows, columns] = elements
        spare = -steps.dimension % shape.tile
        turns = np.pad(schedule.turns, ((0, 0), (0, spare)), constant_values=1).view(np.float64)
        turns = turns.reshape(len(turns), -1, shape.tile, 2)

        operators, field_count = in_tiles(operators, shape), fields.shape[2]
        times, fields, operators, turns = upload(xp, shape.real, times, fields, operators, turns)
        time_of, ends, is_turned = upload(xp, "int32", time_of, ends, schedule.is_turned)
        return cls(times, time_of, ends, fields, operators, field_count, turns, is_turned)


def raising_operators(operators: sf.OperatorSet, shape: Shape) -> sf.Array:
    """Return F+ of each drive, indexed [drive, row of tiles, column of tiles, row, column]."""
    dense = np.zeros((len(operators.drives), 1, operators.dimension, operators.dimension))
    for matrix, drive in zip(dense[:, 0], operators.drives, strict=True):
        matrix[drive.raising.rows, drive.raising.columns] = drive.raising.values
    return in_tiles(dense, shape)[:, :, :, 0]


def in_tiles(matrices: sf.Array, shape: Shape) -> sf.Array:
    """Cut matrices that are indexed [any, plane, row, column] into tiles, as `Tables` has them."""
    side, spare = shape.side(matrices.shape[-1]), -matrices.shape[-1] % shape.tile
    filled = np.pad(matrices, ((0, 0), (0, 0), (0, spare), (0, spare)))
    tiled = filled.reshape(*matrices.shape[:2], side, shape.tile, side, shape.tile)
    return tiled.transpose(0, 2, 4, 1, 3, 5)


def upload(xp: Any, dtype: str, *arrays: sf.Array) -> list[sf.Array]:
    """Return arrays on the device after one transfer. An empty axis gets one zero."""
    filled = [a if a.size else np.zeros([max(n, 1) for n in a.shape]) for a in arrays]
    joined = xp.asarray(np.concatenate([a.ravel() for a in filled], dtype=dtype, casting="unsafe"))
    ends = np.cumsum([a.size for a in filled]).tolist()
    return [
        joined[end - a.size : end].reshape(a.shape) for a, end in zip(filled, ends, strict=True)
    ]
