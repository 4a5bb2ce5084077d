"""The compiled path: the vector kernel for small matrices, and BLAS products for large ones."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

import spinframe as sf
from spinframe.backends.numpy import series
from spinframe.backends.numpy.array import ArrayKernels
from spinframe.backends.numpy.lanes import MATRICES, propagate
from spinframe.backends.numpy.vectors import LANES

# Above this size a vector of matrices outgrows the cache, and BLAS on single matrices is faster.
LARGEST_IN_LANES = 64
# Squaring loses a little more to rounding than diagonalising does; beyond this angle it shows.
_LARGEST_ANGLE = 2e3
_REACH_TO_THE_EIGHTH = series.REACH**8


class _Entries(NamedTuple):
    """The traceless parts of a set of operators, element by element, as the kernel reads them."""

    elements: sf.Array
    operators: sf.Array
    values: sf.Array


class CompiledKernels(ArrayKernels):
    """Exponentials by series."""

    def __init__(self) -> None:
        self._entries: WeakKeyDictionary[sf.OperatorSet, dict[int, _Entries]] = WeakKeyDictionary()

    def exponential_product(self, steps: sf.Steps) -> sf.Array:
        if not steps.angles().max() <= _LARGEST_ANGLE:
            return super().exponential_product(steps)
        real_steps, frames = steps.real_form() or (None, None)
        turns, is_turned = _turns(frames, len(steps), steps.dimension)
        # Mostly empty lanes are still the faster way for small matrices.
        is_large = steps.dimension > LARGEST_IN_LANES * min(1, max(1 / 4, steps.batch_size / LANES))
        if is_large or steps.later_times is not None:
            return _by_blas(steps if real_steps is None else real_steps, turns, is_turned)
        planes = 2 if real_steps is None else 1
        return self._in_lanes(steps if real_steps is None else real_steps, planes, turns, is_turned)

    def seconds_per_exponential(self, dimension: int) -> float:
        return 3e-9 * dimension**2 + 3e-10 * dimension**3

    def _in_lanes(
        self, steps: sf.Steps, planes: int, turns: sf.Array, is_turned: sf.Array
    ) -> sf.Array:
        size = steps.dimension + steps.dimension % 2
        known = self._entries.setdefault(steps.operators, {})
        if planes not in known:
            known[planes] = _entries_of(steps.operators, size, planes)
        # Spare lanes repeat the last member, so that they need no longer a series than it does.
        padded = np.minimum(np.arange(-(-steps.batch_size // LANES) * LANES), steps.batch_size - 1)
        members = steps.members[:, padded].reshape(len(steps.members), len(padded) // LANES, LANES)
        fields = np.ascontiguousarray(steps.rf).view(np.float64)
        operator_count = len(steps.operators.rest)
        vectors = MATRICES * 2 * size * (size + 1) + operator_count + fields.shape[2]
        out = np.empty((steps.batch_size, steps.dimension, steps.dimension), dtype=complex)
        propagate(
            _aligned_zeros(vectors * LANES),
            out,
            size,
            planes,
            steps.durations,
            np.ascontiguousarray(steps.times),
            np.ascontiguousarray(members.swapaxes(0, 1)),
            steps.time_of,
            np.searchsorted(steps.operator_of, np.arange(operator_count), side="right"),
            fields,
            steps.variant[padded],
            *known[planes],
            turns,
            is_turned,
            series.COEFFICIENTS,
            _REACH_TO_THE_EIGHTH,
            np.empty((4, series.MOST_POWERS)),
        )
        if steps.operators.diagonals.sum(axis=1).any():
            out *= np.exp(-1j * steps.diagonal_phases().mean(axis=1))[:, None, None]
        return out


def _turns(frames: sf.Array | None, count: int, dimension: int) -> tuple[sf.Array, sf.Array]:
    """Return the diagonal rotations before, between and after the steps, and which are not 1."""
    turns = np.ones((count + 1, dimension), dtype=complex)
    if frames is None:
        return turns, np.zeros(count + 1, dtype=bool)
    changes = np.diff(frames, axis=0, prepend=0, append=0)
    is_turned = np.count_nonzero(changes, axis=1) > 0
    turns[is_turned] = np.exp(1j * changes[is_turned])
    return turns, is_turned


def _by_blas(steps: sf.Steps, turns: sf.Array, is_turned: sf.Array) -> sf.Array:
    diagonal = np.arange(steps.dimension)
    at_once = max(1, 2**16 // (steps.batch_size * steps.dimension**2))
    total, phases = None, np.zeros(steps.batch_size)
    for first in range(0, len(steps), at_once):
        some = slice(first, first + at_once)
        angles = steps.matrices(some) * steps.durations[some, None, None, None]
        # A common phase would only lengthen the series.
        means = angles[..., diagonal, diagonal].real.mean(axis=-1)
        angles[..., diagonal, diagonal] -= means[..., None]
        phases += means.sum(axis=0)
        for now, factor in enumerate(series.exponentials(angles), first):
            if is_turned[now]:
                factor *= turns[now]
            total = factor if total is None else factor @ total
    return total * (np.exp(-1j * phases)[:, None] * turns[-1])[:, :, None]


def _entries_of(operators: sf.OperatorSet, size: int, planes: int) -> _Entries:
    states = np.arange(operators.dimension)
    parts = []
    for index, (rows, columns, values) in enumerate(operators.rest):
        upper, diagonal = rows < columns, operators.diagonals[index]
        parts.append((index, 0, states, states, diagonal - diagonal.mean()))
        parts.append((index, 0, rows[upper], columns[upper], values[upper].real))
        parts.append((index, 1, rows[upper], columns[upper], values[upper].imag))
    for index, drive in enumerate(operators.drives):
        rows, columns, values = drive.raising
        first = len(operators.rest) + planes * index
        for plane in range(planes):
            parts.append((first + plane, plane, rows, columns, values / (-2 if plane else 2)))
    counts = [len(part[4]) for part in parts]
    indices, in_plane = (np.repeat([part[n] for part in parts], counts) for n in (0, 1))
    rows, columns, values = (np.concatenate([part[n] for part in parts]) for n in (2, 3, 4))
    places = (in_plane * size + rows) * (size + 1) + columns
    mirrors = (in_plane * size + columns) * (size + 1) + rows
    order = np.flatnonzero(values)
    order = order[np.argsort(places[order], kind="stable")]
    _, firsts, lengths = np.unique(places[order], return_index=True, return_counts=True)
    leading = order[firsts]
    table = [places[leading], firsts + lengths, mirrors[leading], 1 - 2 * in_plane[leading]]
    return _Entries(np.column_stack(table).astype(np.intp), indices[order], values[order])


def _aligned_zeros(count: int) -> sf.Array:
    """Return doubles that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(count + 8)
    return raw[-raw.ctypes.data % 64 // 8 :][:count]
