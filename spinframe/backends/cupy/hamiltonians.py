"""Building the Hamiltonians of steps on the device, so that only their factors cross to it.

In come `sf.Steps`; out go dense matrices in rad/s, indexed [step, member, row, column]:

    H = Σ_j (function of time)_j · (factor of the member)_j · O_j + Σ_c (ω_x F_x + ω_y F_y)_c.

The first sum is the internal Hamiltonian, and the second the rf of each channel. The three-point
rule takes (H_0 + 4 H_½ + H_1) / 6 + i t [H_0, H_1] / 12, which is Magnus's expansion to order 4.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

import spinframe as sf
from spinframe.backends.common.array import at_instant


class _Table(NamedTuple):
    """The flat places that any operator fills, and the values there, indexed [operator, place].

    `drives` has F_x and F_y of each drive in turn.
    """

    places: sf.Array
    internal: sf.Array
    drives: sf.Array


_TABLES: WeakKeyDictionary[sf.OperatorSet, _Table] = WeakKeyDictionary()


def hamiltonians(
    kernels: sf.Kernels, steps: sf.Steps, some: slice, rf: bool, rest: bool
) -> sf.Array:
    """Return what `Steps.matrices` does."""
    if steps.later_times is None or not rest:
        return _at_start(kernels, steps, some, rf, rest)
    start, middle, end = (
        _at_start(kernels, at_instant(steps, times), some, rf, rest)
        for times in (steps.times, *steps.later_times)
    )
    durations = kernels.to_device(steps.durations)[some, None, None, None]
    return (start + 4 * middle + end) / 6 + 1j / 12 * (start @ end - end @ start) * durations


def _at_start(kernels: sf.Kernels, steps: sf.Steps, some: slice, rf: bool, rest: bool) -> sf.Array:
    xp, to_device, operators = kernels.xp, kernels.to_device, steps.operators
    if (table := _TABLES.get(operators)) is None:
        table = _TABLES.setdefault(operators, _table(operators))
    shape = len(steps.durations[some]), steps.batch_size
    values = xp.zeros((*shape, len(table.places)))
    if rest and len(steps.time_of):
        times = to_device(steps.times)[some][:, to_device(steps.time_of)]
        is_its_own = xp.arange(len(operators.rest))[:, None] == to_device(steps.operator_of)
        coefficients = (times[:, None] * is_its_own) @ to_device(steps.members)
        values = values + _combined(coefficients.swapaxes(1, 2), to_device(table.internal))
    if rf and operators.drives:
        fields = to_device(steps.rf)[:, some][to_device(steps.variant)].swapaxes(0, 1)
        drives = to_device(table.drives)
        values = values + _combined(fields.real, drives[::2].real)
        if steps.rf[:, some].imag.any():
            values = values + _combined(fields.imag, drives[1::2])
    matrices = xp.zeros((*shape, steps.dimension**2), dtype=values.dtype)
    matrices[:, :, to_device(table.places)] = values
    return matrices.reshape(*shape, steps.dimension, steps.dimension)


def _combined(coefficients: sf.Array, operators: sf.Array) -> sf.Array:
    """One tall product is faster than one for each step."""
    count, members, _ = coefficients.shape
    tall = coefficients.reshape(count * members, len(operators))
    return (tall @ operators).reshape(count, members, operators.shape[1])


def _table(operators: sf.OperatorSet) -> _Table:
    size, raising = operators.dimension, [drive.raising for drive in operators.drives]
    filled = [each.rows * size + each.columns for each in (*operators.rest, *raising)]
    filled += [each.columns * size + each.rows for each in raising]
    places = np.unique(np.concatenate([np.zeros(1, int), *filled]))
    internal = np.zeros((len(operators.rest), len(places)), dtype=complex)
    for row, (rows, columns, values) in zip(internal, operators.rest, strict=True):
        row[np.searchsorted(places, rows * size + columns)] = values
    drives = np.zeros((len(raising), 2, len(places)), dtype=complex)
    for pair, (rows, columns, values) in zip(drives, raising, strict=True):
        pair[:, np.searchsorted(places, rows * size + columns)] += np.outer([0.5, -0.5j], values)
        pair[:, np.searchsorted(places, columns * size + rows)] += np.outer([0.5, 0.5j], values)
    internal = internal.real.copy() if operators.is_real else internal
    return _Table(places, internal, drives.reshape(-1, len(places)))
