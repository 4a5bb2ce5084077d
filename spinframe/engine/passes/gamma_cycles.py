"""Finding cycles that differ between gamma angles only in where they begin.

Their periods then have the same eigenvalues, so one diagonalisation serves them all. This is what
gcompute assumes; here it is found in a sequence that was written for the method direct
(γ-COMPUTE: Hohwy, Bildsøe, Jakobsen and Nielsen, J. Magn. Reson. 136, 6, 1999).
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from spinframe.engine.planning.commands import Command, OverGammaAngles
from spinframe.engine.planning.draft import Draft
from spinframe.engine.planning.graph import Graph, Ref
from spinframe.engine.sequence.instructions import Cycle

_MOST_FACTORS = 4096


def with_gamma_cycles(draft: Draft) -> Draft:
    """Mark such cycles, and cut their nodes to what repeats."""
    if draft.graph.gamma_count == 1:
        return draft
    return draft.with_commands([_marked(each, draft.graph) or each for each in draft.commands])


def _marked(command: Command, graph: Graph) -> Command | None:
    cycle, refs = command.instruction, command.refs
    if not isinstance(cycle, Cycle) or cycle.period is not None or command.form:
        return None
    length, advance = _repeat([*refs, *refs], graph) or (len(refs), 0)
    if length == 1:
        # The part that repeats may be shorter than the time between two points.
        factors = list(itertools.islice(graph.flattened(refs[:1]), _MOST_FACTORS))
        following = (graph.moved(ref, advance) for ref in factors)
        finer = _repeat([*factors, *following], graph) if len(factors) < _MOST_FACTORS else None
        count = graph.gamma_count
        if finer and math.gcd(finer[1], count) < math.gcd(advance, count):
            part = graph.product(factors[: finer[0]])
            stride = cycle.stride * len(factors) // finer[0]
            return Command(replace(cycle, stride=stride), (part,), OverGammaAngles(finer[1]))
    return Command(cycle, refs[:length], OverGammaAngles(advance)) if advance else None


def _repeat(twice: Sequence[Ref], graph: Graph) -> tuple[int, int] | None:
    """Return after how many nodes, and how many gamma angles on, each half repeats itself."""
    half = len(twice) // 2
    lead = next((place for place in range(half) if graph.traits[twice[place].node].varies), None)
    for length in range(1, half + 1):
        if lead is not None and half % length == 0:
            advance = (twice[lead + length].shift - twice[lead].shift) % graph.gamma_count
            pairs = zip(twice, twice[length:], strict=False)
            if all(graph.moved(early, advance) == late for early, late in pairs):
                return length, advance
    return None
