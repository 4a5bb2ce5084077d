"""Laying out the work of `emitted/chains.py`: which factors are made together, and multiplied when.

In come the entries of some chains. Their factors are made a window at a time, which fits the cache;
within it, those of one table go through the registers together.
"""

from typing import Any

import numpy as np

import spinframe as sf
from spinframe.backends.numpy.cpu import HAS_MANY_REGISTERS
from spinframe.backends.numpy.native import address, aligned, kernel

# As many as `emitted.chains.ROWS`.
_ROWS = 6 if HAS_MANY_REGISTERS else 4
_BYTES_IN_A_WINDOW = 2**18
# The first slot of the scratch memory is for a turned matrix, and the second for unwanted rows.
_FIRST_SLOT = 2


def chain_products(
    tables: list[sf.Array],
    weights: list[sf.Array],
    which: sf.Array,
    angles: sf.Array,
    ends: sf.Array,
    shared: dict[Any, Any],
) -> sf.Array:
    """See `Kernels.chain_products`."""
    (groups, crystallites, _, _, size), gammas = tables[0].shape, weights[0].shape[1]
    if size not in shared:
        # A tile reads some rows beyond the last.
        padded = [np.append(each, np.zeros(_ROWS * each.shape[2])) for each in weights]
        shared[size] = padded, _turns(angles, ends), *_program(which, ends, gammas, size)
    padded, turns, program, windows, slots = shared[size]
    places = [(address(t), t.shape[2], address(w)) for t, w in zip(tables, padded, strict=True)]
    out = np.empty((len(ends), groups, crystallites * gammas, size, size), dtype=complex)
    memory, counts = aligned(2 * size**2 * slots), (turns.shape[1], groups, crystallites, gammas)
    kernel("chains", size)(memory, out, np.array(places), program, windows, turns, *counts)
    return out


def _turns(angles: sf.Array, ends: sf.Array) -> sf.Array:
    """Return [group, row, state]: for each chain the rotation into each entry, and out of it."""
    padded = np.insert(angles, ends, 0, axis=0)
    return np.ascontiguousarray(np.exp(1j * np.diff(padded, axis=0, prepend=0)).swapaxes(0, 1))


def _program(which: sf.Array, ends: sf.Array, gammas: int, size: int) -> tuple[sf.Array, int, int]:
    """Return the program, its number of windows, and the slots of memory that it needs."""
    entries = np.arange(len(which))
    chains = np.searchsorted(ends, entries, side="right")
    places = np.isin(entries, [0, *ends]) + 2 * np.isin(entries + 1, ends)
    at_once = max(1, min(_BYTES_IN_A_WINDOW // (16 * size**2), 512) // gammas)
    # Whole tiles, where all entries are of one table.
    at_once -= at_once % _ROWS if at_once > _ROWS else 0
    parts, done = [], np.zeros(which.max() + 1, dtype=int)
    for first in range(0, len(which), at_once):
        some = slice(first, first + at_once)
        slots = _FIRST_SLOT + np.arange(len(which[some]) * gammas).reshape(-1, gammas)
        tiles = []
        for table in sorted(set(which[some].tolist())):
            mine = slots[which[some] == table].ravel()
            rows = np.append(mine, np.ones(-len(mine) % _ROWS, dtype=int)).reshape(-1, _ROWS)
            firsts = done[table] + _ROWS * np.arange(len(rows))
            tiles.append(np.column_stack([np.full(len(rows), table), firsts, rows]).ravel())
            done[table] += len(mine)
        by_entry = chains[some], np.arange(gammas), (entries + chains)[some], places[some]
        columns = (each if n == 1 else each[:, None] for n, each in enumerate(by_entry))
        links = np.stack(np.broadcast_arrays(slots, *columns), axis=2).ravel()
        parts += [np.array([sum(map(len, tiles)) // (2 + _ROWS), slots.size]), *tiles, links]
    windows = -(-len(which) // at_once)
    return np.concatenate(parts, dtype=np.int64), windows, _FIRST_SLOT + at_once * gammas
