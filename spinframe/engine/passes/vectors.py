"""Finding sequences in which applying the steps to a few vectors beats forming propagators."""

import itertools
import math
from collections import Counter

from spinframe.contracts.partition import Partition
from spinframe.engine import costs
from spinframe.engine.graph import Fixed, Graph, Leaf, Node
from spinframe.engine.instructions import Advance, Restart, Sample
from spinframe.engine.program import Command
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import is_exponential, layout_of
from spinframe.engine.tape import Operation, Push, TapeWriter, fused
from spinframe.engine.vectors import StateVectors

# Smaller matrices are faster with a member in each lane.
_FEWEST_STATES = 64
_MOST_FACTORS = 20_000
# Even one vector fills a panel of the kernel.
_SMALLEST_PANEL = 16


def vector_tape(
    commands: list[Command], graph: Graph, setup: Setup, seconds_to_beat: float
) -> tuple[list[Operation], StateVectors, float] | None:
    """Return a tape for vectors, the start operators as such, and the time of one member."""
    size = setup.space.dimension
    if size < _FEWEST_STATES or not all(_suits(command, graph) for command in commands):
        return None
    played, uses = [], Counter[int]()
    for command in commands:
        played.append(list(itertools.islice(graph.flattened(command.refs), _MOST_FACTORS)))
        uses.update(ref.node for ref in played[-1])
        if uses.total() >= _MOST_FACTORS:
            return None
    if not all(_can_push(graph.nodes[index], setup) for index in uses):
        return None

    def cost(vectors: int) -> tuple[float, set[int]]:
        """Return the time, and the leaves whose matrices are worth forming."""
        share, formed = max(vectors, _SMALLEST_PANEL) / size, set()
        seconds = (uses.total() + len(commands)) * 2e-8 * size**2 * share
        for index, count in uses.items():
            pushing, forming = _times(graph.nodes[index], count, share, setup)
            seconds += min(pushing, forming)
            formed |= {index} if forming < pushing else set()
        return seconds, formed

    if cost(1)[0] > seconds_to_beat or not (start := StateVectors.of(setup.start)):
        return None
    seconds, formed = cost(start.count)
    if seconds > seconds_to_beat:
        return None
    writer = TapeWriter(graph)
    for command, refs in zip(commands, played, strict=True):
        if not isinstance(command.instruction, Advance):
            writer.append(command.instruction)
        for part in fused(refs, graph, lambda index: index not in formed):
            if isinstance(part, Leaf):
                writer.append(Push(part))
            elif part.node in formed:
                writer.append(Push(), writer.place_of(part))
            else:
                writer.append(Push(graph.nodes[part.node], part.turn))
    return writer.tape, start, seconds


def _times(node: Node, uses: int, share: float, setup: Setup) -> tuple[float, float]:
    """Return the time to push a `share` of all vectors through a node, and that by its matrix."""
    whole = Partition.whole(setup.space.dimension)
    if not isinstance(node, Leaf):
        return uses * share * costs.product(whole), math.inf
    blocks = layout_of(setup, node.kind).operators.partition
    pushing = uses * node.step_count * (share * costs.step(whole) + 5 * costs.CALL)
    applying = share * whole.dimension * 1.6e-10 * costs.elements(blocks)
    return pushing, node.step_count * costs.step(blocks) + uses * applying


def _suits(command: Command, graph: Graph) -> bool:
    instruction = command.instruction
    if isinstance(instruction, Advance):
        return graph.traits[command.refs[0].node].is_unitary
    is_point = isinstance(instruction, Sample) and not instruction.is_modulus
    return is_point or isinstance(instruction, Restart)


def _can_push(node: object, setup: Setup) -> bool:
    if isinstance(node, Leaf):
        return is_exponential(setup, node.kind)
    return isinstance(node, Fixed)
