"""The evolutions of a family, from one computation.

A table is sampled at 2K + 1 even rotor phases. K is first what this chunk's Hamiltonians are likely
to need; if the last harmonics of the samples are not negligible, it is what a strict bound asks
for. Negligible terms of the series are left out. Gamma angles are just more phases at which the
tables are read.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, cast

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.algebra.harmonics import highest_harmonic, likely_samples
from spinframe.algebra.interpolation import series_terms, to_coefficients
from spinframe.contracts.evolution import Evolution
from spinframe.engine.hamiltonian.factored import modulation
from spinframe.engine.passes.rotor_phases import PHASES_AT_ONCE
from spinframe.engine.planning.families import Chain, Family, Table
from spinframe.engine.running.chunk import Chunk
from spinframe.engine.sequence.stretches import Leaf

# Harmonics fall faster than geometrically, so those beyond these add far less.
_LAST_HARMONICS, _NEGLIGIBLE = 3e-11, 3e-13
_MOST_WEIGHTS_KEPT = 2**23


def evolutions_of(family: Family, chunk: Chunk) -> Iterator[Evolution]:
    """Yield the evolution of each node in turn."""
    items: list[Any] = [family.items[node] for node in family.order]
    if not family.tables:
        seconds = np.array([leaf.stretches[0].step for leaf in items]) / 1e6
        yield from chunk.plan.space.durations(chunk.steps(items[0]), seconds, chunk.kernels)
        return
    tables, gammas = _Tables(family, chunk), chunk.plan.gamma_count
    at_once = -(-PHASES_AT_ONCE // gammas)
    for first in range(0, len(items), at_once):
        yield from tables.chained(items[first : first + at_once], gammas, first)


class _Tables:
    """The samples of a family's tables, for the first gamma angle of each crystallite."""

    def __init__(self, family: Family, chunk: Chunk) -> None:
        self._family, self._chunk = family, chunk
        self._factors = chunk.factors(family.settings, chunk.plan.gamma_count)
        self._layout = chunk.plan.tables.layout(family.settings)
        rates = modulation(
            self._layout, self._factors, chunk.group.hamiltonian.harmonics.column_count
        )
        # For each table, the terms of its series, and their coefficients [any, crystallite, term].
        self._kept: list[Array] = []
        self._coefficients: list[list[Array]] = []
        for number, table in enumerate(family.tables):
            angles = chunk.plan.space.bandwidth * rates * table.length / 1e6
            enough = 2 * highest_harmonic(angles) + 1
            for phases in sorted({min(likely_samples(angles), enough), enough}):
                self._like = self._sampled(table, phases, number)
                series = [self._series(a, table.amplitudes, phases) for a in self._like.arrays()]
                sizes = np.max([self._largest(each) for each in series], axis=0)
                if sizes[:, -2 * len(rates) :].max() < _LAST_HARMONICS:
                    break
            self._kept.append(kept := ~(sizes < _NEGLIGIBLE))
            kept[0, 0] = True
            terms = chunk.kernels.to_device(np.flatnonzero(kept))
            self._coefficients.append(
                [
                    each.reshape(*each.shape[:2], kept.size, -1)
                    .take(terms, axis=2)
                    .view(a.dtype)
                    .reshape(*each.shape[:2], -1, *a.shape[2:])
                    for each, a in zip(series, self._like.arrays(), strict=True)
                ]
            )

    def chained(self, chains: Sequence[Chain], count: int, key: object) -> list[Evolution]:
        """Return each chain for `count` even starts in a rotor period, as members in a row."""
        kernels = self._chunk.kernels
        which, weights, angles, ends, shared = self._read(chains, count, key)
        if self._like.has_matrix:
            stacks = cast(Any, self._like).partition.stacks
            found = [
                kernels.chain_products(tables, weights, which, angles[:, states], ends, shared)
                for states, *tables in zip(stacks, *self._coefficients, strict=True)
            ]
            if all(each is not None for each in found):
                return list(map(self._like.with_arrays, zip(*found, strict=True)))
        rows = [iter(kernels.to_device(each)) for each in weights]

        def entry(table: int, turned: Array) -> Evolution:
            mine, parts = next(rows[table]), []
            for each in self._coefficients[table]:
                values = mine @ each.reshape(*each.shape[:3], -1).view(float)
                parts.append(values.view(each.dtype).reshape(len(each), -1, *each.shape[3:]))
            evolution = self._like.with_arrays(parts)
            return evolution.rotated(turned) if turned.any() else evolution

        return [
            reduce(lambda a, b: a.then(b), map(entry, which[first:end].tolist(), angles[first:end]))
            for first, end in zip([0, *ends.tolist()], ends.tolist(), strict=False)
        ]

    def _read(self, chains: Sequence[Chain], count: int, key: object) -> tuple[Any, ...]:
        """Return what reading the tables needs, which all chunks with the same terms share."""
        family, group = self._family, self._chunk.group
        key = key, count, *((each.shape, each.tobytes()) for each in self._kept)
        if (known := family.shared.get(key)) is not None:
            return known
        which, starts, places, phases = map(np.concatenate, zip(*chains, strict=True))
        turns = starts[:, None] / group.ensemble.rotor_period % 1 + np.arange(count) / count
        weights = [
            series_terms(places[which == n], turns[which == n], kept)
            for n, kept in enumerate(self._kept)
        ]
        ends = np.cumsum([len(chain.tables) for chain in chains])
        found: tuple[Any, ...] = which, weights, phases @ group.hamiltonian.projections, ends, {}
        held = family.shared["held"] = family.shared.get("held", 0) + sum(w.size for w in weights)
        return family.shared.setdefault(key, found) if held < _MOST_WEIGHTS_KEPT else found

    def _series(self, samples: Array, points: int, phases: int) -> Array:
        """Return the coefficients [any, crystallite, degree, wave, real number] of some samples."""
        kernels, shape = self._chunk.kernels, (len(samples), self._factors.shape[1], points)
        by_amplitude, by_phase = map(kernels.to_device, to_coefficients(points, phases))
        found = by_phase @ kernels.xp.ascontiguousarray(samples).view(float).reshape(
            *shape, phases, -1
        )
        if points > 1:
            found = (by_amplitude @ found.reshape(*shape, -1)).reshape(found.shape)
        return found

    def _largest(self, series: Array) -> Array:
        over = series.reshape(-1, *series.shape[2:])
        both = (self._chunk.kernels.to_host(a) for a in (over.max(0).max(2), -over.min(0).min(2)))
        return np.maximum(*both)

    def _sampled(self, table: Table, phases: int, number: int) -> Evolution:
        """Return the evolution for each crystallite, amplitude and phase, as members in a row."""
        chunk, count = self._chunk, table.amplitudes
        if not isinstance(table.made_of, Leaf):
            return self.chained([table.made_of], phases, -1 - number)[0]
        times = np.tile(np.arange(phases) / phases, count) * chunk.group.ensemble.rotor_period
        factors = chunk.group.hamiltonian.harmonics.later(
            self._factors, self._layout.time_of, times
        )
        own = chunk.members.leaders(chunk.plan.gamma_count).indices.variant
        variant = np.repeat(count * own[:, None] + np.arange(count), phases)
        return chunk.group.propagator.propagate(
            chunk.plan.tables.steps(table.made_of, factors, variant), chunk.kernels
        )
