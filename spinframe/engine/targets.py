"""The value Φ of a target for a batch, and its derivative by the state or the propagator."""

from typing import Any, NamedTuple

from spinframe.contracts.propagator import Evolution
from spinframe.engine.instructions import Target
from spinframe.model.arrays import Array


class Score(NamedTuple):
    """The weighted sum of Φ for each signal, and how it changes.

    For signal k and member m, dΦ = Re Tr(G† dM) with G = slopes[k, m]·operators[k, m], where M is
    the density matrix, or the propagator for a propagator target.
    """

    values: Array
    slopes: Array
    operators: Array


def score(
    target: Target,
    states: Array,
    inputs: list[Evolution],
    weights: Array,
    rows: Array,
    gamma_run: int,
    xp: Any,
) -> Score:
    """`gamma_run` is 0, or the number of members whose mean Φ is squared."""
    operators = xp.asarray(target.operators)
    if target.kind == "propagator":
        actual = inputs[0].matrix()[None]
        by_row = operators[rows if len(operators) > 1 else slice(None)]
        operators = (inputs[1].matrix() if len(inputs) > 1 else by_row)[None]
    else:
        actual = states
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
    return Score(values @ weights, slopes * weights, operators)
