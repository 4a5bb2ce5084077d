"""The propagator: one exponential of the Liouvillian for each time step."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

import spinframe as sf
from spinframe_relaxation.coordinates import columns_of, sandwich_matrix
from spinframe_relaxation.evolution import RelaxingEvolution
from spinframe_relaxation.exponential import Exponential, composed, composed_in_order
from spinframe_relaxation.liouvillian import Liouvillian, liouvillian_for
from spinframe_relaxation.settings import rates_of

# Numbers in one array: few enough for a CPU's cache, or enough to fill a device.
_AT_ONCE, _AT_ONCE_ON_A_DEVICE = 2**16, 2**22
# A gradient keeps at most about this many coordinates of states.
_MOST_KEPT = 2**22


class RelaxingPropagator(sf.Propagator):
    """Solves dρ/dt = −i[H, ρ] + R(ρ − ρ_eq) exactly within each step."""

    state_space = "liouville"
    reads_values = False
    is_exact = True

    def __init__(self, experiment: sf.Experiment) -> None:
        self._rates = rates_of(experiment)
        self._spins = experiment.system.spins

    def for_group(self, spins: tuple[sf.Spin, ...]) -> Self:
        twin = copy.copy(self)
        twin._rates = tuple(self._rates[spin.number - 1] for spin in spins)
        twin._spins = tuple(replace(spin, number=n) for n, spin in enumerate(spins, start=1))
        return twin

    def propagate(self, steps: sf.Steps, kernels: sf.Kernels) -> RelaxingEvolution:
        xp, liouvillian = kernels.xp, liouvillian_for(self._spins, self._rates, steps)
        room = _room(liouvillian, kernels)
        change = xp.zeros((steps.batch_size, liouvillian.size, liouvillian.size))
        for members, theirs in _by_members(steps, room):
            totals: list[sf.Array] = []
            for some in _slices(len(steps), room // theirs.batch_size):
                exponentials = _exponentials(liouvillian, theirs, some, xp)
                later = [composed_in_order(each.change(), xp) for each in exponentials]
                totals = list(map(composed, totals, later)) if totals else later
            for stack, total in zip(map(xp.asarray, liouvillian.stacks), totals, strict=True):
                change[members, stack[:, :, None], stack[:, None, :]] = total
        return RelaxingEvolution(change, xp)

    def from_matrix(self, matrix: sf.Array, kernels: sf.Kernels) -> RelaxingEvolution:
        whole = sandwich_matrix(matrix, kernels.xp)
        return RelaxingEvolution((whole - kernels.xp.eye(len(whole)))[None], kernels.xp)

    def state_gradient(
        self, steps: sf.Steps, states: sf.Array, costates: sf.Array, kernels: sf.Kernels
    ) -> sf.Array:
        xp, liouvillian = kernels.xp, liouvillian_for(self._spins, self._rates, steps)
        room, total = _room(liouvillian, kernels), np.zeros(steps.rf.shape, dtype=complex)
        most = min(room, _MOST_KEPT // (2 * len(steps) * liouvillian.size))
        for members, theirs in _by_members(steps, most) if steps.operators.drives else ():
            start = columns_of(states[members], 1.0, xp)
            end = columns_of(costates[members], 0.0, xp)
            runs = _slices(len(steps), room // theirs.batch_size)
            for some, slopes in _slopes(liouvillian, theirs, runs, start, end, xp):
                found = liouvillian.derivatives(slopes, _changes_by_rf(theirs, some), xp)
                by_x, by_y = np.split(kernels.to_host(found).T, 2, axis=2)
                np.add.at(total[:, some], theirs.variant, by_x + 1j * by_y)
        return total


def _room(liouvillian: Liouvillian, kernels: sf.Kernels) -> int:
    """Return for how many steps of one member there is room at once."""
    return (_AT_ONCE_ON_A_DEVICE if kernels.devices else _AT_ONCE) // liouvillian.element_count


def _slices(count: int, most: int) -> list[slice]:
    most = max(1, most)
    return [slice(first, first + most) for first in range(0, count, most)]


def _by_members(steps: sf.Steps, most: int) -> Iterator[tuple[slice, sf.Steps]]:
    for some in _slices(steps.batch_size, most):
        yield some, replace(steps, members=steps.members[:, some], variant=steps.variant[some])


def _exponentials(
    liouvillian: Liouvillian, steps: sf.Steps, some: slice, xp: Any
) -> list[Exponential]:
    hamiltonians, durations = steps.matrices(some), steps.durations[some]
    bound = liouvillian.bound(hamiltonians, durations)
    return [
        Exponential(each, bound, xp) for each in liouvillian.blocks(hamiltonians, durations, xp)
    ]


def _slopes(
    liouvillian: Liouvillian,
    steps: sf.Steps,
    runs: list[slice],
    start: sf.Array,
    end: sf.Array,
    xp: Any,
) -> Iterator[tuple[slice, list[sf.Array]]]:
    """Yield for each run of steps the derivatives of end·(evolved start) by its blocks."""
    stacks = list(map(xp.asarray, liouvillian.stacks))
    states, costates = ([each[:, stack] for stack in stacks] for each in (start, end))
    kept = []
    # Relaxation cannot be run backwards, so the states are kept on the way forward.
    for some in runs:
        changes = [each.change() for each in _exponentials(liouvillian, steps, some, xp)]
        paths = [_path(*pair, xp) for pair in zip(changes, states, strict=True)]
        states = [path[-1] for path in paths]
        kept.append(paths)
    for some in reversed(runs):
        exponentials, slopes = _exponentials(liouvillian, steps, some, xp), []
        for index, (exponential, path) in enumerate(zip(exponentials, kept.pop(), strict=True)):
            back = _path(exponential.change()[::-1].swapaxes(-1, -2), costates[index], xp)
            costates[index] = back[-1]
            slopes.append(exponential.slope(path[:-1], back[::-1][1:]))
        yield some, slopes


def _path(changes: sf.Array, columns: sf.Array, xp: Any) -> sf.Array:
    """Return the columns before the first step, and after each."""
    path = [columns]
    for step in range(len(changes)):
        path.append(path[-1] + changes[step] @ path[-1])
    return xp.stack(path)


def _changes_by_rf(steps: sf.Steps, some: slice) -> sf.Array:
    """Return the derivatives of H·duration by x of each drive, and then by y of each."""
    raising = np.zeros(
        (len(steps.operators.drives), 1, 1, steps.dimension, steps.dimension), complex
    )
    for matrix, drive in zip(raising, steps.operators.drives, strict=True):
        matrix[0, 0, drive.raising.rows, drive.raising.columns] = drive.raising.values
    lowering, durations = raising.conj().mT, steps.durations[some, None, None, None]
    changes = np.concatenate([(raising + lowering) / 2, (raising - lowering) / 2j]) * durations
    if steps.later_times is None:
        return changes
    drift = steps.change_of_rest(some) * durations
    return changes + 1j / 12 * (changes @ drift - drift @ changes)
