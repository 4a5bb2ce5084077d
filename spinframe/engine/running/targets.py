"""The value Φ of a target for a chunk, and its derivative by the state or the propagator.

Φ is Re Tr(Dρ), |Tr(D†ρ)|² or |Tr(V†U)|², summed over the members with their weights.
"""

from typing import NamedTuple

from spinframe.algebra.arrays import Array
from spinframe.contracts.evolution import Evolution
from spinframe.contracts.state_space import States
from spinframe.engine.running.chunk import Chunk
from spinframe.engine.sequence.instructions import Target
from spinframe.errors import InputError


class Score(NamedTuple):
    """The weighted Φ for each signal and member, and how it changes.

    For signal k and member m, dΦ = Re Tr(G† dM) with G = slopes[k, m]·operators[k, m], where M is
    the density matrix, or the propagator for a propagator target.
    """

    values: Array
    slopes: Array
    operators: Array


def score(
    target: Target, states: States, inputs: list[Evolution], chunk: Chunk, is_gamma_free: bool
) -> Score:
    """With `is_gamma_free`, the mean Φ of the gamma angles of each crystallite is squared."""
    gamma_run = chunk.plan.gamma_count if is_gamma_free else 0
    if gamma_run and gamma_run != chunk.group.ensemble.gamma_angles:
        raise InputError("oc_gamma_free needs a sequence that is the same for all gamma angles")
    xp, weights, rows = chunk.kernels.xp, chunk.weights, chunk.members.indices.row
    operators = xp.asarray(chunk.group.detected(target.operators))
    if target.kind == "propagator":
        actual = inputs[0].matrix()[None]
        by_row = operators[rows if len(operators) > 1 else slice(None)]
        operators = (inputs[1].matrix() if len(inputs) > 1 else by_row)[None]
    else:
        actual = states.matrices()
        operators = (operators.conj().swapaxes(1, 2) if target.kind == "state" else operators)[
            :, None
        ]
    overlaps = (operators.conj() * actual).sum(axis=(2, 3)) * xp.ones(len(weights))
    if target.kind == "state":
        values, slopes = overlaps.real, xp.ones_like(overlaps)
    else:
        values, slopes = abs(overlaps) ** 2, 2 * overlaps
    if gamma_run:
        means = xp.repeat(
            values.reshape(len(values), -1, gamma_run).mean(axis=2), gamma_run, axis=1
        )
        values, slopes = means**2, 2 * means * slopes
    return Score(values * weights, slopes * weights, operators)
