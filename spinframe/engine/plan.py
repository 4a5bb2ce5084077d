"""The plan for one recorded sequence: its passes, its tape, and what that costs for each member."""

from collections import Counter
from collections.abc import Hashable
from functools import cached_property

from spinframe.engine import costs
from spinframe.engine.families import Family
from spinframe.engine.graph import Graph, Leaf
from spinframe.engine.instructions import Advance, Cycle, Sample
from spinframe.engine.mesh import NotInterpolableError
from spinframe.engine.passes.cycles import with_cycles
from spinframe.engine.passes.families import duration_families, phase_families
from spinframe.engine.passes.orbits import with_orbits
from spinframe.engine.passes.pairs import share_pairs
from spinframe.engine.passes.prefixes import with_shared_states
from spinframe.engine.passes.reach import cycle_sectors, reached_sectors
from spinframe.engine.passes.steady import with_steady_cycles
from spinframe.engine.passes.vectors import vector_tape
from spinframe.engine.periodic.sidebands import Sidebands
from spinframe.engine.program import (
    Command,
    Keep,
    Orbit,
    Recall,
    Steady,
    commands_for,
    longest_rf_time,
    without_dead_work,
)
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import Shortcut
from spinframe.engine.tape import Action, Compose, Diagonalise, Push, TapeWriter, last_uses
from spinframe.engine.timeline import Timeline
from spinframe.engine.workspace import Workspace

# A plan that needs more for the smallest possible chunk gives up shortcuts, in this order.
_MOST_BYTES = 256 * 2**20
_LARGE_BYTES = 5 * 2**30
_GIVEN_UP = (
    Shortcut.PHASE_INTERPOLATION | Shortcut.SHARED_STATES | Shortcut.SHARED_PRODUCTS,
    Shortcut.GAMMA_SYMMETRY,
    Shortcut.PERIODIC_ACQUISITION,
    Shortcut.SHARED_STEPS,
)
# What a gradient can be taken through.
_REVERSIBLE = Shortcut.SHARED_STEPS | Shortcut.GAMMA_SYMMETRY | Shortcut.POWERS | Shortcut.FUSION


