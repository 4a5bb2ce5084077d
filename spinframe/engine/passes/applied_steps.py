"""Applying the steps to the states, where that beats forming their evolutions.

A step costs n³ as a matrix, but only n²k on k vectors. A leaf that is used often is still formed.
"""

import itertools
import math
from collections import Counter

from spinframe.engine.planning.draft import Draft
from spinframe.engine.planning.graph import Fixed, Ref
from spinframe.engine.planning.tape import Apply, Operation, TapeWriter, fused
from spinframe.engine.sequence.instructions import Advance
from spinframe.engine.sequence.stretches import Leaf

# Powers are written out here, so longer sequences are left to another state space, if there is one.
_MOST_FACTORS = 20_000


def applied_tape(draft: Draft, seconds_to_beat: float) -> tuple[list[Operation], float] | None:
    """Return the tape and the time of one member, unless that is longer."""
    graph, space, most = (
        draft.graph,
        draft.space,
        None if seconds_to_beat == math.inf else _MOST_FACTORS,
    )
    played: list[list[Ref]] = []
    uses = Counter[int]()
    for command in draft.commands:
        played.append(list(itertools.islice(graph.flattened(command.refs), most)))
        uses.update(ref.node for ref in played[-1])
        if most and uses.total() >= most:
            return None
    seconds, formed = (uses.total() + len(played)) * 2e-8 * space.state_size, set()
    for index, count in uses.items():
        node = graph.nodes[index]
        applying, forming = math.inf, math.inf if most else 0.0
        if isinstance(node, Leaf):
            costs = draft.costs(node.settings)
            # A propagator with a rule of its own for these steps forms their evolution.
            if draft.is_exponential(node.settings) or not most:
                applying = count * node.step_count * costs.applied_step
            forming = node.step_count * costs.step + count * costs.application
        elif isinstance(node, Fixed):
            forming = count * space.costs(node.partition).application
        seconds += min(applying, forming)
        formed |= {index} if forming <= applying else set()
    if seconds > seconds_to_beat:
        return None
    writer = TapeWriter(graph)
    for command, refs in zip(draft.commands, played, strict=True):
        if not isinstance(command.instruction, Advance):
            writer.append(command.instruction)
        for part in fused(refs, graph, lambda index: index not in formed):
            if isinstance(part, Leaf):
                writer.append(Apply(part))
            else:
                writer.append(command.instruction, writer.place_of(part))
    return writer.tape, seconds
