"""Lines under a diagonal Hamiltonian, straight from its integral over a rotor period.

The element (r, c) of ρ gains the phase ∫(H_cc - H_rr) dt: a mean frequency, and a periodic part
whose Fourier series gives the sidebands. All gamma angles have that same part from another start,
so nothing is computed for each of them.
"""

from collections.abc import Iterator

import numpy as np

import spinframe as sf
from spinframe.plugins.state_spaces.density_matrix.blocks import DensityMatrices
from spinframe.plugins.state_spaces.density_matrix.lines import Lines

_ELEMENTS_AT_ONCE = 2**17


def sidebands(
    steps: sf.Steps,
    states: DensityMatrices,
    detect: sf.Array,
    sampling: sf.Sampling,
    kernels: sf.Kernels,
) -> Iterator[Lines]:
    """Yield the lines of some elements at a time. `steps` are those of the first gamma angle."""
    to_device, count, gammas = kernels.to_device, len(steps), sampling.gamma_angles
    [(rows, columns)] = states.sectors.tiles
    diagonals = steps.operators.diagonals[steps.operator_of]
    # What each product of the Hamiltonian adds to the frequency of each element.
    shares = (diagonals[:, columns.states[:, 0]] - diagonals[:, rows.states[:, 0]]).T
    integrals, factors = to_device(_integrals(steps)), to_device(steps.members)
    [seen], [prepared] = states.sectors.parts_of(detect.swapaxes(1, 2)), states.parts
    # Indexed [operator, gamma angle, element, crystallite, 1].
    prepared = prepared.reshape(*prepared.shape[:2], -1, 1 if states.are_shared else gammas, 1)
    prepared = prepared.transpose(0, 3, 1, 2, 4)
    weights = sampling.weights.ravel()[::gammas, None]
    if count == 1:
        prepared = prepared.mean(axis=1, keepdims=True) * gammas
    at_once = max(1, _ELEMENTS_AT_ONCE // (count * len(weights)))
    for first in range(0, len(shares), at_once):
        some = slice(first, first + at_once)
        by_product = integrals[:, None] * to_device(shares[some])
        phases = by_product.reshape(-1, len(factors)) @ factors
        phases = phases.reshape(count + 1, -1, len(weights), 1)
        turns = kernels.phasors(phases[1:])
        starts = turns[:: max(1, count // gammas)].conj() * (prepared[:, :, some] * weights)
        yield Lines(phases[0], to_device(seen[:, None, some, 0]) * turns, starts, True)


def _integrals(steps: sf.Steps) -> sf.Array:
    """Return for each product its integral over the period, then that of its varying part."""
    if "integrals" not in steps.shared:
        each = steps.times[:, steps.time_of] * steps.durations[:, None]
        varying = each - each.mean(axis=0)
        steps.shared["integrals"] = np.vstack([each.sum(axis=0), varying.cumsum(axis=0) - varying])
    return steps.shared["integrals"]
