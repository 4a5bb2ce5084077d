"""Lines under a diagonal Hamiltonian, straight from its Fourier series.

An element of ρ turns at a mean frequency, times a periodic factor. All gamma angles have the same
factor, from another start, so nothing is computed for each of them.
"""

import math
from collections.abc import Iterator

import numpy as np

from spinframe.contracts.backend import Kernels
from spinframe.engine.bandwidth import highest_harmonic
from spinframe.engine.factors import MemberBatch
from spinframe.engine.graph import Leaf
from spinframe.engine.periodic.lines import Lines
from spinframe.engine.ratios import as_ratio
from spinframe.engine.sectors import Sectors, States
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import Kind, layout_of
from spinframe.model.arrays import Array

_ELEMENTS_AT_ONCE = 2**17
# So few samples are taken without asking whether fewer would do.
_FEW_SAMPLES = 32


class Sidebands:
    """What a steady cycle with a diagonal Hamiltonian needs, for any batch."""

    def __init__(self, setup: Setup, leaf: Leaf, sectors: Sectors, gammas: int) -> None:
        self._setup, self._leaf, self.sectors, self._gammas = setup, leaf, sectors, gammas
        self._layout = layout = layout_of(setup, leaf.kind)
        [(rows, columns)] = sectors.tiles
        diagonals = layout.operators.diagonals[layout.operator_of]
        # What each product of the Hamiltonian adds to the frequency of each element.
        self._shares = (diagonals[:, columns.states[:, 0]] - diagonals[:, rows.states[:, 0]]).T
        # In µs. Where nothing turns, any time is a period.
        self.step = leaf.stretches[0].step
        self.period = setup.rotor_period if layout.varies_in_time else self.step

    def lines(
        self, members: MemberBatch, states: States, detect: Array, dwell: float, kernels: Kernels
    ) -> Iterator[Lines]:
        """Yield lines with enough intervals for points that lie `dwell` µs apart."""
        to_device, kind, gammas = kernels.to_device, self._leaf.kind, self._gammas
        leaders = members.leaders(gammas)
        factors = leaders.factors(kind.angle, kind.phase)[self._layout.member_rows]
        count = samples_in_a_period(self._setup, kind, dwell, gammas, factors, self._shares)
        integrals, factors = to_device(self._integrals(count)), to_device(factors)
        [seen] = self.sectors.parts_of(detect.swapaxes(1, 2))
        [prepared] = states.within(self.sectors).parts
        # Indexed [operator, gamma angle, element, crystallite, 1].
        prepared = prepared.reshape(*prepared.shape[:2], -1, 1 if states.are_shared else gammas, 1)
        prepared = prepared.transpose(0, 3, 1, 2, 4)
        weights = to_device(leaders.weights)[:, None]
        if count == 1:
            prepared = prepared.mean(axis=1, keepdims=True) * gammas
        at_once = max(1, _ELEMENTS_AT_ONCE // (count * len(weights)))
        for first in range(0, len(self._shares), at_once):
            some = slice(first, first + at_once)
            shares = integrals[:, None] * to_device(self._shares[some])
            phases = shares.reshape(-1, len(factors)) @ factors
            phases = phases.reshape(count + 1, -1, len(weights), 1)
            turns = kernels.phasors(phases[1:])
            starts = turns[:: max(1, count // gammas)].conj() * (prepared[:, :, some] * weights)
            yield Lines(phases[0], to_device(seen[:, None, some, 0]) * turns, starts, True)

    def _integrals(self, count: int) -> Array:
        """Return for each product its integral over the period, then that of its varying part."""
        harmonics, [stretch] = self._setup.hamiltonian.harmonics, self._leaf.stretches
        spans = self.period * np.arange(count) / count
        table = np.zeros((count + 1, harmonics.column_count + len(stretch.offsets) + 1))
        table[0, 0], table[0, harmonics.column_count : -1] = 1, stretch.offsets
        table[0] *= self.period
        means = harmonics.columns(np.full(count, stretch.start), spans)
        table[1:, 1 : harmonics.column_count] = means[:, 1:] * spans[:, None]
        return table[:, self._layout.time_of] / 1e6


def samples_in_a_period(
    setup: Setup,
    kind: Kind,
    dwell: float,
    gammas: int,
    factors: Array | None = None,
    shares: Array | None = None,
) -> int:
    """Return enough samples to hold every point and gamma angle, or else every sideband.

    Without the factors of a batch and the shares of its elements, this is an estimate.
    """
    layout = layout_of(setup, kind)
    if not layout.varies_in_time:
        return 1
    ratio = as_ratio(dwell / setup.rotor_period, 10**5)
    exact = math.lcm(ratio[1], gammas) if ratio else math.inf
    if exact <= max(_FEW_SAMPLES, gammas):
        return int(exact)
    if factors is None or shares is None:
        factors = MemberBatch.probe(setup).factors(kind.angle, kind.phase)[layout.member_rows]
        diagonals = layout.operators.diagonals[layout.operator_of]
        rows, columns = np.nonzero(setup.detect.any(axis=0))
        shares = (diagonals[:, rows] - diagonals[:, columns]).T[:256]
    angles = []
    for order, rate in enumerate(setup.hamiltonian.harmonics.frequencies[1:], start=1):
        places = np.flatnonzero(layout.time_of == 2 * order - 1)
        sizes = np.hypot(*(shares[:, each] @ factors[each] for each in (places, places + 1)))
        angles.append(sizes.max(initial=0) / (1e6 * rate))
    needed = 2 * highest_harmonic(np.array(angles)) + 1
    return int(min(exact, gammas * _smooth(-(-needed // gammas))))


def _smooth(count: int) -> int:
    """Round up to a length that a Fourier transform is fast for."""
    unit = 2 ** max(0, count.bit_length() - 3)
    return -(-count // unit) * unit
