"""The evolutions of a sequence as a graph in which equal parts are one node."""

import itertools
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spinframe.engine.instructions import Piece, Pieces, Repeat, Rotation, Stored
from spinframe.engine.setup import Setup
from spinframe.engine.shortcuts import Shortcut
from spinframe.engine.stretches import Divider, Kind, Stretch
from spinframe.model.arrays import Array

# Bounds the tables of one kernel call, and the time until a run notices that it must stop.
MOST_STEPS_IN_A_LEAF = 2048
# Rotor phases closer than this share of the gamma interval are the same.
_PHASE_RESOLUTION = 1e-10


class Ref(NamedTuple):
    """A node, as the member that is `shift` gamma angles further on has it."""

    node: int
    shift: int = 0


@dataclass(frozen=True, eq=False)
class Leaf:
    kind: Kind
    stretches: tuple[Stretch, ...]

    @property
    def step_count(self) -> int:
        return sum(stretch.step_count for stretch in self.stretches)


@dataclass(frozen=True, eq=False)
class Fixed:
    matrix: Array


@dataclass(frozen=True)
class Product:
    """Its factors in the order in which they act."""

    factors: tuple[Ref, ...]


@dataclass(frozen=True)
class Adjoint:
    of: Ref


Node = Leaf | Fixed | Product | Adjoint


