"""Interpolating an event that occurs at many rotor phases from its evolution at a few.

An evolution is a smooth periodic function of the rotor phase at its start, with no harmonic to
speak of above K (see `algebra.harmonics`). So 2K + 1 samples give it at any phase, to 1e-13. A long
event is cut into equal pieces, each of which needs fewer harmonics. Sequences whose timing does not
fit the rotor, and which therefore share no steps, gain most.
"""

from collections import defaultdict
from collections.abc import Hashable

from spinframe.algebra.harmonics import highest_harmonic
from spinframe.engine.hamiltonian.factored import modulation
from spinframe.engine.hamiltonian.factors import MemberBatch
from spinframe.engine.planning.draft import Draft
from spinframe.engine.planning.tape import Family
from spinframe.engine.sequence.stretches import Leaf

# Interpolating for fewer phases at once would be bound by memory, not by arithmetic.
PHASES_AT_ONCE = 32
# Even a short piece needs about this many samples.
_FEWEST_PHASES = 24
# Estimates are rough, so interpolation must promise to take at most this share of the time.
_WORTHWHILE = 0.7
# The most that the samples of one crystallite may take.
_MOST_BYTES = 32 * 2**20


def with_phase_families(draft: Draft) -> Draft:
    """Make a family of the leaves of each event that is cheaper to interpolate than to compute."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    graph, leaves = draft.graph, draft.plain_leaves() if draft.graph.gamma_interval else {}
    for index, leaf in leaves.items():
        [stretch] = leaf.stretches
        is_smooth = draft.group.propagator.is_exact or draft.is_exponential(leaf.settings)
        if graph.traits[index].varies and is_smooth:
            timing = f"{stretch.step:.13e}", stretch.steps_per_element, stretch.is_averaged
            alike[leaf.hamiltonian, timing].append(index)
    families: dict[int, Family] = {}
    probe = None
    for indices in alike.values():
        leaf, phases = leaves[indices[0]], len(indices) * graph.gamma_count
        if phases * leaf.step_count >= 4 * _FEWEST_PHASES and leaf.step_count > 1:
            probe = probe or MemberBatch.probe(draft.group)
            if family := _cheapest(leaf, len(indices), draft, probe):
                families |= dict.fromkeys(indices, family)
    return draft._replace(families={**draft.families, **families}) if families else draft


def _cheapest(leaf: Leaf, count: int, draft: Draft, probe: MemberBatch) -> Family | None:
    """Return the family with the best length of its pieces, if that beats the plain way."""
    settings, [stretch], steps = leaf.settings, leaf.stretches, leaf.step_count
    layout, gammas = draft.tables.layout(settings), draft.graph.gamma_count
    hamiltonian, costs = draft.group.hamiltonian, draft.costs(settings)
    factors = probe.factors(hamiltonian.terms, settings.angle, settings.phase)[layout.member_rows]
    rates = modulation(layout, factors, hamiltonian.harmonics.column_count)
    angles = draft.space.bandwidth * rates * stretch.step / 1e6

    def part(length: int) -> Leaf:
        each = length // stretch.rf.shape[1]
        return Leaf(settings, (stretch._replace(start=0.0, steps_per_element=each),))

    best, least = None, _WORTHWHILE * count * steps * costs.step
    for halvings in range(steps.bit_length() - 1 if stretch.rf.shape[1] == 1 else 1):
        repeats = 2**halvings
        length, left = divmod(steps, repeats)
        seconds = samples = 0.0
        for size, uses in [(length, repeats), (left, 1)] if left else [(length, repeats)]:
            phases = 2 * highest_harmonic(angles * size) + 1
            seconds += phases * size * costs.step / gammas + 20 * draft.call
            seconds += count * uses * (phases * costs.size * 2e-10 + costs.product + 2 * draft.call)
            samples += phases + PHASES_AT_ONCE
        if seconds < least and 16 * costs.size * samples <= _MOST_BYTES:
            remainder, least = part(left) if left else None, seconds
            best = Family(seconds, samples / gammas, part(length), repeats, remainder)
    return best
