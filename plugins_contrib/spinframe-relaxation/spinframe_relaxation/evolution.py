"""An evolution with relaxation."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

import spinframe as sf
from spinframe_relaxation.coordinates import columns_of, matrices_of
from spinframe_relaxation.exponential import composed


class RelaxingEvolution(sf.Evolution):
    """Adds `change`, indexed [member, row, column], times the coordinates. One stands for all."""

    def __init__(self, change: sf.Array, xp: Any) -> None:
        self.change, self._xp = change, xp

    def then(self, later: Self) -> Self:
        return type(self)(composed(self.change, later.change), self._xp)

    def apply(self, states: sf.Array) -> sf.Array:
        change = self.change @ columns_of(states, 1.0, self._xp)
        return states + matrices_of(change, states.shape[-1])

    def take(self, members: sf.Array) -> Self:
        if len(self.change) == 1:
            return self
        return type(self)(self.change.take(self._xp.asarray(members), axis=0), self._xp)

    def pull_back(self, costates: sf.Array) -> sf.Array:
        change = self.change.swapaxes(1, 2) @ columns_of(costates, 0.0, self._xp)
        return costates + matrices_of(change, costates.shape[-1])

    def rotated(self, angles: sf.Array) -> Self:
        # The coordinates (a, b) and (b, a) turn into each other; the constant one stays.
        turns = np.append(np.subtract.outer(angles, angles), 0)
        places = np.arange(len(turns) - 1).reshape(len(angles), -1)
        mirrored = self._xp.asarray(np.append(places.T, places.size))
        cosines, sines = self._xp.asarray(np.cos(turns)), self._xp.asarray(np.sin(turns))
        change = cosines * self.change - sines * self.change.take(mirrored, axis=2)
        change = cosines[:, None] * change - sines[:, None] * change.take(mirrored, axis=1)
        return type(self)(change, self._xp)

    def arrays(self) -> list[sf.Array]:
        return [self.change[None]]

    def with_arrays(self, arrays: Sequence[sf.Array]) -> Self:
        return type(self)(arrays[0][0], self._xp)

    def adjoint(self) -> Self:
        raise sf.InputError("relaxation cannot be undone, so a stored propagator has no adjoint")

    def matrix(self) -> sf.Array:
        raise sf.InputError(
            "with relaxation the evolution is no matrix U, so there is no propagator to read, to "
            "take an average Hamiltonian from or to use as a target; work with states"
        )
