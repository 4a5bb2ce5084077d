"""A program in a straight line: each node is computed when first needed and freed after use."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from spinframe.engine.families import Family
from spinframe.engine.graph import (
    MOST_STEPS_IN_A_LEAF,
    Adjoint,
    Fixed,
    Graph,
    Leaf,
    Node,
    Product,
    Ref,
)
from spinframe.engine.instructions import Instruction
from spinframe.engine.periodic.sidebands import Sidebands
from spinframe.engine.phases import Turn
from spinframe.engine.program import Keep, Orbit, Recall, Steady
from spinframe.engine.sectors import Sectors
from spinframe.model.arrays import Array


@dataclass(frozen=True)
class Compose:
    """The first input, then the second."""


@dataclass(frozen=True)
class Invert:
    """The adjoint of the input."""


@dataclass(frozen=True)
class Move:
    """The input, for the members `shift` gamma angles further on, after a turn about z."""

    shift: int
    turn: Turn


@dataclass(frozen=True)
class Draw:
    """The next evolution of the family that is the input."""


@dataclass(frozen=True, eq=False)
class Diagonalise:
    """The basis of a cycle, whose intervals are the inputs. Without `sectors` it is stepped."""

    form: Orbit | Steady | None
    sectors: Sectors | None
    detect: Array


@dataclass(frozen=True, eq=False)
class Push:
    """A leaf, a fixed matrix, or else the input acts on the vectors that make up ρ."""

    node: Node | None = None
    turn: Turn = ()


Making = Leaf | Fixed | Compose | Invert | Move | Family | Draw | Diagonalise | Sidebands
Action = Making | Instruction | Keep | Recall | Push


class Operation(NamedTuple):
    """An action on the results of earlier operations, known by their places on the tape."""

    action: Action
    inputs: tuple[int, ...] = ()


class TapeWriter:
    """Appends operations to a tape.

    `uses` counts how often each node will be asked for; one that is needed once is worked into
    what needs it. So is a leaf that `is_cheap`, where it has neighbours to be fused with.
    """

    def __init__(
        self,
        graph: Graph,
        uses: Counter[int] | None = None,
        families: Mapping[int, Family] | None = None,
        is_cheap: Callable[[Leaf], bool] = lambda _: False,
    ) -> None:
        self.tape: list[Operation] = []
        self._graph = graph
        self._families = families or {}
        self._single_use = {n for n, count in (uses or {}).items() if count == 1}
        self._single_use -= self._families.keys()
        self._is_cheap = is_cheap
        self._places: dict[Hashable, int] = {}

    def append(self, action: Action, *inputs: int) -> int:
        """Append an operation and return its place."""
        self.tape.append(Operation(action, inputs))
        return len(self.tape) - 1

    def place_of(self, ref: Ref) -> int:
        """Append what is missing to compute a node, and return the place of its value."""
        # Stored propagators can nest thousands deep, so the descent keeps its own stack.
        stack = [self._multiplying([ref], None)]
        while stack:
            needed = next(stack[-1], None)
            if needed is None:
                stack.pop()
            elif needed not in self._places:
                stack.append(self._computing(needed))
        return self._places[None]

    def _moved(self, ref: Ref) -> int:
        place = self._places[ref.node]
        return self.append(Move(ref.shift, ref.turn), place) if ref.shift or ref.turn else place

    def _computing(self, index: int) -> Iterator[int]:
        """Append the operations of a node; yield each node that must be computed first."""
        node = self._graph.nodes[index]
        if isinstance(node, Adjoint):
            yield node.of.node
            self._places[index] = self.append(Invert(), self._moved(node.of))
        elif isinstance(node, Product):
            yield from self._multiplying(node.factors, index)
        elif isinstance(node, Leaf) and (family := self._families.get(index)):
            if not family.leaves:
                self._places[family] = self.append(family)
            family.leaves.append(node)
            self._places[index] = self.append(Draw(), self._places[family])
        else:
            self._places[index] = self.append(node)

    def _multiplying(self, factors: Iterable[Ref], key: Hashable) -> Iterator[int]:
        flat = list(self._graph.flattened(list(factors), self._single_use.__contains__))
        kinds = {getattr(self._graph.nodes[ref.node], "kind", None) for ref in flat}

        def is_fused(index: int) -> bool:
            node = self._graph.nodes[index]
            if index in self._single_use or index in self._families:
                return index in self._single_use
            return (
                len(flat) > 3
                and len(kinds) == 1
                and isinstance(node, Leaf)
                and self._is_cheap(node)
            )

        total = None
        for factor in fused(flat, self._graph, is_fused):
            if isinstance(factor, Leaf):
                place = self.append(factor)
            else:
                yield factor.node
                place = self._moved(factor)
            total = place if total is None else self.append(Compose(), total, place)
        assert total is not None
        self._places[key] = total


def fused(
    refs: Iterable[Ref], graph: Graph, may_fuse: Callable[[int], bool]
) -> Iterator[Ref | Leaf]:
    """Join consecutive leaves of one kind."""
    run: list[Leaf] = []
    steps = 0

    def joined() -> Leaf:
        return Leaf(run[0].kind, tuple(part for leaf in run for part in leaf.stretches))

    for ref in refs:
        is_leaf = isinstance(graph.nodes[ref.node], Leaf) and may_fuse(ref.node)
        leaf = graph.leaf_at(ref) if is_leaf else None
        if run and not (
            leaf and leaf.kind == run[0].kind and steps + leaf.step_count <= MOST_STEPS_IN_A_LEAF
        ):
            yield joined()
            run, steps = [], 0
        if leaf is None:
            yield ref
        else:
            run.append(leaf)
            steps += leaf.step_count
    if run:
        yield joined()


def last_uses(
    tape: list[Operation], size: Callable[[Action], float]
) -> tuple[list[list[int]], float]:
    """Return what can be freed after each operation, and the largest size of all that is held."""
    last = {place: now for now, operation in enumerate(tape) for place in operation.inputs}
    freed: list[list[int]] = [[] for _ in tape]
    for place, now in last.items():
        freed[now].append(place)
    held = most = 0.0
    for now, operation in enumerate(tape):
        held += size(operation.action) if now in last else 0
        most = max(most, held)
        held -= sum(size(tape[place].action) for place in freed[now])
    return freed, most
