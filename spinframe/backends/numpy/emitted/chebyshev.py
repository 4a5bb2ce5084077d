"""exp(-iX) on a few state vectors for a sparse X = H·t, by Chebyshev's polynomials.

In come X, scaled to eigenvalues within ±1, the weights w_k from `sparse.py`, and vectors v. Out
goes Σ_k w_k (-i)^k T_k(X) v, by the recurrence T_k = 2X T_(k-1) - T_(k-2).
Tal-Ezer and Kosloff, J. Chem. Phys. 81, 3967 (1984).

A panel holds some vectors, one in each lane. For each state it has `VECTORS` real vectors and as
many imaginary ones, so that one element of X serves several multiplications.
"""

from collections.abc import Callable

from spinframe.backends.numpy.emitted.writer import Doubles, Integers, Value, Writer

VECTORS = 2
_ROW = 2 * VECTORS


def _times_i(parts: list[Value]) -> list[Value]:
    return [*(-part for part in parts[VECTORS:]), *parts[:VECTORS]]


def make(planes: int) -> Callable[..., None]:
    """Return the kernel for a real (1 plane) or a complex (2 planes) X."""

    def apply(
        w: Writer,
        memory: Doubles,
        panels: Doubles,
        panel_count: Value,
        size: Value,
        ends: Integers,
        entries: Integers,
        values: Doubles,
        diagonal: Doubles,
        turns: Doubles,
        weights: Doubles,
        term_count: Value,
    ) -> None:
        """Replace each vector v by Σ_k weights[k]·(-i)^k T_k(X)·diag(turns)·v.

        `values` and `diagonal` are those of 2X. Each row of each plane has its entries up to its
        `ends`; an entry is a column, plus 2³² times the place of its value. `memory` holds two
        panels.
        """
        for panel in w.range(0, panel_count):
            total = panels.vectors() + panel * size * _ROW
            for row in w.range(0, size):
                parts = [total[row * _ROW + n] for n in range(_ROW)]
                for n, (plain, turned) in enumerate(zip(parts, _times_i(parts), strict=True)):
                    value = turns[2 * row] * plain + turns[2 * row + 1] * turned
                    memory.vectors()[row * _ROW + n] = value
                    memory.vectors()[(size + row) * _ROW + n] = 0
                    total[row * _ROW + n] = weights[0] * value
            # With φ_k = (-i)^k T_k v, the recurrence is φ_k = φ_(k-2) - 2iXφ_(k-1).
            for term in w.range(1, term_count):
                last = memory.vectors() + (1 - (term & 1)) * size * _ROW
                new = memory.vectors() + (term & 1) * size * _ROW
                scale, weight = w.choose(term > 1, 1.0, 0.5), weights[term]
                entry = w.variable(0)
                for row in w.range(0, size):
                    own = [last[row * _ROW + n] for n in range(_ROW)]
                    sums = [w.variable(diagonal[row] * part) for part in own]
                    for plane in range(planes):
                        end = ends[row * planes + plane]
                        for index in w.range(entry.value, end):
                            source = last + (entries[index] & 0xFFFFFFFF) * _ROW
                            value, parts = (
                                values[entries[index] >> 32],
                                [source[n] for n in range(_ROW)],
                            )
                            for each, part in zip(
                                sums, _times_i(parts) if plane else parts, strict=True
                            ):
                                each.value += value * part
                        entry.value = end
                    for n, part in enumerate(_times_i([each.value for each in sums])):
                        value = new[row * _ROW + n] - scale * part
                        new[row * _ROW + n] = value
                        total[row * _ROW + n] += weight * value

    return apply
