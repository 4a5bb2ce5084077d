"""Running a tape on one batch of members."""

import math
from typing import Any

import numpy as np

from spinframe.contracts.backend import Kernels
from spinframe.contracts.propagator import Evolution, MatrixEvolution
from spinframe.contracts.steps import Steps
from spinframe.engine.factors import MemberBatch
from spinframe.engine.families import Family
from spinframe.engine.graph import Fixed, Leaf
from spinframe.engine.instructions import (
    Advance,
    Cycle,
    Mask,
    NewStart,
    Project,
    Restart,
    Sample,
    Target,
)
from spinframe.engine.merging import MemberMatrices
from spinframe.engine.periodic.sidebands import Sidebands
from spinframe.engine.periodic.sources import Periodic, Source, Stepped, steady_source
from spinframe.engine.phases import Turn, radians
from spinframe.engine.program import Keep, Orbit, Recall, Steady
from spinframe.engine.receiver import Receiver
from spinframe.engine.sectors import States
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import Kind
from spinframe.engine.tape import Action, Compose, Diagonalise, Draw, Invert, Move, Operation, Push
from spinframe.engine.targets import Score, score
from spinframe.engine.workspace import Workspace
from spinframe.errors import InputError
from spinframe.model.arrays import Array

_KINDS_KEPT = 4


