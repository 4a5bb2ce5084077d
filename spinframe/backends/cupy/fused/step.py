"""One time step, written once for a lone thread and for a team of threads.

In come the tables of a step; out go X = H·t, exp(-iX) = cos X - i sin X, and for gradients the mean
of a matrix over the step. The polynomials, their reaches and the halving are those of
`common/series.py`. They are evaluated by Horner's rule in X⁴, which takes up to two products more
than stored powers but far fewer registers.
"""

from functools import cache
from typing import Any, NamedTuple

from spinframe.backends.common.quadrature import MOST_PARTS, MOST_TERMS, SQUARED_REACH, WEIGHTS
from spinframe.backends.common.series import (
    COEFFICIENTS,
    FEWEST_POWERS,
    MOST_HALVINGS,
    MOST_POWERS,
    REACH,
)
from spinframe.backends.cupy.fused.tiles import (
    Tile,
    add_scaled,
    add_times_i,
    inlined,
    set_diagonal,
    set_scaled,
    sum_of_squares,
    turn,
)


class Teamwork(NamedTuple):
    """The operations that need more than a thread's own tile. Each takes the team first.

    A team is the row and the column of the thread's tile, the number of tiles along a side, and
    the shared memory. All threads of a team must make the same calls in the same order.
    """

    add_product: Any  # (team, out, left, right)
    add_commuting: Any  # The same for Hermitian factors that commute, and a Hermitian sum.
    set_adjoint: Any  # (team, out, tile)
    make_hermitian: Any  # (team, tile), for one that is so but for rounding.
    total: Any  # (team, number): the sum over the team, equal to the last bit in all threads.


@inlined
def assemble(team: Any, x: Tile, now: int, member: int, variant: int, tables: Any) -> None:
    """Set x = H·duration without its trace. `Tables` has the layout."""
    members, times, time_of, ends, fields, operators, field_count = tables
    set_diagonal(x, 0)
    first = 0
    for group in range(len(ends)):
        weight = times[now, time_of[first]] * members[first, member]
        for product in range(first + 1, ends[group]):
            weight += times[now, time_of[product]] * members[product, member]
        add_scaled(x, weight, operators[group, team[0], team[1]])
        first = ends[group]
    for field in range(field_count):
        weight = fields[variant, now, field]
        add_scaled(x, weight, operators[len(ends) + field, team[0], team[1]])


@inlined
def turn_rows(team: Any, tile: Tile, turns: Any, now: int) -> None:
    """Multiply from the left by the diagonal matrix `turns[now]`."""
    for row in range(tile.shape[1]):
        cosine, sine = turns[now, team[0], row, 0], turns[now, team[0], row, 1]
        for column in range(tile.shape[1]):
            turn(tile, row, column, cosine, sine)


@inlined
def turn_columns(team: Any, tile: Tile, turns: Any, now: int) -> None:
    """Multiply from the right by the adjoint of `turns[now]`."""
    for column in range(tile.shape[1]):
        cosine, sine = turns[now, team[1], column, 0], turns[now, team[1], column, 1]
        for row in range(tile.shape[1]):
            turn(tile, row, column, cosine, -sine)


