"""The evolutions of a family of leaves, from one computation.

For rotor phases, the evolution is sampled at n = 2K + 1 even phases φ_j, where K follows from a
bound on this chunk's own Hamiltonians. At any other phase it is Σ_j U(φ_j)·D(φ - φ_j), with
Dirichlet's kernel D(x) = sin(nx/2) / (n sin(x/2)). Gamma angles are more such phases.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.algebra.harmonics import highest_harmonic
from spinframe.contracts.evolution import Evolution
from spinframe.engine.hamiltonian.factored import modulation
from spinframe.engine.passes.rotor_phases import PHASES_AT_ONCE
from spinframe.engine.planning.tape import Family
from spinframe.engine.running.chunk import Chunk
from spinframe.engine.sequence.stretches import Leaf


def evolutions_of(family: Family, chunk: Chunk) -> Iterator[Evolution]:
    """Yield the evolution of each leaf in turn."""
    stretches = [leaf.stretches[0] for leaf in family.leaves]
    if (piece := family.piece) is None:
        seconds = np.array([stretch.step for stretch in stretches]) / 1e6
        yield from chunk.plan.space.durations(chunk.steps(family.leaves[0]), seconds, chunk.kernels)
        return
    length = piece.stretches[0].step * piece.step_count
    times = np.add.outer([each.start for each in stretches], length * np.arange(family.repeats + 1))
    parts = [_interpolated(chunk, piece, times[:, :-1].ravel())] * family.repeats
    if family.remainder is not None:
        parts.append(_interpolated(chunk, family.remainder, times[:, -1]))
    for _ in stretches:
        yield reduce(lambda first, later: first.then(later), map(next, parts))


def _interpolated(chunk: Chunk, leaf: Leaf, starts: Array) -> Iterator[Evolution]:
    """Yield the evolution of a leaf that starts at the time 0, as if it started at other times."""
    group, kernels, gammas = chunk.group, chunk.kernels, chunk.plan.gamma_count
    steps, harmonics = chunk.steps(leaf, gammas), group.hamiltonian.harmonics
    rates = modulation(
        chunk.plan.tables.layout(leaf.settings), steps.members, harmonics.column_count
    )
    count = 2 * highest_harmonic(chunk.plan.space.bandwidth * rates * steps.durations.sum()) + 1
    turns, period = np.arange(count) / count, group.ensemble.rotor_period
    factors = harmonics.later(steps.members, steps.time_of, turns * period)
    sampled = group.propagator.propagate(
        replace(steps, members=factors, variant=np.repeat(steps.variant, count)), kernels
    )
    arrays = list(map(kernels.xp.ascontiguousarray, sampled.arrays()))
    tables = [each.reshape(len(each), steps.batch_size, count, -1).view(float) for each in arrays]
    wanted = starts[:, None] / period % 1 + np.arange(gammas) / gammas
    wanted, turns = kernels.to_device(wanted), kernels.to_device(turns)
    at_once = -(-PHASES_AT_ONCE // gammas)
    for some in (wanted[first : first + at_once] for first in range(0, len(wanted), at_once)):
        lags = (some.reshape(-1, 1) - turns + 0.5) % 1 - 0.5
        weights = kernels.xp.sinc(count * lags) / kernels.xp.sinc(lags)
        pairs = [((weights @ t).view(a.dtype), a) for t, a in zip(tables, arrays, strict=True)]
        for mine in (slice(first, first + gammas) for first in range(0, len(weights), gammas)):
            parts = [found[:, :, mine].reshape(len(a), -1, *a.shape[2:]) for found, a in pairs]
            yield sampled.with_arrays(parts)
