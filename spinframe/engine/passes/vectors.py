"""Finding sequences in which applying the steps to a few vectors beats forming propagators."""

import itertools
from collections.abc import Iterator

from spinframe.contracts.partition import Partition
from spinframe.engine import costs
from spinframe.engine.graph import Fixed, Graph, Leaf
from spinframe.engine.instructions import Advance, Restart, Sample
from spinframe.engine.program import Command
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import is_exponential
from spinframe.engine.tape import Operation, Push, fused
from spinframe.engine.vectors import StateVectors

# Smaller matrices are faster with a member in each lane.
_FEWEST_STATES = 64
_MOST_FACTORS = 20_000


def vector_tape(
    commands: list[Command], graph: Graph, setup: Setup, seconds_to_beat: float
) -> tuple[list[Operation], StateVectors, float] | None:
    """Return a tape for vectors, the start operators as such, and the time of one member."""
    size = setup.space.dimension
    if size < _FEWEST_STATES or not all(_suits(command, graph) for command in commands):
        return None
    tape = list(itertools.islice(_operations(commands, graph), _MOST_FACTORS))
    pushed = [action.node for action, _ in tape if isinstance(action, Push)]
    if len(tape) == _MOST_FACTORS or not all(_can_push(node, setup) for node in pushed):
        return None
    whole = Partition.whole(size)
    steps = sum(node.step_count for node in pushed if isinstance(node, Leaf))
    each = steps * costs.step(whole) + sum(isinstance(n, Fixed) for n in pushed) * costs.product(
        whole
    )
    each += (len(tape) * 2e-8) * size**2
    # Even one vector fills a panel of the kernel.
    if each * 16 / size > seconds_to_beat or not (start := StateVectors.of(setup.start)):
        return None
    seconds = each * max(start.count, 16) / size + 5 * steps * costs.CALL
    return (tape, start, seconds) if seconds < seconds_to_beat else None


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


def _operations(commands: list[Command], graph: Graph) -> Iterator[Operation]:
    for command in commands:
        if not isinstance(command.instruction, Advance):
            yield Operation(command.instruction)
            continue
        refs = list(itertools.islice(graph.flattened(command.refs), _MOST_FACTORS))
        if len(refs) == _MOST_FACTORS:
            yield Operation(Push(None))
        for part in fused(refs, graph, lambda _: True):
            if isinstance(part, Leaf):
                yield Operation(Push(part))
            else:
                yield Operation(Push(graph.nodes[part.node], part.turn))