class Plan:
    """A tape for batches that hold whole runs of `gamma_count` gamma angles.

    With `is_share`, a cycle over the gamma angles is left to the job, as this has only some.
    """

    def __init__(
        self,
        setup: Setup,
        timeline: Timeline,
        is_diagonal: bool,
        gamma_count: int,
        shortcuts: Shortcut,
        is_share: bool = False,
    ) -> None:
        self._setup, self._is_share = setup, is_share
        self._shortcuts = shortcuts = _allowed(shortcuts, setup, is_share)
        self.gamma_count = gamma_count if Shortcut.GAMMA_SYMMETRY in shortcuts else 1
        self._graph = graph = Graph(setup, is_diagonal, self.gamma_count, shortcuts)
        for stored in timeline.stored:
            graph.of_stored(stored)
        plain = without_dead_work(commands_for(timeline.instructions, graph))
        commands = self._with_cycles(plain)
        self.rf_time = longest_rf_time(commands, graph)
        self.cycles_are_unitary = all(
            graph.traits[ref.node].is_unitary
            for command in commands
            if isinstance(command.instruction, Cycle)
            for ref in command.refs
        )
        sectors = None
        if Shortcut.REACHED_BLOCKS in shortcuts:
            sectors = reached_sectors(commands, graph, setup)
        self.workspace = Workspace(setup, sectors, self.gamma_count)
        if Shortcut.SHARED_STATES in shortcuts:
            commands = with_shared_states(commands)
        if Shortcut.SHARED_PRODUCTS in shortcuts:
            share_pairs(commands, graph)
        self._write(commands)
        self.seconds_per_member = sum(self._seconds(*operation) for operation in self.tape)
        # The work on a matrix grows with this power of its memory.
        self.seconds_per_member *= setup.propagator.relative_size**1.5
        if Shortcut.STATE_VECTORS in shortcuts:
            self._try_vectors(plain)
        self.freed, self._most_held = last_uses(self.tape, self._elements_held)
        if setup.controls.is_differentiated:
            self._most_held = (len(self.tape) + 4) * setup.space.dimension**2
            self._most_held *= setup.propagator.relative_size
        del self._graph

    @cached_property
    def bytes_per_member(self) -> int:
        """About the most memory that one member needs."""
        setup, sectors = self._setup, self.workspace.sectors
        if self.workspace.vectors is not None:
            return int(16 * (5 * self.workspace.vectors.vectors.size + self._most_held))
        rows = 48 * setup.hamiltonian.row_count
        if all(isinstance(action, Sidebands | Cycle) for action, _ in self.tape):
            return 256 + rows // self.gamma_count
        states = 3 * setup.experiment.signal_count * sectors.element_count
        at_work = 3 * costs.elements(sectors.partition) * setup.propagator.relative_size
        return int(16 * (self._most_held + at_work + states)) + rows

    def exponentials(self) -> Counter[int]:
        """Count the exponentials of one member, and what costs as much, by dimension."""
        counts: Counter[int] = Counter()
        for action, _ in self.tape:
            if isinstance(action, Push) and isinstance(action.node, Leaf):
                action = action.node
            if isinstance(action, Diagonalise) and action.sectors:
                steps, partition = 1, action.sectors.partition
            elif isinstance(action, Leaf | Family):
                leaf = action if isinstance(action, Leaf) else action.leaves[0]
                steps = leaf.step_count * len(getattr(action, "leaves", [leaf]))
                steps *= 4 if any(stretch.source for stretch in leaf.stretches) else 1
                partition = self.workspace.layout_of(leaf.kind).operators.partition
            else:
                continue
            for stack in partition.stacks:
                counts[stack.shape[1]] += len(stack) * (steps if stack.shape[1] > 1 else 1)
        return counts

    def seconds_per_chunk(self) -> float:
        """Estimate the time that Python spends on a chunk of any size."""
        calls = {Leaf: 8, Cycle: 30, Diagonalise: 30}
        stacks = len(self.workspace.sectors.partition.stacks)
        return 1e-3 + stacks * costs.CALL * sum(calls.get(type(a), 1) for a, _ in self.tape)

    def _with_cycles(self, commands: list[Command]) -> list[Command]:
        graph, shortcuts = self._graph, self._shortcuts
        if Shortcut.STEADY_ACQUISITION in shortcuts:
            commands = with_steady_cycles(commands, graph, self._setup)
        if self._setup.mesh is not None:
            _check_interpolable(commands)
        if Shortcut.PERIODIC_ACQUISITION in shortcuts:
            commands = with_cycles(commands, graph)
        if Shortcut.SHARED_EIGENVALUES in shortcuts:
            commands = with_orbits(commands, graph)
        return without_dead_work(commands)

    def _write(self, commands: list[Command]) -> None:
        graph, setup, shortcuts = self._graph, self._setup, self._shortcuts
        uses = graph.uses(ref for command in commands for ref in command.refs)
        families: dict[int, Family] = {}
        if Shortcut.STATIC_EIGENBASIS in shortcuts:
            families |= duration_families(uses, graph, setup, self.workspace)
        if Shortcut.PHASE_INTERPOLATION in shortcuts:
            families |= phase_families(uses, graph, setup, self.workspace)
        writer = TapeWriter(graph, None, families)
        if Shortcut.FUSION in shortcuts:
            writer = TapeWriter(graph, uses, families, self._is_cheap)
        places: dict[Hashable, int] = {}
        for command in commands:
            instruction, refs, form = command
            if isinstance(instruction, Cycle) and not self._is_share:
                key = refs, form, id(instruction.detect)
                if key not in places or Shortcut.SHARED_STEPS not in shortcuts:
                    places[key] = writer.append(self._source(command), *map(writer.place_of, refs))
                writer.append(instruction, places[key])
            elif isinstance(instruction, Recall):
                writer.append(instruction, places[Keep(instruction.number)])
            else:
                place = writer.append(instruction, *map(writer.place_of, refs))
                if isinstance(instruction, Keep):
                    places[instruction] = place
        self.tape = writer.tape

    def _source(self, command: Command) -> Diagonalise | Sidebands:
        cycle, refs, form = command
        assert isinstance(cycle, Cycle)
        if not all(self._graph.traits[ref.node].is_unitary for ref in refs):
            return Diagonalise(form, None, cycle.detect)
        sectors = self.workspace.sectors
        if Shortcut.REACHED_BLOCKS in self._shortcuts or isinstance(form, Steady):
            sectors = cycle_sectors(command, self._graph, self._setup, sectors)
        if isinstance(form, Steady) and sectors.partition.is_diagonal:
            return Sidebands(self._setup, form.leaf, sectors, self.gamma_count)
        return Diagonalise(form, sectors, cycle.detect)

    def _try_vectors(self, commands: list[Command]) -> None:
        if found := vector_tape(commands, self._graph, self._setup, self.seconds_per_member):
            self.workspace = Workspace(self._setup, None, self.gamma_count)
            self.tape, self.workspace.vectors, self.seconds_per_member = found

    def _is_cheap(self, leaf: Leaf) -> bool:
        """Tell whether computing a leaf again takes less than fetching and multiplying it."""
        partition = self.workspace.layout_of(leaf.kind).operators.partition
        apart = 1.5 * costs.product(partition) + 2 * costs.call_share(self._setup.ensemble.size)
        return leaf.step_count * costs.step(partition) < apart

    def _seconds(self, action: Action, inputs: tuple[int, ...]) -> float:
        """Estimate the time of an operation for one member."""
        if isinstance(action, Leaf):
            partition = self.workspace.layout_of(action.kind).operators.partition
            steps = 1 if partition.is_diagonal else action.step_count
            passes = 4 if any(stretch.source for stretch in action.stretches) else 1
            return passes * steps * costs.step(partition) + costs.product(partition)
        if isinstance(action, Family):
            return action.seconds
        if isinstance(action, Cycle):
            source = self.tape[inputs[0]].action
            lines = getattr(source, "sectors", None) or self.workspace.sectors
            runs = self.gamma_count if isinstance(source, Sidebands) else 1
            return lines.element_count * (1e-7 + 2e-10 * min(len(action.factors), 1000) / runs)
        product = costs.product(self.workspace.sectors.partition)
        if isinstance(action, Diagonalise):
            gammas = self._setup.experiment.sample.gamma_angles
            return product * (
                15 / (gammas if isinstance(action.form, Orbit) else 1) + 6 * len(inputs)
            )
        return product * {Compose: 1, Advance: 2}.get(type(action), 0.1)

    def _elements_held(self, action: Action) -> float:
        sectors, signals = self.workspace.sectors, self._setup.experiment.signal_count
        if self.workspace.vectors is not None and isinstance(action, Leaf):
            return costs.elements(self.workspace.layout_of(action.kind).operators.partition)
        if isinstance(action, Keep):
            return signals * sectors.element_count
        if isinstance(action, Diagonalise) and action.sectors:
            intervals = max(1, next(len(i) for a, i in self.tape if a is action))
            lines = 4 * signals * action.sectors.element_count
            return (intervals + 1) * (costs.elements(action.sectors.partition) + lines)
        matrices = getattr(action, "matrices", 1) * self._setup.propagator.relative_size
        return costs.elements(sectors.partition) * matrices


