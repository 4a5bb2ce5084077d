"""Finding leaves that differ only in their length, or only in the rotor phase."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from spinframe.engine import costs
from spinframe.engine.bandwidth import highest_harmonic, modulation
from spinframe.engine.factors import MemberBatch
from spinframe.engine.families import PHASES_AT_ONCE, Durations, Family, RotorPhases
from spinframe.engine.graph import Graph, Leaf
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import is_exponential
from spinframe.engine.workspace import Workspace

_FEWEST_DURATIONS = 6
# Even a short piece needs about this many samples.
_FEWEST_PHASES = 24
# Estimates are rough, so interpolation must promise to take at most this share of the time.
_WORTHWHILE = 0.7
# The most that the samples of one crystallite may take.
_MOST_BYTES = 32 * 2**20


def duration_families(
    needed: Iterable[int], graph: Graph, setup: Setup, workspace: Workspace
) -> dict[int, Family]:
    """Return, by node, the family of each step whose constant Hamiltonian has many durations."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, leaf in _plain_leaves(needed, graph, setup).items():
        if leaf.step_count == 1 and not graph.traits[index].varies:
            groups[_hamiltonian_of(leaf)].append(index)
    families: dict[int, Family] = {}
    for indices in (each for each in groups.values() if len(each) >= _FEWEST_DURATIONS):
        partition = workspace.layout_of(_leaf(graph, indices[0]).kind).operators.partition
        each = 2 * costs.product(partition) + 2 * costs.call_share(setup.ensemble.size)
        if not partition.is_diagonal:
            family = Durations(8 * costs.step(partition) + len(indices) * each, 2)
            families |= dict.fromkeys(indices, family)
    return families


def phase_families(
    needed: Iterable[int], graph: Graph, setup: Setup, workspace: Workspace
) -> dict[int, Family]:
    """Return, by node, the family of each leaf that is cheaper to interpolate than to compute."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, leaf in _plain_leaves(needed, graph, setup).items():
        [stretch], traits = leaf.stretches, graph.traits[index]
        if traits.varies and graph.gamma_interval:
            timing = f"{stretch.step:.13e}", stretch.steps_per_element, stretch.is_averaged
            groups[_hamiltonian_of(leaf), timing].append(index)
    families: dict[int, Family] = {}
    probe = None
    for indices in groups.values():
        leaf, phases = _leaf(graph, indices[0]), len(indices) * graph.gamma_count
        if phases * leaf.step_count >= 4 * _FEWEST_PHASES and leaf.step_count > 1:
            probe = probe or MemberBatch.probe(setup)
            if family := _cheapest(leaf, len(indices), setup, workspace, probe):
                families |= dict.fromkeys(indices, family)
    return families


def _cheapest(
    leaf: Leaf, count: int, setup: Setup, workspace: Workspace, probe: MemberBatch
) -> Family | None:
    """Return the family with the best length of its pieces, if that beats the plain way."""
    kind, [stretch], steps = leaf.kind, leaf.stretches, leaf.step_count
    layout, gammas = workspace.layout_of(kind), workspace.gamma_count
    partition = layout.operators.partition
    if partition.is_diagonal:
        return None
    factors = probe.factors(kind.angle, kind.phase)[layout.member_rows]
    columns = setup.hamiltonian.harmonics.column_count
    angles = modulation(layout, factors, columns) * stretch.step / 1e6
    step, elements = costs.step(partition), costs.elements(partition)
    joining = costs.product(partition) + 2 * costs.call_share(setup.ensemble.size)

    def part(length: int) -> Leaf:
        each = length // stretch.rf.shape[1]
        return Leaf(kind, (stretch._replace(start=0.0, steps_per_element=each),))

    best, least = None, _WORTHWHILE * count * steps * step
    for halvings in range(steps.bit_length() - 1 if stretch.rf.shape[1] == 1 else 1):
        repeats = 2**halvings
        length, rest = divmod(steps, repeats)
        seconds = samples = 0.0
        for size, uses in [(length, repeats), (rest, 1)] if rest else [(length, repeats)]:
            phases = 2 * highest_harmonic(angles * size) + 1
            seconds += phases * size * step / gammas + 20 * costs.call_share(setup.ensemble.size)
            seconds += count * uses * (phases * elements * 2e-10 + joining)
            samples += phases + PHASES_AT_ONCE
        if seconds < least and 16 * elements * samples <= _MOST_BYTES:
            last = part(rest) if rest else None
            best, least = (
                RotorPhases(part(length), repeats, last, seconds, samples / gammas),
                seconds,
            )
    return best


def _plain_leaves(needed: Iterable[int], graph: Graph, setup: Setup) -> dict[int, Leaf]:
    """Return the leaves of plain exponentials, without carrier, gradient or a rule of their own."""
    return {
        index: node
        for index in needed
        if isinstance(node := graph.nodes[index], Leaf)
        and is_exponential(setup, node.kind)
        and not (node.kind.uses_three_points or node.stretches[0].carriers)
        and node.stretches[0].gradient is None
        and node.stretches[0].uneven is None
    }


def _hamiltonian_of(leaf: Leaf) -> Hashable:
    [stretch] = leaf.stretches
    return leaf.kind, stretch.rf.shape, stretch.rf.tobytes(), stretch.offsets


def _leaf(graph: Graph, index: int) -> Leaf:
    node = graph.nodes[index]
    assert isinstance(node, Leaf)
    return node
