"""What a batch keeps of a cycle, so that every state that meets it gets its points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

from spinframe.contracts.backend import Kernels
from spinframe.contracts.propagator import Evolution
from spinframe.engine.instructions import Cycle
from spinframe.engine.periodic.basis import Basis
from spinframe.engine.periodic.sidebands import Sidebands
from spinframe.engine.program import Steady
from spinframe.engine.receiver import Receiver
from spinframe.engine.sectors import Sectors, States
from spinframe.model.arrays import Array

if TYPE_CHECKING:
    from spinframe.engine.machine import Machine
    from spinframe.engine.tape import Diagonalise


class Source(ABC):
    """A cycle, as far as it does not depend on the state."""

    @abstractmethod
    def acquire(self, cycle: Cycle, states: States, receiver: Receiver) -> None:
        """Add the points that these states give."""


class Stepped(Source):
    """Intervals that repeat. Each of `runs` lists the members that begin a stretch further on."""

    def __init__(
        self, intervals: Sequence[Evolution], runs: Sequence[Array | None], weights: Array
    ) -> None:
        self._intervals, self._runs = intervals, runs
        self._weights = weights if runs[0] is None else weights[runs[0]]

    def acquire(self, cycle: Cycle, states: States, receiver: Receiver) -> None:
        runs = [states if members is None else states.take(members) for members in self._runs]
        self.acquire_runs(cycle, runs, receiver)

    def acquire_runs(self, cycle: Cycle, runs: Sequence[States], receiver: Receiver) -> None:
        """Add the points, from the states of each run."""
        receiver.add_stepped(cycle, self._intervals, runs, self._weights)


class Periodic(Stepped):
    """Unitary intervals that repeat, and so need not be stepped through."""

    def __init__(
        self,
        intervals: Sequence[Evolution],
        runs: Sequence[Array | None],
        weights: Array,
        sectors: Sectors,
        detect: Array,
        kernels: Kernels,
    ) -> None:
        super().__init__((), runs, weights)
        self._basis = Basis.of_period(intervals, sectors, detect, kernels)

    def acquire_runs(self, cycle: Cycle, runs: Sequence[States], receiver: Receiver) -> None:
        receiver.add_lines(cycle, self._basis.lines(runs, self._weights))


class _Constant(Source):
    def __init__(self, action: Diagonalise, machine: Machine) -> None:
        assert isinstance(action.form, Steady)
        assert action.sectors is not None
        step = machine.steps(action.form.leaf)
        self._basis = Basis.of_step(step, action.sectors, action.detect, machine.kernels)
        self._step = action.form.leaf.stretches[0].step
        self._members, self._weights = machine.members, machine.weights

    def acquire(self, cycle: Cycle, states: States, receiver: Receiver) -> None:
        lines = self._basis.lines([states], self._weights)
        dwell = receiver.dwell(cycle, self._step)
        receiver.add_true_lines(cycle, lines, dwell / self._step, self._members)


class _Diagonal(Source):
    def __init__(self, sidebands: Sidebands, machine: Machine) -> None:
        self._sidebands, self._members, self._kernels = sidebands, machine.members, machine.kernels

    def acquire(self, cycle: Cycle, states: States, receiver: Receiver) -> None:
        sidebands = self._sidebands
        dwell = receiver.dwell(cycle, sidebands.step)
        lines = sidebands.lines(self._members, states, cycle.detect, dwell, self._kernels)
        receiver.add_true_lines(cycle, lines, dwell / sidebands.period, self._members)


def steady_source(action: Diagonalise | Sidebands, machine: Machine) -> Source:
    """Return the source of a cycle under one Hamiltonian."""
    return (
        _Diagonal(action, machine) if isinstance(action, Sidebands) else _Constant(action, machine)
    )