def _allowed(shortcuts: Shortcut, setup: Setup, is_share: bool) -> Shortcut:
    if setup.controls.is_differentiated:
        shortcuts &= _REVERSIBLE
    if is_share:
        shortcuts &= ~(Shortcut.REACHED_BLOCKS | Shortcut.STEADY_ACQUISITION)
    if not setup.propagator.keeps_symmetries:
        shortcuts &= ~(Shortcut.REACHED_BLOCKS | Shortcut.PHASE_ROTATION)
    return shortcuts


def _check_interpolable(commands: list[Command]) -> None:
    cycles = [command for command in commands if isinstance(command.instruction, Cycle)]
    # Each cycle may have a first point of its own.
    points = sum(isinstance(command.instruction, Sample) for command in commands)
    if points > len(cycles) or not all(isinstance(each.form, Steady) for each in cycles):
        raise NotInterpolableError(
            "the points must be sampled evenly, under a Hamiltonian that is constant or diagonal"
        )


def plan_within_memory(
    setup: Setup,
    timeline: Timeline,
    is_diagonal: bool,
    gamma_count: int,
    shortcuts: Shortcut,
    is_share: bool = False,
) -> Plan:
    """Return the plan with the most shortcuts that memory allows, or else the leanest."""
    plans = [Plan(setup, timeline, is_diagonal, gamma_count, shortcuts, is_share)]

    def size(plan: Plan) -> int:
        return plan.bytes_per_member * plan.gamma_count

    for shortcut in _GIVEN_UP:
        if size(plans[-1]) <= _MOST_BYTES:
            return plans[-1]
        shortcuts &= ~shortcut
        plans.append(Plan(setup, timeline, is_diagonal, gamma_count, shortcuts, is_share))
    # A large system never fits. It takes the fastest plan that an ordinary computer has room for.
    enough = max(_MOST_BYTES, min(_LARGE_BYTES, 8 * min(map(size, plans))), min(map(size, plans)))
    fitting = [plan for plan in plans if size(plan) <= enough]
    return min(fitting, key=lambda plan: plan.seconds_per_member)
