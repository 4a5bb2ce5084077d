"""The spins that one setup simulates: all of them, or a group that nothing couples to the rest.

If the start and the detect operator are sums over the groups, so is the signal: each group adds
its own, times the number of states of all the others.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spinframe.model import events
from spinframe.model.arrays import Array
from spinframe.model.matrices import Coherences, MatrixSpec, coherence_matrix
from spinframe.model.operators import Operator, Support
from spinframe.model.system import SpinSystem, check_dimension

_EVENTS_ON_THE_WHOLE = (events.EffectiveHamiltonian, events.SetDetect, events.Target)


class NotSeparableError(Exception):
    """The sequence does something that needs all spins at once."""


class _Shared:
    """The interactions of a system and the terms of its operators, by their first spin."""

    def __init__(self, system: SpinSystem) -> None:
        self._system = system
        self.index_of = {each.name: index for index, each in enumerate(system.interactions)}
        self.by_spin: dict[int, list[int]] = defaultdict(list)
        for index, interaction in enumerate(system.interactions):
            self.by_spin[min(interaction.spins, default=0)].append(index)
        self.rows: list[SpinSystem] = []
        self._parsed: dict[str, tuple[dict[int, dict[Support, Array]], complex]] = {}

    def parts_of(self, expression: str) -> tuple[dict[int, dict[Support, Array]], complex]:
        """Return the terms of an operator, and its mean diagonal element."""
        if expression not in self._parsed:
            parts = self._system.operator(expression).parts
            by_spin: dict[int, dict[Support, Array]] = defaultdict(dict)
            for support, part in parts.items():
                by_spin[support[0][0] if support else 0][support] = part
            self._parsed[expression] = by_spin, sum(np.trace(p) / len(p) for p in parts.values())
        return self._parsed[expression]


class Space:
    """Some spins of a system, which keep their numbers. `like` is another group of that system."""

    def __init__(
        self, system: SpinSystem, numbers: Iterable[int] | None = None, like: "Space | None" = None
    ) -> None:
        self._system = system
        # What concerns all spins is worked out once for all groups, lest the time grow as n².
        self._shared: _Shared = like._shared if like else _Shared(system)
        self.index_of = self._shared.index_of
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
        # The places of its interactions among those of the system.
        self.interactions = sorted(i for n in (0, *self._numbers) for i in self._shared.by_spin[n])

    def systems_of_rows(self, columns: Mapping[str, Sequence[Any]], count: int) -> list[SpinSystem]:
        """Return the system with the values of each row of a distribution."""
        if not self._shared.rows:
            rows = ({name: each[row] for name, each in columns.items()} for row in range(count))
            self._shared.rows = list(map(self._system.with_values, rows))
        return self._shared.rows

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
        by_spin, mean = self._shared.parts_of(spec)
        mine = {key: part for number in self._numbers for key, part in by_spin[number].items()}
        shift = mean * self.holds([1]) - sum(np.trace(part) / len(part) for part in mine.values())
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
