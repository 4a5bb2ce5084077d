"""Running a tape on one batch of members."""

from collections.abc import Callable, Sequence

import numpy as np

from spinframe.contracts.backend import Kernels
from spinframe.contracts.propagator import Evolution
from spinframe.contracts.steps import Steps
from spinframe.engine.factors import MemberBatch
from spinframe.engine.graph import Fixed, Leaf
from spinframe.engine.instructions import (
    Advance,
    Cycle,
    Instruction,
    Mask,
    NewStart,
    Project,
    Restart,
    Sample,
    Target,
)
from spinframe.engine.lines import find_lines, stick_spectrum, time_signal
from spinframe.engine.merging import MemberMatrices
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import StepTable
from spinframe.engine.tape import Compose, Invert, Operation, Rotate
from spinframe.engine.targets import Score, score
from spinframe.errors import InputError
from spinframe.model.arrays import Array


class Points:
    """The weighted sum over a batch, indexed [signal, point] and not yet conjugated."""

    def __init__(self, setup: Setup, count: int, width: float, kernels: Kernels) -> None:
        self.values = kernels.xp.zeros((setup.experiment.signal_count, count), dtype=complex)
        self._mirrored = setup.conjugated
        self._width = width
        self._kernels = kernels

    def add_sample(self, sample: Sample, states: Array, weights: Array) -> None:
        """Add one point."""
        detect = self._kernels.xp.asarray(sample.detect)
        if sample.is_modulus:
            detect, states = detect.real.swapaxes(1, 2), abs(states)
        self.values[:, sample.point] += sample.factor * self._traces(detect, states, weights)

    def add_cycle(
        self,
        cycle: Cycle,
        intervals: Sequence[Evolution],
        states: Sequence[Array],
        weights: Array,
        *,
        is_unitary: bool = True,
    ) -> None:
        """Add the points of a cycle. `states[k]` is that of the run that starts at interval k."""
        xp, count = self._kernels.xp, len(cycle.factors)
        detect = xp.asarray(cycle.detect)
        if not is_unitary:
            values = self._step_by_step(cycle, intervals, states, weights)
        elif cycle.period is None:
            lines = find_lines(intervals, states, detect, weights, self._kernels)
            values = time_signal(lines, count, cycle.stride, xp)
        else:
            lines = find_lines(intervals, states, detect, weights, self._kernels)
            bins_per_harmonic = 1e6 / cycle.period * count / self._width
            values = stick_spectrum(lines, count, bins_per_harmonic, self._mirrored, xp)
        points = slice(cycle.first_point, cycle.first_point + count)
        self.values[:, points] += values * xp.asarray(cycle.factors)

    def _step_by_step(
        self, cycle: Cycle, intervals: Sequence[Evolution], states: Sequence[Array], weights: Array
    ) -> Array:
        xp = self._kernels.xp
        detect = xp.asarray(cycle.detect)
        values = xp.zeros((len(self.values), len(cycle.factors)), dtype=complex)
        for first, state in enumerate(states):
            for point in range(len(cycle.factors)):
                values[:, point] += self._traces(detect, state, weights)
                for interval in range(point * cycle.stride, (point + 1) * cycle.stride):
                    state = intervals[(first + interval) % len(intervals)].apply(state)
        return values

    def _traces(self, detect: Array, states: Array, weights: Array) -> Array:
        starts, members, _, _ = states.shape
        shares = weights if members == len(weights) else weights.sum(keepdims=True)
        mean = shares @ states.reshape(starts, members, -1)
        flat = detect.swapaxes(1, 2).reshape(len(detect), 1, -1)
        return (flat @ mean[:, :, None]).ravel()