class Graph:
    """Builds nodes from pieces.

    With `gamma_count` above 1, batches hold whole runs of that many gamma angles, and a node that
    starts a multiple of `gamma_interval` later is the same node with its members rotated.
    """

    def __init__(
        self, setup: Setup, is_diagonal: bool, gamma_count: int, shortcuts: Shortcut
    ) -> None:
        self.nodes: list[Node] = []
        self.is_unitary: list[bool] = []
        # The time in µs that each node spends under rf.
        self.rf_time: list[float] = []
        self.gamma_count = gamma_count
        has_one_period = setup.experiment.sample.outer_rotor is None
        self.gamma_interval = setup.rotor_period / gamma_count if has_one_period else 0.0
        self._setup = setup
        self._shares = Shortcut.SHARED_STEPS in shortcuts
        self._takes_powers = Shortcut.POWERS in shortcuts
        self._divider = Divider(setup, is_diagonal)
        self._varies: list[bool] = []
        self._by_key: dict[Hashable, int] = {}
        self._phases: set[int] = set()
        self._by_identity: dict[int, tuple[object, Ref]] = {}

    def of_stored(self, stored: Stored) -> Ref:
        """Return the node of a stored propagator. Earlier ones must have been asked for first."""
        if id(stored) not in self._by_identity:
            content = stored.content
            ref = self.of_pieces(content) if isinstance(content, tuple) else self._fixed(content)
            if stored.is_adjoint:
                ref = self._composite(Adjoint(ref), [ref])
            self._by_identity[id(stored)] = stored, ref
        return self._by_identity[id(stored)][1]

    def of_pieces(self, pieces: Pieces) -> Ref:
        """Return the node of consecutive pieces."""
        if id(pieces) in self._by_identity:
            return self._by_identity[id(pieces)][1]
        ref = self.product(factor for piece in pieces for factor in self._factors(piece))
        if self._shares:
            self._by_identity[id(pieces)] = pieces, ref
        return ref

    def product(self, factors: Iterable[Ref]) -> Ref:
        """Return the node of factors that act in this order."""
        runs = itertools.groupby(factors)
        powers = [self.power(ref, len(list(run))) for ref, run in runs]
        return self._product(powers)

    def power(self, base: Ref, exponent: int, advance: int = 0) -> Ref:
        """Return `exponent` factors, each `advance` gamma angles later than the one before."""
        if exponent == 1:
            return base
        if not self._takes_powers or not exponent:
            return self._product([self._shifted(base, n * advance) for n in range(exponent)])
        half = self.power(base, exponent // 2, advance)
        factors = [half, self._shifted(half, exponent // 2 * advance)]
        if exponent % 2:
            factors.append(self._shifted(base, (exponent - 1) * advance))
        return self._product(factors)

    def _factors(self, piece: Piece) -> list[Ref]:
        if isinstance(piece, Repeat):
            return [self.power(self.of_stored(piece.stored), piece.repetitions)]
        if isinstance(piece, Rotation):
            return [self._rotation(piece)]
        return [ref for part in self._divider.divide(piece) for ref in self._stepped(*part)]

    def _stepped(self, kind: Kind, stretch: Stretch) -> list[Ref]:
        count, per_element = stretch.rf.shape[1], stretch.steps_per_element
        if count > 1:
            most = max(1, MOST_STEPS_IN_A_LEAF // per_element)
            if count <= most:
                return [self._leaf(kind, stretch)]
            parts = (stretch.elements(first, first + most) for first in range(0, count, most))
            return [ref for part in parts for ref in self._stepped(kind, part)]

        def leaves(first: int, stop: int) -> list[Ref]:
            return [
                self._leaf(
                    kind,
                    stretch.after(step)._replace(
                        steps_per_element=min(MOST_STEPS_IN_A_LEAF, stop - step)
                    ),
                )
                for step in range(first, stop, MOST_STEPS_IN_A_LEAF)
            ]

        period = self._period(kind, stretch) if self._takes_powers else None
        if period is None:
            return leaves(0, per_element)
        steps, advance = period
        repeats = per_element // steps
        power = self.power(self._product(leaves(0, steps)), repeats, advance)
        return [power, *leaves(repeats * steps, per_element)]

    def _period(self, kind: Kind, stretch: Stretch) -> tuple[int, int] | None:
        """Return after how many steps a long element repeats, and how many gamma angles on."""
        count = stretch.steps_per_element
        if self._divider.varies_in_time(kind):
            is_periodic = self.gamma_interval and not stretch.carriers
            return (
                _period_in_steps(stretch.step / self.gamma_interval, count) if is_periodic else None
            )
        if len(stretch.carriers) == 1:
            return _period_in_steps(stretch.step * abs(stretch.carriers[0][1]), count)
        return (1, 0) if count > 16 and not stretch.carriers else None

    def _leaf(self, kind: Kind, stretch: Stretch) -> Ref:
        varies = self._divider.varies_in_time(kind)
        shift, phase = 0, 0.0
        if varies and self.gamma_interval:
            shift = math.floor(stretch.start / self.gamma_interval + _PHASE_RESOLUTION)
            stretch = stretch._replace(start=stretch.start - shift * self.gamma_interval)
            phase = self._known_phase(stretch.start / self.gamma_interval)
        elif varies:
            phase = stretch.start
        gradient = None if stretch.gradient is None else stretch.gradient.tobytes()
        timing = phase, f"{stretch.step:.11e}", stretch.steps_per_element, stretch.is_averaged
        carriers = tuple((rate, round(turns % 1, 10) % 1) for _, rate, turns in stretch.carriers)
        key = (
            kind,
            timing,
            stretch.source,
            carriers,
            stretch.rf.shape,
            stretch.rf.tobytes(),
            stretch.offsets,
            gradient,
        )
        is_unitary = self._setup.propagator.is_unitary(bool(kind.driven))
        return self._shifted(self._add(Leaf(kind, (stretch,)), key, varies, is_unitary), shift)

    def _known_phase(self, fraction: float) -> int:
        """Return a key for a phase; one that rounding put just beside a known key gets that."""
        key = round(fraction / _PHASE_RESOLUTION)
        key = next((near for near in (key, key - 1, key + 1) if near in self._phases), key)
        self._phases.add(key)
        return key

    def _rotation(self, piece: Rotation) -> Ref:
        if self._shares and piece in self._by_key:
            return Ref(self._by_key[piece])
        system = self._setup.experiment.system
        fields = dict(zip(system.channels, self._setup.programmed_rf(piece.event)[0], strict=True))
        matrix = np.ones((1, 1), dtype=complex)
        for spin in system.spins:
            is_reached = piece.selection is None or spin.number in piece.selection
            field = fields.get(spin.species.name, 0) * is_reached
            raising = (
                np.conj(field) * np.pi * piece.event.microseconds / 1e6 * spin.plus.merged()[1]
            )
            angles, vectors = np.linalg.eigh(raising + raising.conj().T)
            matrix = np.kron(matrix, (vectors * np.exp(-1j * angles)) @ vectors.conj().T)
        return self._add(Fixed(matrix), piece, False, self._setup.propagator.is_unitary(False))

    def _fixed(self, matrix: Array) -> Ref:
        error = np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max()
        is_unitary = self._setup.propagator.is_unitary(False) and bool(error < 1e-14)
        return self._add(Fixed(matrix), matrix.tobytes(), False, is_unitary)

    def _product(self, factors: list[Ref]) -> Ref:
        if not factors:
            return self._fixed(np.eye(self._setup.experiment.system.dimension, dtype=complex))
        if len(factors) == 1:
            return factors[0]
        base = next((ref.shift for ref in factors if self._varies[ref.node]), 0)
        product = Product(tuple(self._shifted(ref, -base) for ref in factors))
        return self._shifted(self._composite(product, factors), base)

    def _composite(self, node: Product | Adjoint, parts: list[Ref]) -> Ref:
        varies = any(self._varies[ref.node] for ref in parts)
        return self._add(node, node, varies, all(self.is_unitary[ref.node] for ref in parts))

    def _shifted(self, ref: Ref, shift: int) -> Ref:
        if not shift or not self._varies[ref.node]:
            return ref
        return Ref(ref.node, (ref.shift + shift) % self.gamma_count)

    def _add(self, node: Node, key: Hashable, varies: bool, is_unitary: bool) -> Ref:
        index = self._by_key.setdefault(key, len(self.nodes)) if self._shares else len(self.nodes)
        if index == len(self.nodes):
            self.nodes.append(node)
            self._varies.append(varies)
            self.is_unitary.append(is_unitary)
            self.rf_time.append(self._rf_time_of(node))
        return Ref(index)

    def _rf_time_of(self, node: Node) -> float:
        if isinstance(node, Leaf) and node.kind.driven:
            return sum(stretch.step * stretch.step_count for stretch in node.stretches)
        if isinstance(node, Product):
            return sum(self.rf_time[ref.node] for ref in node.factors)
        return self.rf_time[node.of.node] if isinstance(node, Adjoint) else 0.0


@lru_cache(maxsize=1024)
def _period_in_steps(step: float, count: int) -> tuple[int, int] | None:
    """Return the fewest steps that fill whole periods, and how many; None if there is no gain.

    `step` is in periods.
    """
    if count < 12:
        return None
    ratio = Fraction(step).limit_denominator(count // 2)
    if abs(step - ratio) > 2e-15 * step:
        return None
    repeats = count // ratio.denominator
    products = repeats.bit_length() + repeats.bit_count() - 2
    # A separate product costs a few steps inside a kernel.
    saves = (repeats - 1) * ratio.denominator >= 4 * products + 4
    return (ratio.denominator, ratio.numerator) if saves else None
