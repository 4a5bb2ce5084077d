"""Energies and eigenstates of many small Hamiltonians by Jacobi's method, one in each lane.

In comes a stack of Hermitian matrices A; out go rising eigenvalues E and vectors V, A = V E V†.
A rotation of states p and q by θ, with tan 2θ = 2|A_pq| / (A_qq - A_pp), makes A_pq zero. Sweeps
over all pairs go on until only rounding is left beside the diagonal. Every rotation is the same
for all lanes but for its angle, so nothing branches.
Golub and Van Loan, Matrix Computations, 4th edition (2013), section 8.5.
"""

from collections.abc import Callable, Sequence

from spinframe.backends.numpy.cpu import LANES
from spinframe.backends.numpy.emitted.writer import Doubles, Number, Value, Writer

_MOST_SWEEPS = 40


class _Matrix:
    """A vector of matrices by columns. The spare row keeps them out of each other's cache sets."""

    def __init__(self, memory: Doubles, size: int, planes: int) -> None:
        self._memory, self._size, self._planes = memory, size, planes

    def place(self, row: Number, column: Number) -> Doubles:
        return self._memory + (column * (self._size * self._planes + 1) + row * self._planes)

    def __getitem__(self, cell: tuple[Number, Number]) -> list[Value]:
        return [self.place(*cell)[plane] for plane in range(self._planes)]

    def __setitem__(self, cell: tuple[Number, Number], parts: Sequence[Number]) -> None:
        for plane in range(self._planes):
            self.place(*cell)[plane] = parts[plane]


def _square(parts: list[Value]) -> Value:
    return sum((part * part for part in parts[1:]), parts[0] * parts[0])


def _conjugate(parts: list[Value]) -> list[Value]:
    return [parts[0], *(-part for part in parts[1:])]


def _combined(
    cosine: Value, own: list[Value], sine: list[Value], other: list[Value]
) -> list[Value]:
    """Return cosine·own + sine·other."""
    result = [cosine * mine + sine[0] * theirs for mine, theirs in zip(own, other, strict=True)]
    if len(own) == 1:
        return result
    return [result[0] - sine[1] * other[1], result[1] + sine[1] * other[0]]


def _rotate(
    w: Writer, a: _Matrix, v: _Matrix, size: int, p: Value, q: Value, negligible: Value
) -> None:
    """Make the element (p, q) zero."""
    element, first, second = a[p, q], a[p, p][0], a[q, q][0]
    square, half = _square(element), (second - first) * 0.5
    with w.when((square - negligible).largest() > 0.0):
        length = abs(half) + (half * half + square).root()
        # The tangent of the angle over the size of the element.
        ratio = w.choose(square > negligible, w.choose(half < 0.0, -1.0, 1.0) / length, 0.0)
        cosine = 1.0 / (1.0 + ratio * ratio * square).root()
        sine = [cosine * ratio * part for part in element]
        back = [-part for part in _conjugate(sine)]
        for k in w.range(0, size):
            for matrix in (a, v):
                left, right = matrix[k, p], matrix[k, q]
                matrix[k, p] = _combined(cosine, left, back, right)
                matrix[k, q] = _combined(cosine, right, sine, left)
        a[p, p], a[q, q] = [first - ratio * square, 0], [second + ratio * square, 0]
        a[p, q] = a[q, p] = [0, 0]
        for k in w.range(0, size):
            a[p, k], a[q, k] = _conjugate(a[k, p]), _conjugate(a[k, q])


def _sweep_until_diagonal(w: Writer, a: _Matrix, v: _Matrix, size: int, negligible: Value) -> None:
    sweeps = w.variable(0)

    def goes_on() -> Value:
        off_diagonal = w.zeros()
        for q in w.range(1, size):
            for p in w.range(0, q):
                off_diagonal.value += _square(a[p, q])
        is_left = (off_diagonal.value - negligible * size**2).largest() > 0.0
        return is_left & (sweeps.value < _MOST_SWEEPS)

    for _ in w.repeat(goes_on):
        for p in w.range(0, size - 1):
            for q in w.range(p + 1, size):
                _rotate(w, a, v, size, p, q, negligible)
        sweeps.value += 1


def make(size: int, planes: int) -> Callable[..., None]:
    """Return the kernel for real (1 plane) or complex (2 planes) matrices of this size."""

    def diagonalise(
        w: Writer, memory: Doubles, matrices: Doubles, values: Doubles, out: Doubles, count: Value
    ) -> None:
        """Write rising eigenvalues and their vectors. `memory` holds two matrices and a vector."""
        length = size * (size * planes + 1)
        a, v = (_Matrix(memory.vectors() + n * length, size, planes) for n in (0, 1))
        ranks = memory + 2 * length * LANES

        for first in w.range(0, count, LANES):
            norm = w.zeros()
            for row in w.range(0, size):
                for column in w.range(0, size):
                    for lane in range(LANES):
                        member = w.choose(first + lane < count, first + lane, count - 1)
                        source = matrices + ((member * size + row) * size + column) * planes
                        for plane in range(planes):
                            (a.place(row, column) + plane).scalars()[lane] = source[plane]
                    v[row, column] = [0, 0]
                    norm.value += _square(a[row, column])
                v[row, row] = [1, 0]
            _sweep_until_diagonal(w, a, v, size, norm.value * 1e-34)
            for column in w.range(0, size):
                rank, value = w.zeros(), a[column, column][0]
                for other in w.range(0, column):
                    rank.value += w.choose(a[other, other][0] <= value, 1.0, 0.0)
                for other in w.range(column + 1, size):
                    rank.value += w.choose(a[other, other][0] < value, 1.0, 0.0)
                ranks.vectors()[0] = rank.value
                for used in w.range(0, w.choose(first + LANES < count, LANES, count - first)):
                    member, target = first + used, ranks[used].floor()
                    values[member * size + target] = a.place(column, column).scalars()[used]
                    for row in w.range(0, size):
                        place = out + ((member * size + row) * size + target) * planes
                        for plane in range(planes):
                            place[plane] = (v.place(row, column) + plane).scalars()[used]

    return diagonalise
