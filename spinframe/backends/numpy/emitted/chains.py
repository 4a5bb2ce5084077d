"""Products of propagators that are read from tables over the rotor phase, in one pass.

In come the coefficients U_k of each table, weights w and the rf phases. Each factor is Σ_k w_k U_k,
turned about z, and out goes their product. One strip of a table stays in the cache while that
part of many factors is made, several at a time, so that each number is loaded once for them.
"""

import math
from collections.abc import Callable

from spinframe.backends.numpy.cpu import LANES, ROWS, strip_of
from spinframe.backends.numpy.emitted.products import product
from spinframe.backends.numpy.emitted.writer import Doubles, Integers, Value, Writer


def _tile(
    w: Writer, strip: Doubles, weights: Doubles, tile: Integers, outs: list[Doubles], length: int
) -> None:
    (width, vectors), count = strip_of(length), tile[2]
    rows = [weights + (tile[3] + row * tile[4]) for row in range(ROWS)]
    sums = [[w.zeros(width) for _ in range(vectors)] for _ in outs]
    for k in w.range(0, count):
        parts = [strip.vectors(width)[k * vectors + n] for n in range(vectors)]
        for row, totals in zip(rows, sums, strict=True):
            weight = row[k]
            for total, part in zip(totals, parts, strict=True):
                total.value += weight * part
    for out, totals in zip(outs, sums, strict=True):
        for n, total in enumerate(totals):
            out.vectors(width)[n] = total.value


def _turn(
    w: Writer, source: Doubles, target: Doubles, turns: Doubles, size: int, by_rows: bool
) -> None:
    """Multiply each row, or each column, by a complex number."""
    width = min(LANES, 2 ** ((2 * size).bit_length() - 1))
    signs, swap = w.vector([-1, 1] * (width // 2)), [n ^ 1 for n in range(width)]
    for row in w.range(0, size):
        for start in (min(n, 2 * size - width) for n in range(0, 2 * size, width)):
            value = (source + (2 * size * row + start)).vectors(width)[0]
            if by_rows:
                real, imaginary = turns[2 * row], turns[2 * row + 1]
            else:
                both = (turns + start).vectors(width)[0]
                real, imaginary = (
                    both.lanes([n & ~1 | odd for n in range(width)]) for odd in (0, 1)
                )
            turned = real * value + imaginary * signs * value.lanes(swap)
            (target + (2 * size * row + start)).vectors(width)[0] = turned


def make(size: int) -> Callable[..., None]:
    """Return the kernel for matrices of this size."""
    length = 2 * size * size
    strip = math.prod(strip_of(length))
    padded = -(-length // strip) * strip

    def multiply(
        w: Writer,
        scratch: Doubles,
        out: Doubles,
        tables: Integers,
        weights: Doubles,
        program: Integers,
        window_count: Value,
        all_turns: Doubles,
        turn_count: Value,
        groups: Value,
        crystallites: Value,
        gammas: Value,
    ) -> None:
        """Write [chain, group, crystallite, gamma angle, row, column].

        Each table has the address of its strips, and the number of its terms. Each window of the
        `program` has its number of tiles and of links, then those. A tile is a table, the start and
        the number of its terms, the start and the row length of its weights, 1 if it makes factors,
        and the place in `scratch` for each row. A link is a slot, a chain, a gamma angle, a row of
        turns, and its place in the chain: 1 is added for the first, and 2 for the last.
        """
        for block in w.range(0, groups):
            turns = all_turns + 2 * size * turn_count * block
            for crystallite in w.range(block * crystallites, (block + 1) * crystallites):
                at = w.variable(0)
                for _ in w.range(0, window_count):
                    tiles, links = program[at.value], program[at.value + 1]
                    at.value += 2
                    for first in w.range(0, length, strip):
                        start = w.choose(first < length - strip, first, length - strip)
                        for number in w.range(0, tiles):
                            tile = program + (at.value + number * (6 + ROWS))
                            table = tables + 2 * tile[0]
                            terms = (crystallite * padded + first) * table[1] + tile[1]
                            outs = [scratch + (tile[6 + n] + tile[5] * start) for n in range(ROWS)]
                            _tile(w, w.pointer(table[0]) + terms, weights, tile, outs, length)
                    at.value += tiles * (6 + ROWS)
                    for _ in w.range(0, links):
                        slot, chain, gamma, row, place = (program[at.value + n] for n in range(5))
                        member = (chain * groups * crystallites + crystallite) * gammas + gamma
                        total, factor, own = (
                            out + member * length,
                            scratch + slot * length,
                            turns + 2 * size * row,
                        )
                        with w.when((place & 1) > 0):
                            _turn(w, factor, total, own, size, False)
                        with w.when((place & 1) < 1):
                            _turn(w, total, scratch, own, size, True)
                            product(w, factor, scratch, total, size, size, size)
                        with w.when((place & 2) > 0):
                            _turn(w, total, scratch, own + 2 * size, size, True)
                            for n in w.range(0, length, 2):
                                (total + n).vectors(2)[0] = (scratch + n).vectors(2)[0]
                        at.value += 5

    return multiply
