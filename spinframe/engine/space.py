"""The spins that one setup simulates: all of them, or a group that nothing couples to the rest.

If the start and the detect operator are sums over the groups, so is the signal: each group adds
its own, times the number of states of all the others.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from spinframe.model import events
from spinframe.model.arrays import Array
from spinframe.model.matrices import Coherences, MatrixSpec, coherence_matrix
from spinframe.model.operators import Operator
from spinframe.model.system import SpinSystem, check_dimension

_EVENTS_ON_THE_WHOLE = (events.EffectiveHamiltonian, events.SetDetect, events.Target)


class NotSeparableError(Exception):
    """The sequence does something that needs all spins at once."""


class Space:
    """Some spins of a system, which keep their numbers."""

    def __init__(self, system: SpinSystem, numbers: Iterable[int] | None = None) -> None:
        self._system = system
        self.spins = system.spins
        if numbers is not None:
            self.spins = tuple(system.spins[number - 1] for number in sorted(numbers))
        self.support = tuple((spin.number, spin.size) for spin in self.spins)
        self.dimension = check_dimension([spin.size for spin in self.spins])
        self.is_whole = len(self.spins) == len(system.spins)
        # The number of states of the spins that are left out.
        self.others = float(system.dimension // self.dimension)
        self.was_too_small = False
        self._numbers = {spin.number for spin in self.spins}

    def holds(self, numbers: Iterable[int]) -> bool:
        """Tell whether it has these spins."""
        return self._numbers.issuperset(numbers)

    @cached_property
    def projections(self) -> Array:
        """The quantum numbers m, indexed [spin of the system, state]; 0 for those left out."""
        grids = np.meshgrid(*(spin.projections for spin in self.spins), indexing="ij")
        projections = np.zeros((len(self._system.spins), self.dimension))
        projections[[spin.number - 1 for spin in self.spins]] = [each.ravel() for each in grids]
        return projections

    def matrix(self, spec: MatrixSpec) -> Array:
        """Return a matrix. A group gets its own terms, and that of spin 1 the whole trace."""
        if self.is_whole:
            return self._system.matrix(spec)
        if isinstance(spec, Coherences):
            return coherence_matrix(spec, self.projections)
        assert isinstance(spec, str)
        parts = self._system.operator(spec).parts
        mine = {key: part for key, part in parts.items() if self.holds(n for n, _ in key)}
        means = {key: np.trace(part) / len(part) for key, part in parts.items()}
        shift = sum(means.values()) * self.holds([1]) - sum(means[key] for key in mine)
        return (Operator(mine) + shift).on(self.support)

    def check(self, event: events.Event) -> None:
        """Give up the group if an event does not act on each group by itself."""
        if self.is_whole:
            return
        if isinstance(event, events.Filter):
            is_apart = isinstance(event.matrix, Coherences) and not event.is_projection
        elif isinstance(event, events.AcquireBlock):
            is_apart = not any(isinstance(each, _EVENTS_ON_THE_WHOLE) for each in event.body)
        else:
            is_apart = getattr(event, "matrix", None) is None and not (
                isinstance(event, _EVENTS_ON_THE_WHOLE) or getattr(event, "is_modulus", False)
            )
        if not is_apart:
            self.must_be_whole()

    def must_be_whole(self) -> None:
        """Give up a group. A script may catch the error, so it is noted as well."""
        if not self.is_whole:
            self.was_too_small = True
            raise NotSeparableError