class Machine:
    """The density matrices of a batch, and the results of the operations so far."""

    def __init__(
        self,
        setup: Setup,
        members: MemberBatch,
        kernels: Kernels,
        workspace: Workspace,
        receiver: Receiver | None = None,
    ) -> None:
        self.setup, self.members, self.kernels, self.workspace = setup, members, kernels, workspace
        self._receiver = receiver
        self.start = self.states = States.of(setup.start, workspace.sectors, kernels)
        self.results: dict[int, Any] = {}
        # Leaves of one kind get the very same array, which a device then needs only once.
        self._factors: dict[tuple[Kind, int], Array] = {}
        # What a gradient needs beyond the results.
        self.states_before: dict[int, Array] = {}
        self.score: Score | None = None
        # Where gamma angles play different sequences, what each adds to their common cycle.
        self.gamma_share: tuple[Cycle, Evolution, States] | None = None

    @property
    def weights(self) -> Array:
        """The weight of each member."""
        return self.kernels.to_device(self.members.weights)

    def run(self, operation: Operation, place: int) -> None:
        """Carry out the operation at this place of the tape."""
        action = operation.action
        inputs = [self.results[index] for index in operation.inputs]
        if (result := self._made(action, inputs)) is not None:
            self.results[place] = result
            return
        if self.setup.controls.is_differentiated:
            self.states_before[place] = self.states.dense()
        self._change_states(action, inputs)

    def rotated_members(self, shift: int) -> Array:
        """Return for each member the index of the one that is `shift` gamma angles further on."""
        gammas = self.workspace.gamma_count
        members = self.kernels.xp.arange(len(self.members.numbers)).reshape(-1, gammas)
        return (members[:, :1] + (members[0] + shift) % gammas).ravel()

    def steps(self, leaf: Leaf, run: int = 1) -> Steps:
        """Return the steps of a leaf, for the first of each run of members."""
        table, members = self.workspace.table_of(leaf), self.members.leaders(run)
        variant = members.batch.variant
        if isinstance(leaf.kind.effective, MemberMatrices):
            places = np.searchsorted(leaf.kind.effective.members, members.numbers)
            return table.steps(2 * np.pi * leaf.kind.effective.basis[1][:, places], variant)
        if leaf.kind.effective is not None:
            return table.steps(np.full((1, len(variant)), 2 * np.pi), variant)
        if (key := (leaf.kind, run)) not in self._factors:
            factors = members.factors(leaf.kind.angle, leaf.kind.phase)
            self._factors = dict(list(self._factors.items())[1 - _KINDS_KEPT :])
            self._factors[key] = factors.take(table.layout.member_rows, axis=0)
        return table.steps(self._factors[key], variant)

    def _made(self, action: Action, inputs: list[Any]) -> object:
        """Return the result of an action, or None if it is one on the states."""
        match action:
            case Compose():
                return inputs[0].then(inputs[1])
            case Leaf():
                return self.setup.propagator.propagate(self.steps(action), self.kernels)
            case Move(shift, turn):
                moved = inputs[0].take(self.rotated_members(shift)) if shift else inputs[0]
                return moved.scaled(*_turns(self.setup, turn, self.kernels)) if turn else moved
            case Fixed():
                return self._fixed(action)
            case Draw():
                return next(inputs[0])
            case Invert():
                return inputs[0].adjoint()
            case Keep():
                return self.states
            case Diagonalise() | Sidebands():
                return self._source(action, inputs)
            case Family():
                return action.evolutions(self)
        return None

    def _fixed(self, fixed: Fixed) -> Evolution:
        to_device, needed = self.kernels.to_device, self.workspace.sectors.partition
        if not self.setup.propagator.keeps_symmetries:
            return self.setup.propagator.from_matrix(to_device(fixed.matrix), self.kernels)
        partition = fixed.partition if needed.is_whole else fixed.partition.only(needed.labels >= 0)
        blocks = list(map(to_device, partition.blocks_of(fixed.matrix[None])))
        return MatrixEvolution.of_blocks(blocks, partition, self.kernels)

    def _source(self, action: Diagonalise | Sidebands, intervals: list[Evolution]) -> Source:
        if isinstance(action, Sidebands) or isinstance(action.form, Steady):
            return steady_source(action, self)
        runs: list[Array | None] = [None]
        if isinstance(action.form, Orbit):
            gammas, advance = self.setup.experiment.sample.gamma_angles, action.form.advance
            apart = math.gcd(gammas, advance)
            members = np.arange(len(self.members.numbers)).reshape(-1, gammas // apart, apart)
            order = np.arange(gammas // apart) * (advance // apart) % (gammas // apart)
            runs = [members[:, place].ravel() for place in order]
            intervals = [each.take(run) for run in runs for each in intervals]  # type: ignore[arg-type]
        if action.sectors is None:
            return Stepped(intervals, runs, self.weights)
        return Periodic(intervals, runs, self.weights, action.sectors, action.detect, self.kernels)

    def _score(self, target: Target, inputs: list[Evolution]) -> Score:
        run = self.workspace.gamma_count if self.setup.controls.is_gamma_free else 0
        if run and run != self.setup.experiment.sample.gamma_angles:
            raise InputError("oc_gamma_free needs a sequence that is the same for all gamma angles")
        rows, xp = self.members.batch.row, self.kernels.xp
        return score(target, self.states.dense(), inputs, self.weights, rows, run, xp)

    def _change_states(self, action: Action, inputs: list[Any]) -> None:
        match action:
            case Advance():
                self.states = self.states.after(inputs[0])
            case Sample() if self._receiver:
                self._receiver.add_sample(action, self.states, self.weights)
            case Cycle() if isinstance(inputs[0], Evolution):
                self.gamma_share = action, inputs[0], self.states
            case Cycle() if self._receiver:
                inputs[0].acquire(action, self.states, self._receiver)
            case Target() if self._receiver:
                self.score = self._score(action, inputs)
                self._receiver.values[:, 0, 0] += self.score.values
            case Restart():
                self.states = self.start
            case Recall():
                self.states = inputs[0]
            case Mask(kept):
                self.states = self.states.masked(kept)
            case Project(matrix):
                self.states = self.states.projected(matrix)
            case NewStart(None):
                self.start = self.start.with_first(self.states)
            case NewStart(matrix) if matrix is not None:
                given = States.of(matrix[None], self.workspace.sectors, self.kernels)
                self.start = self.start.with_first(given)


class VectorMachine(Machine):
    """Runs a tape that pushes the vectors of the workspace's start operators through each step."""

    def run(self, operation: Operation, place: int) -> None:
        assert self.workspace.vectors is not None
        if not place or isinstance(operation.action, Restart):
            self._vectors = self.workspace.vectors.on(self.kernels)
        match operation.action:
            case Push(Leaf() as leaf):
                self._vectors = self._vectors.after_steps(self.steps(leaf), self.kernels)
            case Push(Fixed(matrix), turn):
                matrix = self.kernels.to_device(matrix)
                if turn:
                    rows, columns = _turns(self.setup, turn, self.kernels)
                    matrix = rows * matrix * columns.T
                self._vectors = self._vectors.after_matrix(matrix)
            case Push():
                self._vectors = self._vectors.after(self.results[operation.inputs[0]])
            case Sample() as sample if self._receiver:
                traces = self._vectors.traces(sample.detect, self.weights, self.kernels)
                self._receiver.values[:, 0, sample.point] += sample.factor * traces
            case Leaf() | Move():
                super().run(operation, place)


def _turns(setup: Setup, turn: Turn, kernels: Kernels) -> tuple[Array, Array]:
    """Return the factors [state, 1] of the rows and the columns of a matrix that is turned."""
    rows = kernels.to_device(np.exp(-1j * radians(turn) @ setup.hamiltonian.projections)[:, None])
    return rows, rows.conj()
