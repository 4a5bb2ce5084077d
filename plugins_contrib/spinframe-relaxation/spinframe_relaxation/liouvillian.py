"""The right side of the master equation, as real matrices on the coordinates that it mixes."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import spinframe as sf
from spinframe_relaxation.settings import Rates


class _Term(NamedTuple):
    """The `places` of the Liouvillian get these `sources` among the parts of the Hamiltonian."""

    places: sf.Array
    sources: sf.Array


class Liouvillian:
    """For Hamiltonians that are zero outside a pattern.

    Coordinates that nothing connects are in different blocks, and each of `stacks` lists the
    blocks of one size as [block, coordinate]. The elements of all blocks lie along one axis.
    """

    def __init__(
        self, spins: tuple[sf.Spin, ...], rates: tuple[Rates, ...], pattern: sf.Array
    ) -> None:
        relaxation = _relaxation(spins, rates)
        self.size = relaxation.shape[0]
        terms = _commutator(pattern)
        rows = np.concatenate([relaxation.row, *(term[0] for term in terms)])
        columns = np.concatenate([relaxation.col, *(term[1] for term in terms)])
        self.stacks = _stacks(self.size, rows, columns)

        row_start, column_place = np.zeros((2, self.size), dtype=int)
        self._spans, self.element_count = [], 0
        for stack in self.stacks:
            first, width = self.element_count, stack.shape[1]
            row_start[stack] = first + width * np.arange(stack.size).reshape(stack.shape)
            column_place[stack] = np.arange(width)
            self.element_count += stack.size * width
            self._spans.append(slice(first, self.element_count))

        self._terms = [_Term(row_start[r] + column_place[c], sources) for r, c, sources in terms]
        self._relaxation = np.zeros(self.element_count)
        self._relaxation[row_start[relaxation.row] + column_place[relaxation.col]] = relaxation.data
        self._fastest_rate = float(abs(relaxation.tocsr()[:, :-1]).sum(axis=1).max())

    def blocks(self, hamiltonians: sf.Array, durations: sf.Array, xp: Any) -> list[sf.Array]:
        """Return L·duration for each stack, indexed [step, member, block, row, column]."""
        lengths = durations[:, None, None]
        parts = _parts(hamiltonians * lengths[..., None], xp)
        elements = xp.zeros((*parts.shape[:2], self.element_count))
        for places, sources in self._terms:
            elements[:, :, xp.asarray(places)] += parts.take(xp.asarray(sources), axis=2)
        # It comes last, as energies that cancel would take the digits of slow rates with them.
        elements += xp.asarray(lengths) * xp.asarray(self._relaxation)
        return [
            elements[:, :, span].reshape(*parts.shape[:2], *stack.shape, -1)
            for stack, span in zip(self.stacks, self._spans, strict=True)
        ]

    def bound(self, hamiltonians: sf.Array, durations: sf.Array) -> float:
        """Return a bound on the norms of the `blocks`."""
        rates = 2 * np.abs(hamiltonians).sum(axis=3).max(axis=(1, 2)) + self._fastest_rate
        return float((rates * durations).max())

    def derivatives(self, slopes: list[sf.Array], changes: sf.Array, xp: Any) -> sf.Array:
        """Return [change, step, member] for some changes of H·duration.

        `slopes` are the derivatives by the elements of the `blocks`.
        """
        flat = xp.concatenate([each.reshape(*each.shape[:2], -1) for each in slopes], axis=2)
        parts, total = _parts(changes, xp), xp.zeros((len(changes), *flat.shape[:2]))
        for places, sources in self._terms:
            felt = parts.take(xp.asarray(sources), axis=3) * flat.take(xp.asarray(places), axis=2)
            total += felt.sum(axis=3)
        return total


def liouvillian_for(
    spins: tuple[sf.Spin, ...], rates: tuple[Rates, ...], steps: sf.Steps
) -> Liouvillian:
    """Return the Liouvillian that serves these steps."""
    pattern = np.zeros((steps.dimension,) * 2, dtype=bool)
    for matrix in (*steps.operators.rest, *(drive.raising for drive in steps.operators.drives)):
        pattern[matrix.rows, matrix.columns] = pattern[matrix.columns, matrix.rows] = True
    if steps.later_times is not None:  # The three-point rule adds a commutator.
        pattern |= pattern @ pattern
    return _kept(spins, rates, pattern.tobytes())


@lru_cache(maxsize=8)
def _kept(spins: tuple[sf.Spin, ...], rates: tuple[Rates, ...], pattern: bytes) -> Liouvillian:
    rows = math.isqrt(len(pattern))
    return Liouvillian(spins, rates, np.frombuffer(pattern, dtype=bool).reshape(rows, rows))


def _relaxation(spins: tuple[sf.Spin, ...], rates: tuple[Rates, ...]) -> sparse.coo_array:
    """Return the matrix of R(ρ − ρ_eq). The jump operators are real, so R acts on X as on ρ."""
    sizes = tuple(spin.size for spin in spins)
    unit = sparse.eye_array(math.prod(sizes))
    size = unit.shape[0] ** 2
    decay, recovery = sparse.csr_array((size, size)), np.zeros((size, 1))
    for spin, (longitudinal, dephasing, equilibrium) in zip(spins, rates, strict=True):
        plus, z = (operator.matrix(sizes).real for operator in (spin.plus, spin.z))
        for rate, dense in (longitudinal / 2, plus), (longitudinal / 2, plus.T), (2 * dephasing, z):
            jump = sparse.csr_array(dense)
            loss = jump.T @ jump / 2
            decay += rate * (
                sparse.kron(jump, jump) - sparse.kron(loss, unit) - sparse.kron(unit, loss)
            )
        recovery += longitudinal * equilibrium * z.reshape(size, 1)
    whole = sparse.hstack([decay, sparse.csr_array(recovery)], format="csr")
    whole.resize((size + 1, size + 1))
    whole.eliminate_zeros()
    return whole.tocoo()


def _parts(hamiltonians: sf.Array, xp: Any) -> sf.Array:
    """Return the elements of S, −S and A along one axis, for Hamiltonians S + iA on the host."""
    flat = hamiltonians.reshape(*hamiltonians.shape[:-2], -1)
    return xp.asarray(np.concatenate([flat.real, -flat.real, flat.imag], axis=-1))


def _commutator(pattern: sf.Array) -> list[tuple[sf.Array, sf.Array, sf.Array]]:
    """Return rows, columns and `_parts` of the four terms of −i[H, ρ]: XᵀS − SXᵀ + AX − XA."""
    n = len(pattern)
    a, b = (np.repeat(each, n) for each in np.nonzero(pattern))
    free = np.arange(len(a)) % n
    element, off = a * n + b, a != b
    return [
        (free * n + a, b * n + free, element),
        (a * n + free, free * n + b, element + n**2),
        ((a * n + free)[off], (b * n + free)[off], element[off] + 2 * n**2),
        ((free * n + a)[off], (free * n + b)[off], element[off] + 2 * n**2),
    ]


def _stacks(size: int, rows: sf.Array, columns: sf.Array) -> list[sf.Array]:
    links = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    labels = connected_components(links, directed=False)[1]
    in_order = np.argsort(labels, kind="stable")
    widths = np.bincount(labels)[labels[in_order]]
    return [in_order[widths == width].reshape(-1, width) for width in sorted(set(widths.tolist()))]
