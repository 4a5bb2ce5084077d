"""The plan for one recorded sequence: its tape, and what that costs for each member."""

from collections import Counter

from spinframe.engine.graph import Graph, Leaf
from spinframe.engine.instructions import Advance, Cycle
from spinframe.engine.program import commands_for, longest_rf_time, with_cycles, without_dead_work
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import Shortcut
from spinframe.engine.stretches import Kind, StepTable, layout_of, step_table
from spinframe.engine.tape import Compose, TapeWriter, last_uses
from spinframe.engine.timeline import Timeline

# A plan that needs more for the smallest possible chunk gives up shortcuts, in this order.
_MOST_BYTES = 256 * 2**20
_GIVEN_UP = (Shortcut.GAMMA_SYMMETRY, Shortcut.PERIODIC_ACQUISITION, Shortcut.SHARED_STEPS)
_MOST_BYTES_IN_TABLES = 64 * 2**20


class Plan:
    """A tape for batches that hold whole runs of `gamma_count` gamma angles."""

    def __init__(
        self,
        setup: Setup,
        timeline: Timeline,
        is_diagonal: bool,
        gamma_count: int,
        shortcuts: Shortcut,
    ) -> None:
        self._setup = setup
        self.gamma_count = gamma_count if Shortcut.GAMMA_SYMMETRY in shortcuts else 1
        graph = Graph(setup, is_diagonal, self.gamma_count, shortcuts)
        for stored in timeline.stored:
            graph.of_stored(stored)
        commands = commands_for(timeline.instructions, graph)
        if Shortcut.PERIODIC_ACQUISITION in shortcuts:
            commands = with_cycles(commands, graph)
        commands = without_dead_work(commands)
        self.rf_time = longest_rf_time(commands, graph)
        writer = TapeWriter(graph)
        if Shortcut.FUSION in shortcuts:
            writer.allow_fusion(commands)
        for command in commands:
            writer.write(command)
        self.tape = writer.tape
        self.freed, self._most_held = last_uses(self.tape)
        if setup.controls.is_differentiated:
            self._most_held = len(self.tape) + 4
        cycles = [command for command in commands if isinstance(command.instruction, Cycle)]
        self.cycles_are_unitary = all(graph.is_unitary[r.node] for c in cycles for r in c.refs)
        self._longest_cycle = max((len(command.refs) for command in cycles), default=0)
        self._tables: dict[Leaf, StepTable] = {}
        self._table_bytes = 0

    def table_of(self, leaf: Leaf) -> StepTable:
        """Return the table of a leaf; chunks share it while memory allows."""
        table = self._tables.get(leaf)
        if table is None:
            table = step_table(self._setup, leaf.kind, leaf.stretches)
            if self._table_bytes < _MOST_BYTES_IN_TABLES:
                self._tables[leaf] = table
                self._table_bytes += table.times.nbytes + table.rf.nbytes
        return table

    @property
    def bytes_per_member(self) -> int:
        """About the most memory that one member needs."""
        signals = self._setup.experiment.signal_count
        matrices = self._most_held + 4 + signals * (3 + 8 * self._longest_cycle)
        dimension = self._setup.experiment.system.dimension
        return 16 * matrices * dimension**2 + 48 * self._setup.hamiltonian.row_count

    def exponentials(self) -> Counter[int]:
        """Count the exponentials of one member, by dimension."""
        steps: Counter[Kind] = Counter()
        for action, _ in self.tape:
            if isinstance(action, Leaf):
                is_differentiated = any(stretch.source for stretch in action.stretches)
                steps[action.kind] += action.step_count * (4 if is_differentiated else 1)
        counts: Counter[int] = Counter()
        for kind in steps:
            for states, _ in layout_of(self._setup, kind).operators.blocks:
                counts[len(states)] += steps[kind]
        return counts

    def product_count(self) -> float:
        """Estimate the matrix products that one member needs outside the exponentials."""
        count = 0.0
        for action, inputs in self.tape:
            if isinstance(action, Cycle):
                count += 30 + 8 * len(inputs)
            else:
                count += {Compose: 1, Advance: 2}.get(type(action), 0.3)
        return count

    def seconds_per_chunk(self) -> float:
        """Estimate the time that Python spends on a chunk of any size."""
        costs = {Leaf: 2e-4, Cycle: 1e-3}
        return 1e-3 + sum(costs.get(type(action), 1e-5) for action, _ in self.tape)


def plan_within_memory(
    setup: Setup, timeline: Timeline, is_diagonal: bool, gamma_count: int, shortcuts: Shortcut
) -> Plan:
    """Return the plan with the most shortcuts that memory allows, or else the leanest."""
    plans = [Plan(setup, timeline, is_diagonal, gamma_count, shortcuts)]

    def size(plan: Plan) -> int:
        return plan.bytes_per_member * plan.gamma_count

    for shortcut in _GIVEN_UP:
        if size(plans[-1]) <= _MOST_BYTES:
            return plans[-1]
        shortcuts &= ~shortcut
        plans.append(Plan(setup, timeline, is_diagonal, gamma_count, shortcuts))
    # A large system never fits; it keeps every shortcut that does not double its needs.
    enough = max(_MOST_BYTES, 2 * min(map(size, plans)))
    return next(plan for plan in plans if size(plan) <= enough)
