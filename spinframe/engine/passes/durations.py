"""One eigendecomposition for a constant Hamiltonian that acts for many different times.

With H = X diag(ω) X†, the evolution over any time t is X diag(exp(-iωt)) X†. The rows of a static
2D experiment, whose delays grow, gain most.
"""

from collections import defaultdict
from collections.abc import Hashable

from spinframe.engine.planning.draft import Draft
from spinframe.engine.planning.families import Family

_FEWEST_DURATIONS = 6


def with_duration_families(draft: Draft) -> Draft:
    """Make a family of the single steps of each such Hamiltonian."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    leaves = draft.plain_leaves()
    for index, leaf in leaves.items():
        is_constant = leaf.step_count == 1 and not draft.graph.traits[index].varies
        if is_constant and draft.is_exponential(leaf.settings):
            alike[leaf.hamiltonian].append(index)
    families: dict[int, Family] = {}
    for indices in (each for each in alike.values() if len(each) >= _FEWEST_DURATIONS):
        if (costs := draft.costs(settings := leaves[indices[0]].settings)).step:
            seconds = 8 * costs.step + len(indices) * 2 * (costs.product + draft.call)
            families |= dict.fromkeys(
                indices, Family(settings, seconds, len(indices), 2, {i: leaves[i] for i in indices})
            )
    return draft._replace(families={**draft.families, **families}) if families else draft
