"""Finding even sampling under one Hamiltonian that is constant, or diagonal at all times.

Its lines follow from the Hamiltonian itself, so the sampling need not fit the rotor.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from spinframe.engine.graph import Graph, Leaf, Ref
from spinframe.engine.instructions import Advance, Cycle
from spinframe.engine.passes.cycles import cycle_over, trains
from spinframe.engine.periodic.sidebands import samples_in_a_period
from spinframe.engine.program import Command, Orbit, Steady
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import is_exponential, layout_of

_FEWEST_POINTS = 12
_MOST_FACTORS = 64


def with_steady_cycles(commands: list[Command], graph: Graph, setup: Setup) -> list[Command]:
    """Mark the cycles that are steady, and make such cycles of the trains that are."""
    finder = _Finder(graph, setup)
    return [command for train in trains(commands, graph) for command in finder.marked(train)]


class _Finder:
    def __init__(self, graph: Graph, setup: Setup) -> None:
        self._graph, self._setup = graph, setup
        self._leaves: dict[Ref, Leaf | None] = {}
        # Interpolation is an approximation anyway, and has no other way to get its lines.
        self._insists = setup.mesh is not None

    def marked(self, train: list[Command]) -> list[Command]:
        cycle = train[0].instruction
        if isinstance(cycle, Cycle):
            return [self._cycle(train[0], cycle) or train[0]]
        refs = [command.refs[0] for command in train[1::2]]
        # An ideal pulse or a dead time may stand between the first two points.
        for first in (0, 1) if len(refs) > (1 if self._insists else _FEWEST_POINTS) else ():
            leaf = self._common_leaf(refs[first:])
            if leaf and self._pays(leaf, leaf.stretches[0].step, len(refs)):
                steady = Command(cycle_over(train[2 * first :: 2]), (), Steady(leaf))
                whole = self._graph.product(refs[first:])
                return [*train[: 2 * first], steady, Command(Advance(()), (whole,))]
        return train

    def _cycle(self, command: Command, cycle: Cycle) -> Command | None:
        # A stick spectrum depends on how the sampling folds its lines.
        if cycle.period is not None and not self._insists:
            return None
        leaf = self._common_leaf(command.refs)
        if leaf is None:
            return None
        [stretch] = leaf.stretches
        if isinstance(command.form, Orbit):
            interval = self._setup.rotor_period / self._setup.experiment.sample.gamma_angles
            is_exact = self._insists or math.isclose(stretch.step, interval, rel_tol=1e-14)
            if not is_exact or not math.isclose(interval, self._graph.gamma_interval):
                return None
            leaf = Leaf(leaf.kind, (stretch._replace(step=interval),))
        return Command(cycle, (), Steady(leaf))

    def _pays(self, leaf: Leaf, dwell: float, points: int) -> bool:
        """Very slow spinning gives more sidebands than there are points to step through."""
        gammas, setup = self._graph.gamma_count, self._setup
        samples = samples_in_a_period(setup, leaf.kind, dwell, gammas)
        return self._insists or samples <= 2 * gammas * points

    def _common_leaf(self, refs: Sequence[Ref]) -> Leaf | None:
        """Return the first of intervals that are equally long and go on under one Hamiltonian."""
        leaves = list(itertools.takewhile(bool, map(self._as_leaf, refs)))
        first = leaves[0] if len(leaves) == len(refs) else None
        if first is None:
            return None
        dwell = first.stretches[0].step
        for number, leaf in enumerate(leaves):
            assert leaf is not None
            is_even = abs(leaf.stretches[0].step - dwell) <= 1e-11 * dwell
            if not (is_even and self._follows(first, leaf, number * dwell)):
                return None
        return first

    def _as_leaf(self, ref: Ref) -> Leaf | None:
        """Return a node as one step, if it is steady."""
        if ref not in self._leaves:
            self._leaves[ref] = self._merged(ref)
        return self._leaves[ref]

    def _merged(self, whole: Ref) -> Leaf | None:
        graph, first, length = self._graph, None, 0.0
        for count, ref in enumerate(graph.flattened([whole])):
            if count == _MOST_FACTORS or not isinstance(graph.nodes[ref.node], Leaf):
                return None
            leaf = graph.leaf_at(ref)
            first = first or leaf
            if not (self._is_steady(leaf) and self._follows(first, leaf, length)):
                return None
            length += leaf.stretches[0].step * leaf.step_count
        assert first is not None
        return Leaf(first.kind, (first.stretches[0]._replace(step=length, steps_per_element=1),))

    def _is_steady(self, leaf: Leaf) -> bool:
        kind, [stretch] = leaf.kind, leaf.stretches
        if kind.effective is not None or not is_exponential(self._setup, kind):
            return False
        if stretch.rf.shape[1] > 1 or stretch.carriers or stretch.gradient is not None:
            return False
        layout = layout_of(self._setup, kind)
        if kind.uses_three_points or not layout.varies_in_time:
            return not kind.uses_three_points
        is_integrated = stretch.is_averaged and layout.operators.partition.is_diagonal
        return is_integrated and bool(self._graph.gamma_interval)

    def _follows(self, first: Leaf, later: Leaf, time: float) -> bool:
        """Tell whether a leaf has the first one's Hamiltonian, and starts so long after it."""
        [early], [late] = first.stretches, later.stretches
        if later is not first:
            is_alike = first.kind == later.kind and early.offsets == late.offsets
            if not is_alike or (first.kind.driven and not np.array_equal(early.rf, late.rf)):
                return False
        if not layout_of(self._setup, first.kind).varies_in_time:
            return True
        lag = math.remainder(late.start - early.start - time, self._setup.rotor_period)
        return abs(lag) <= 3e-10 * self._graph.gamma_interval + 4e-15 * time