class Machine:
    """The density matrices of a batch, and the results of the operations so far."""

    def __init__(
        self,
        setup: Setup,
        members: MemberBatch,
        kernels: Kernels,
        table_of: Callable[[Leaf], StepTable],
        points: Points | None = None,
        gamma_count: int = 1,
    ) -> None:
        self._setup = setup
        self._members = members
        self._kernels = kernels
        self._table_of = table_of
        self._points = points
        self._gamma_count = gamma_count
        self.weights = kernels.xp.asarray(members.weights)
        # Indexed [start operator, member, row, column]; one member stands for all while they agree.
        self.start = self.states = kernels.xp.asarray(setup.start[:, None])
        self.results: dict[int, Evolution] = {}
        # What a gradient needs beyond the results.
        self.states_before: dict[int, Array] = {}
        self.score: Score | None = None
        # With gcompute, the interval and the state that the gamma angles must combine.
        self.gamma_share: tuple[Cycle, Evolution, Array] | None = None

    def run(self, operation: Operation, place: int) -> None:
        """Carry out the operation at this place of the tape."""
        action = operation.action
        inputs = [self.results[index] for index in operation.inputs]
        if isinstance(action, Compose):
            self.results[place] = inputs[0].then(inputs[1])
        elif isinstance(action, Leaf):
            self.results[place] = self._setup.propagator.propagate(
                self.steps(action), self._kernels
            )
        elif isinstance(action, Rotate):
            self.results[place] = inputs[0].take(self.rotated_members(action.shift))
        elif isinstance(action, Fixed):
            matrix = self._kernels.xp.asarray(action.matrix)
            self.results[place] = self._setup.propagator.from_matrix(matrix, self._kernels)
        elif isinstance(action, Invert):
            self.results[place] = inputs[0].adjoint()
        else:
            if self._setup.controls.is_differentiated:
                self.states_before[place] = self.states
            self._change_states(action, inputs)

    def rotated_members(self, shift: int) -> Array:
        """Return for each member the index of the one that is `shift` gamma angles further on."""
        members = np.arange(len(self.weights)).reshape(-1, self._gamma_count)
        return (members[:, :1] + (members[0] + shift) % self._gamma_count).ravel()

    def _score(self, target: Target, inputs: list[Evolution]) -> Score:
        run = self._gamma_count if self._setup.controls.is_gamma_free else 0
        if run and run != self._setup.experiment.sample.gamma_angles:
            raise InputError("oc_gamma_free needs a sequence that is the same for all gamma angles")
        rows, xp = self._members.batch.row, self._kernels.xp
        return score(target, self.states, inputs, self.weights, rows, run, xp)

    def steps(self, leaf: Leaf) -> Steps:
        """Return the steps of a leaf for this batch."""
        table = self._table_of(leaf)
        variant = self._members.batch.variant
        if isinstance(leaf.kind.effective, MemberMatrices):
            places = np.searchsorted(leaf.kind.effective.members, self._members.numbers)
            return table.steps(2 * np.pi * leaf.kind.effective.basis[1][:, places], variant)
        if leaf.kind.effective is not None:
            return table.steps(np.full((1, len(variant)), 2 * np.pi), variant)
        factors = self._members.factors(leaf.kind.angle, leaf.kind.phase)
        return table.steps(factors.take(table.layout.member_rows, axis=0), variant)

    def _change_states(self, instruction: Instruction, inputs: list[Evolution]) -> None:
        xp = self._kernels.xp
        match instruction:
            case Advance():
                self.states = inputs[0].apply(self.states)
            case Sample() if self._points is not None:
                self._points.add_sample(instruction, self.states, self.weights)
            case Cycle() if self._setup.experiment.method.gcompute:
                self.gamma_share = instruction, inputs[0], self.states
            case Cycle() if self._points is not None:
                self._points.add_cycle(instruction, inputs, [self.states], self.weights)
            case Target() if self._points is not None:
                self.score = self._score(instruction, inputs)
                self._points.values[:, 0] += self.score.values
            case Restart():
                self.states = self.start
            case Mask():
                self.states = self.states * xp.asarray(instruction.kept)
            case Project():
                matrix = xp.asarray(instruction.matrix)
                self.states = matrix * (matrix.conj() * self.states).sum(axis=(2, 3), keepdims=True)
            case NewStart():
                given = instruction.matrix
                first = self.states[:1] if given is None else xp.asarray(given[None, None])
                self.start = xp.concatenate(
                    [xp.broadcast_to(part, (len(part), len(self.weights), *part.shape[2:]))
                     for part in (first, self.start[1:])]
                )  # fmt: skip
