"""Density matrices as real vectors.

A Hermitian ρ has the coordinates X = Re ρ + Im ρ, row by row. They are those of an orthonormal
Hermitian basis, so every evolution is a real matrix. Any other ρ is two Hermitian ones, ρ' + iρ'',
and has two columns. One more coordinate, which stays 1, makes the recovery linear.
"""

from typing import Any

import spinframe as sf


def columns_of(matrices: sf.Array, constant: float, xp: Any) -> sf.Array:
    """Return [..., coordinate, ρ' or ρ''] for matrices; `constant` is the last coordinate of ρ'."""
    mixed = (0.5 - 0.5j) * matrices + (0.5 + 0.5j) * matrices.swapaxes(-1, -2)
    flat = mixed.reshape(*matrices.shape[:-2], -1)
    columns = xp.zeros((*flat.shape[:-1], flat.shape[-1] + 1, 2))
    columns[..., :-1, 0], columns[..., :-1, 1] = flat.real, flat.imag
    columns[..., -1, 0] = constant
    return columns


def matrices_of(columns: sf.Array, dimension: int) -> sf.Array:
    """Undo `columns_of`."""
    flat = columns[..., :-1, 0] + 1j * columns[..., :-1, 1]
    mixed = flat.reshape(*flat.shape[:-1], dimension, dimension)
    return (0.5 + 0.5j) * mixed + (0.5 - 0.5j) * mixed.swapaxes(-1, -2)


def sandwich_matrix(matrix: sf.Array, xp: Any) -> sf.Array:
    """Return the matrix that does ρ → UρU† to the coordinates."""
    size = matrix.size
    both = matrix[:, None, :, None] * matrix.conj()[None, :, None, :]
    result = xp.eye(size + 1)
    result[:-1, :-1] = (both.real + both.imag.swapaxes(2, 3)).reshape(size, size)
    return result
