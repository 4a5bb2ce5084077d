"""Products of propagators that are read from tables over the rotor phase, in one pass.

In come the samples U_k of each table, weights w and the rf phases. Each factor is Σ_k w_k U_k,
turned about z, and out goes their product. The samples of one crystallite stay in the cache while
all its factors are made, several at a time, so that each sample is loaded once for them.
"""

from collections.abc import Callable

from spinframe.backends.numpy.cpu import HAS_MANY_REGISTERS, LANES
from spinframe.backends.numpy.emitted.products import product
from spinframe.backends.numpy.emitted.writer import Doubles, Integers, Value, Writer

# A tile makes so many factors, and so many vectors of each, in registers.
ROWS, _VECTORS = (6, 4) if HAS_MANY_REGISTERS else (4, 3)


def _tile(
    w: Writer, samples: Doubles, count: Value, weights: Doubles, outs: list[Doubles], length: int
) -> None:
    width = min(LANES, 2 ** (length.bit_length() - 1))
    vectors = min(_VECTORS, length // width)
    for first in w.range(0, length, vectors * width):
        # The last strip may overlap the one before.
        start = w.choose(first < length - vectors * width, first, length - vectors * width)
        sums = [[w.zeros(width) for _ in range(vectors)] for _ in outs]
        for k in w.range(0, count):
            parts = [(samples + (k * length + start)).vectors(width)[n] for n in range(vectors)]
            for row, totals in enumerate(sums):
                weight = weights[row * count + k]
                for total, part in zip(totals, parts, strict=True):
                    total.value += weight * part
        for out, totals in zip(outs, sums, strict=True):
            for n, total in enumerate(totals):
                (out + start).vectors(width)[n] = total.value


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

    def multiply(
        w: Writer,
        scratch: Doubles,
        out: Doubles,
        tables: Integers,
        program: Integers,
        window_count: Value,
        all_turns: Doubles,
        turn_count: Value,
        groups: Value,
        crystallites: Value,
        gammas: Value,
    ) -> None:
        """Write [chain, group, crystallite, gamma angle, row, column].

        Each table has its samples, their number, and its weights. Each window of the `program` has
        its number of tiles and of links, then those. A tile is a table, its first row of weights,
        and the slot of `scratch` for each row. A link is a slot, a chain, a gamma angle, a row of
        turns, and its place in the chain: 1 is added for the first, and 2 for the last.
        """
        for block in w.range(0, groups):
            turns = all_turns + 2 * size * turn_count * block
            for crystallite in w.range(block * crystallites, (block + 1) * crystallites):
                at = w.variable(0)
                for _ in w.range(0, window_count):
                    tiles, links = program[at.value], program[at.value + 1]
                    at.value += 2
                    for _ in w.range(0, tiles):
                        tile = program + at.value
                        table = tables + 3 * tile[0]
                        count = table[1]
                        samples = w.pointer(table[0]) + crystallite * count * length
                        outs = [scratch + tile[2 + row] * length for row in range(ROWS)]
                        _tile(
                            w, samples, count, w.pointer(table[2]) + tile[1] * count, outs, length
                        )
                        at.value += 2 + ROWS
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
