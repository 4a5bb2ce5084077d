"""An evolution with relaxation."""

from typing import Any, Self

import spinframe as sf
from spinframe_relaxation.coordinates import columns_of, matrices_of
from spinframe_relaxation.exponential import composed


class RelaxingEvolution(sf.Evolution):
    """Adds `change`, indexed [member, row, column], times the coordinates. One stands for all."""

    def __init__(self, change: sf.Array, xp: Any) -> None:
        self._change, self._xp = change, xp

    def then(self, later: Self) -> Self:
        return type(self)(composed(self._change, later._change), self._xp)

    def apply(self, states: sf.Array) -> sf.Array:
        change = self._change @ columns_of(states, 1.0, self._xp)
        return states + matrices_of(change, states.shape[-1])

    def take(self, members: sf.Array) -> Self:
        if len(self._change) == 1:
            return self
        return type(self)(self._change.take(self._xp.asarray(members), axis=0), self._xp)

    def pull_back(self, costates: sf.Array) -> sf.Array:
        change = self._change.swapaxes(1, 2) @ columns_of(costates, 0.0, self._xp)
        return costates + matrices_of(change, costates.shape[-1])

    def adjoint(self) -> Self:
        raise sf.InputError("relaxation cannot be undone, so a stored propagator has no adjoint")

    def matrix(self) -> sf.Array:
        raise sf.InputError(
            "with relaxation the evolution is no matrix U, so there is no propagator to read, to "
            "take an average Hamiltonian from or to use as a target; work with states"
        )