@cache
def exponential(teamwork: Teamwork, real: Any) -> Any:
    """Return the device function for exp(-iX) in numbers of the type `real`."""
    add_product, add_commuting, _, make_hermitian, total = teamwork
    coefficients = COEFFICIENTS.astype(real)
    # The trace of X⁸ bounds the eighth power of the norm.
    reach = (REACH**8).astype(real)

    @inlined
    def set_polynomial(team: Any, out: Tile, count: int, is_sine: int, work: Any) -> None:
        square, fourth, higher = work
        unit = real(team[0] == team[1])
        set_diagonal(out, unit * coefficients[count, is_sine, 2 * count - 2])
        add_scaled(out, coefficients[count, is_sine, 2 * count - 1], square)
        add_scaled(out, coefficients[count, is_sine, 2 * count], fourth)
        for pair in range(count - 2, -1, -1):
            set_scaled(higher, real(1), out)
            set_diagonal(out, unit * coefficients[count, is_sine, 2 * pair])
            add_scaled(out, coefficients[count, is_sine, 2 * pair + 1], square)
            add_commuting(team, out, higher, fourth)
        make_hermitian(team, out)

    @inlined
    def exponentiate(team: Any, out: Tile, x: Tile, work: Any) -> bool:
        """Set out = exp(-iX) and spoil x; or return False if X is too large, or is no number."""
        square, fourth, higher, series, sine, factor = work
        set_diagonal(square, 0)
        add_commuting(team, square, x, x)
        set_diagonal(fourth, 0)
        add_commuting(team, fourth, square, square)
        norm = total(team, sum_of_squares(fourth, real(0)))
        halvings, scale = 0, real(1)
        while not norm <= reach[MOST_POWERS]:
            halvings, scale, norm = halvings + 1, scale * real(0.5), norm * real(0.5**8)
            if halvings > MOST_HALVINGS:
                return False
        if halvings:
            set_scaled(x, scale, x)
            set_scaled(square, scale * scale, square)
            set_scaled(fourth, (scale * scale) * (scale * scale), fourth)
        count = FEWEST_POWERS
        while norm > reach[count]:
            count += 1

        set_polynomial(team, series, count, 1, (square, fourth, higher))
        set_diagonal(sine, 0)
        add_commuting(team, sine, x, series)
        set_polynomial(team, series, count, 0, (square, fourth, higher))
        set_diagonal(out, 0)
        add_scaled(out[: series.shape[0]], real(1), series)
        add_times_i(out, real(-1), sine)
        for _ in range(halvings):
            set_scaled(factor, real(1), out)
            set_diagonal(out, 0)
            add_product(team, out, factor, factor)
        return True

    return exponentiate


@cache
def averaging(teamwork: Teamwork, real: Any) -> tuple[Any, Any, Any]:
    """Return the device functions for the mean of a Hermitian A that a step moves.

    The rule is that of the CPU's gradient: with L(A) = -i[X, A], the mean follows from L^k(A) at
    both ends. A step that turns too far for it is cut into equal parts.
    """
    add_product, add_commuting, set_adjoint, make_hermitian, total = teamwork
    squared_reach, weights = SQUARED_REACH.astype(real), WEIGHTS.astype(real)

    @inlined
    def parts_and_terms(team: Any, x: Tile, square: Tile) -> tuple[int, int]:
        """Return the number of parts, which is 0 if X is too large, and of terms in each."""
        set_diagonal(square, 0)
        add_commuting(team, square, x, x)
        # A bound on the fourth power of the spread of the eigenvalues.
        spread = real(16) * total(team, sum_of_squares(square, real(0)))
        for parts in range(1, MOST_PARTS + 1):
            for terms in range(1, MOST_TERMS + 1):
                limit = real(parts * parts) * squared_reach[terms]
                if spread <= limit * limit:
                    return parts, terms
        return 0, 0

    @inlined
    def move(team: Any, out: Tile, step: Tile, a: Tile, work: Any) -> None:
        """Set out = step·a·step†."""
        half, adjoint = work
        make_hermitian(team, a)
        set_diagonal(half, 0)
        add_product(team, half, step, a)
        set_adjoint(team, adjoint, step)
        set_diagonal(out, 0)
        add_product(team, out, half, adjoint)
        make_hermitian(team, out)

    @inlined
    def set_mean(team: Any, mean: Tile, x: Tile, ends: Any, terms: int, work: Any) -> None:
        """Set the mean of A from its values at both ends."""
        product, adjoint = work
        set_diagonal(mean, 0)
        for k in range(terms - 1, -1, -1):
            if k < terms - 1:
                make_hermitian(team, x)
                make_hermitian(team, mean)
                set_diagonal(product, 0)
                add_product(team, product, x, mean)
                set_adjoint(team, adjoint, product)
                set_diagonal(mean, 0)
                add_times_i(mean, real(-1), product)
                add_times_i(mean, real(1), adjoint)
            weight = weights[terms, k]
            add_scaled(mean, weight, ends[0])
            add_scaled(mean, -weight if k & 1 else weight, ends[1])
        make_hermitian(team, mean)

    return parts_and_terms, move, set_mean
