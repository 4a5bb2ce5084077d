"""A program in a straight line: each node is computed when first needed and freed after use."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from spinframe.engine.graph import MOST_STEPS_IN_A_LEAF, Adjoint, Fixed, Graph, Leaf, Product, Ref
from spinframe.engine.instructions import Instruction
from spinframe.engine.program import Command


@dataclass(frozen=True)
class Compose:
    """The first input, then the second."""


@dataclass(frozen=True)
class Invert:
    """The adjoint of the input."""


@dataclass(frozen=True)
class Rotate:
    """The input, for the members `shift` gamma angles further on."""

    shift: int


Action = Leaf | Fixed | Compose | Invert | Rotate | Instruction


class Operation(NamedTuple):
    """An action on the results of earlier operations, known by their places on the tape."""

    action: Action
    inputs: tuple[int, ...] = ()


class TapeWriter:
    """Appends commands to a tape."""

    def __init__(self, graph: Graph) -> None:
        self.tape: list[Operation] = []
        self._graph = graph
        self._places: dict[int, int] = {}
        self._single_use: set[int] = set()

    def allow_fusion(self, commands: list[Command]) -> None:
        """Find the nodes that these commands, which must be all there are, need only once."""
        uses = Counter(ref.node for command in commands for ref in command.refs)
        for index in reversed(range(len(self._graph.nodes))):
            node = self._graph.nodes[index]
            if uses[index] and isinstance(node, Product):
                uses.update(ref.node for ref in node.factors)
            elif uses[index] and isinstance(node, Adjoint):
                uses[node.of.node] += 1
        self._single_use = {index for index, count in uses.items() if count == 1}

    def write(self, command: Command) -> None:
        """Append a command, after whatever it needs."""
        self._append(command.instruction, *map(self.place_of, command.refs))

    def place_of(self, ref: Ref) -> int:
        """Append what is missing to compute a node, and return the place of its value."""
        # Stored propagators can nest thousands deep, so the descent keeps its own stack.
        stack = [] if ref.node in self._places else [self._computing(ref.node)]
        while stack:
            needed = next(stack[-1], None)
            if needed is None:
                stack.pop()
            elif needed not in self._places:
                stack.append(self._computing(needed))
        return self._rotated(ref)

    def _append(self, action: Action, *inputs: int) -> int:
        self.tape.append(Operation(action, inputs))
        return len(self.tape) - 1

    def _rotated(self, ref: Ref) -> int:
        place = self._places[ref.node]
        return self._append(Rotate(ref.shift), place) if ref.shift else place

    def _computing(self, index: int) -> Iterator[int]:
        """Append the operations of a node; yield each node that must be computed first."""
        node = self._graph.nodes[index]
        if isinstance(node, Adjoint):
            yield node.of.node
            self._places[index] = self._append(Invert(), self._rotated(node.of))
        elif isinstance(node, Product):
            total = None
            for factor in self._fused(node.factors):
                if isinstance(factor, Leaf):
                    place = self._append(factor)
                else:
                    yield factor.node
                    place = self._rotated(factor)
                total = place if total is None else self._append(Compose(), total, place)
            assert total is not None
            self._places[index] = total
        else:
            self._places[index] = self._append(node)

    def _fused(self, factors: tuple[Ref, ...]) -> Iterator[Ref | Leaf]:
        """Join consecutive leaves of one kind that nothing else needs."""
        run: list[Leaf] = []
        steps = 0

        def joined() -> Leaf:
            return Leaf(run[0].kind, tuple(part for leaf in run for part in leaf.stretches))

        for ref in factors:
            node = self._graph.nodes[ref.node]
            leaf = node if isinstance(node, Leaf) and ref.node in self._single_use else None
            if run and not (
                leaf
                and leaf.kind == run[0].kind
                and steps + leaf.step_count <= MOST_STEPS_IN_A_LEAF
            ):
                yield joined()
                run, steps = [], 0
            if leaf is None:
                yield ref
                continue
            later = ref.shift * self._graph.gamma_interval
            moved = tuple(part._replace(start=part.start + later) for part in leaf.stretches)
            run.append(Leaf(leaf.kind, moved))
            steps += leaf.step_count
        if run:
            yield joined()


def last_uses(tape: list[Operation]) -> tuple[list[list[int]], int]:
    """Return what can be freed after each operation, and the most results held at once."""
    last = {place: now for now, operation in enumerate(tape) for place in operation.inputs}
    freed: list[list[int]] = [[] for _ in tape]
    for place, now in last.items():
        freed[now].append(place)
    held = most = 0
    for now in range(len(tape)):
        held += now in last
        most = max(most, held)
        held -= len(freed[now])
    return freed, most
