"""Following one member event by event, for a sequence that asks about it."""

import numpy as np

from spinframe.contracts.backend import Kernels, Workload
from spinframe.engine.backends import backend_named
from spinframe.engine.factors import MemberBatch
from spinframe.engine.graph import Graph, Leaf
from spinframe.engine.instructions import Conditions, Cycle, Pieces, Sample, Target
from spinframe.engine.machine import Machine
from spinframe.engine.program import commands_for
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import ALL_SHORTCUTS
from spinframe.engine.stretches import Kind, Stretch
from spinframe.engine.tape import TapeWriter
from spinframe.engine.timeline import Timeline
from spinframe.engine.workspace import Workspace
from spinframe.model.arrays import Array


def array_kernels() -> Kernels:
    """Return the kernels for single matrices in the calling process."""
    return backend_named(None).kernels("array", Workload({}))


class LiveMember:
    """Computes, on the array path and only when asked, what a timeline has done to one member."""

    def __init__(self, setup: Setup, timeline: Timeline, number: int) -> None:
        self._setup = setup
        self._timeline = timeline
        member = MemberBatch(setup, np.array([number]))
        is_diagonal = bool(setup.hamiltonian.row_is_diagonal[member.batch.row[0]])
        self._graph = Graph(setup, is_diagonal, 1, ALL_SHORTCUTS)
        self._writer = TapeWriter(self._graph)
        self._machine = Machine(setup, member, array_kernels(), Workspace(setup))
        self._instructions_done = self._operations_done = self._stored_done = 0

    def density(self) -> Array:
        """Return the first density matrix as of the last flush."""
        self._catch_up()
        return self._machine.states.dense()[0, 0].copy()

    def start(self) -> Array:
        """Return the first start operator."""
        self._catch_up()
        return self._machine.start.dense()[0, 0].copy()

    def propagator(self, pieces: Pieces) -> Array:
        """Return the matrix of some pieces."""
        self._add_stored()
        place = self._writer.place_of(self._graph.of_pieces(pieces))
        self._run_tape()
        return self._machine.results[place].matrix()[0].copy()

    def hamiltonian(self, time: float, now: Conditions) -> Array:
        """Return the Hamiltonian without rf, in rad/s."""
        instant = Stretch(time, 1.0, 1, np.zeros((1, 1, 0)), now.offsets, None, is_averaged=False)
        leaf = Leaf(Kind(now.angle, now.phase, now.inactive), (instant,))
        return self._machine.steps(leaf).matrices()[0, 0].astype(complex)

    def _add_stored(self) -> None:
        for stored in self._timeline.stored[self._stored_done :]:
            self._graph.of_stored(stored)
        self._stored_done = len(self._timeline.stored)

    def _catch_up(self) -> None:
        self._add_stored()
        new = self._timeline.instructions[self._instructions_done :]
        self._instructions_done += len(new)
        changes = [each for each in new if not isinstance(each, Sample | Cycle | Target)]
        for command in commands_for(list(changes), self._graph):
            self._writer.append(command.instruction, *map(self._writer.place_of, command.refs))
        self._run_tape()

    def _run_tape(self) -> None:
        tape = self._writer.tape
        for place in range(self._operations_done, len(tape)):
            self._machine.run(tape[place], place)
        self._operations_done = len(tape)
