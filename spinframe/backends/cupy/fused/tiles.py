"""Arithmetic on tiles: the part of a matrix that one thread holds, indexed [plane, row, column].

Tiles come in, and their sums, products, adjoints and phase rotations are written to another.
Plane 1 is the imaginary part, which a real tile lacks. Tiles live in registers only because every
function here is inlined, which makes the length of each loop, and then each index, a constant.
"""

from typing import Any

from numba import config, cuda

Tile = Any


def inlined(function: Any) -> Any:
    """Return a device function that becomes part of its caller."""
    options = {} if config.ENABLE_CUDASIM else {"forceinline": True}
    return cuda.jit(device=True, **options)(function)


@inlined
def set_diagonal(tile: Tile, value: float) -> None:
    """Set the tile to a multiple of the unit matrix."""
    for plane in range(tile.shape[0]):
        for row in range(tile.shape[1]):
            for column in range(tile.shape[1]):
                tile[plane, row, column] = 0
    for row in range(tile.shape[1]):
        tile[0, row, row] = value


@inlined
def set_scaled(out: Tile, weight: float, tile: Tile) -> None:
    """Set out = weight·tile."""
    for plane in range(out.shape[0]):
        for row in range(out.shape[1]):
            for column in range(out.shape[1]):
                out[plane, row, column] = weight * tile[plane, row, column]


@inlined
def add_scaled(out: Tile, weight: float, tile: Tile) -> None:
    """Add weight·tile."""
    for plane in range(out.shape[0]):
        for row in range(out.shape[1]):
            for column in range(out.shape[1]):
                out[plane, row, column] += weight * tile[plane, row, column]


@inlined
def add_times_i(out: Tile, weight: float, tile: Tile) -> None:
    """Add i·weight·tile to a complex tile."""
    for row in range(out.shape[1]):
        for column in range(out.shape[1]):
            out[1, row, column] += weight * tile[0, row, column]
            if tile.shape[0] == 2:
                out[0, row, column] -= weight * tile[1, row, column]


@inlined
def add_product(out: Tile, left: Tile, right: Tile, are_hermitian: bool) -> None:
    """Add left·right. The imaginary diagonals of Hermitian factors are skipped."""
    for row in range(out.shape[1]):
        for column in range(out.shape[1]):
            for inner in range(out.shape[1]):
                a, b = left[0, row, inner], right[0, inner, column]
                left_has_two = left.shape[0] == 2 and not (are_hermitian and row == inner)
                right_has_two = right.shape[0] == 2 and not (are_hermitian and column == inner)
                out[0, row, column] += a * b
                if left_has_two:
                    out[1, row, column] += left[1, row, inner] * b
                if right_has_two:
                    out[1, row, column] += a * right[1, inner, column]
                if left_has_two and right_has_two:
                    out[0, row, column] -= left[1, row, inner] * right[1, inner, column]


@inlined
def set_adjoint(out: Tile, tile: Tile) -> None:
    """Set out = tile† for two distinct complex tiles."""
    for row in range(out.shape[1]):
        for column in range(out.shape[1]):
            out[0, row, column] = tile[0, column, row]
            out[1, row, column] = -tile[1, column, row]


@inlined
def mirror(tile: Tile) -> None:
    """Make a Hermitian matrix of the upper triangle; the compiler then drops the lower one."""
    for row in range(tile.shape[1]):
        for column in range(tile.shape[1]):
            if column < row:
                tile[0, row, column] = tile[0, column, row]
            if column < row and tile.shape[0] == 2:
                tile[1, row, column] = -tile[1, column, row]
        if tile.shape[0] == 2:
            tile[1, row, row] = 0


@inlined
def sum_of_squares(tile: Tile, total: float) -> float:
    """Return `total` plus the squares of all elements."""
    for plane in range(tile.shape[0]):
        for row in range(tile.shape[1]):
            for column in range(tile.shape[1]):
                total += tile[plane, row, column] * tile[plane, row, column]
    return total


@inlined
def turn(tile: Tile, row: int, column: int, cosine: float, sine: float) -> None:
    """Multiply one element by cosine + i·sine."""
    re, im = tile[0, row, column], tile[1, row, column]
    tile[0, row, column] = cosine * re - sine * im
    tile[1, row, column] = cosine * im + sine * re


@inlined
def store(tile: Tile, memory: Any, first: int) -> None:
    """Write the elements to consecutive places."""
    size = tile.shape[1]
    for plane in range(tile.shape[0]):
        for row in range(size):
            for column in range(size):
                memory[first + (plane * size + row) * size + column] = tile[plane, row, column]


@inlined
def load(tile: Tile, memory: Any, first: int) -> None:
    """Read what `store` wrote."""
    size = tile.shape[1]
    for plane in range(tile.shape[0]):
        for row in range(size):
            for column in range(size):
                tile[plane, row, column] = memory[first + (plane * size + row) * size + column]
