"""Multiplying once what follows each other in several places.

Pairs of neighbouring factors that occur twice become a node, round after round. That turns loops
into powers, and lets the rows of a 2D experiment share their beginnings and their ends. It is
the text compression Re-Pair (Larsson and Moffat, Proc. IEEE 88, 1722, 2000).
"""

import itertools
from collections import Counter
from collections.abc import Callable
from functools import cache

from spinframe.engine.planning.draft import Draft
from spinframe.engine.planning.graph import Product, Ref

_MOST_ROUNDS = 32


def with_shared_products(draft: Draft) -> Draft:
    """Regroup the products that the commands need; each node keeps its meaning."""
    graph, uses = draft.graph, draft.uses()
    nodes = {index: graph.nodes[index] for index in uses}
    products = {index: node.factors for index, node in nodes.items() if isinstance(node, Product)}
    lone = {index for index, count in uses.items() if count == 1 and index not in products}
    joined = cache(graph.product)
    keys: dict[tuple[Ref, Ref], object] = {}

    def key(pair: tuple[Ref, Ref]) -> object:
        if pair[0].node in lone or pair[1].node in lone:
            return object()
        if pair not in keys:
            keys[pair] = graph.from_its_start(pair)[0]
        return keys[pair]

    for _ in range(_MOST_ROUNDS if any(len(factors) > 2 for factors in products.values()) else 0):
        pairs = {i: list(map(key, itertools.pairwise(each))) for i, each in products.items()}
        counts = Counter(itertools.chain.from_iterable(pairs.values()))
        is_changed = False
        for index, factors in products.items():
            shorter = _paired(factors, [counts[pair] for pair in pairs[index]], joined)
            if 1 < len(shorter) < len(factors):
                products[index], is_changed = shorter, True
                graph.regroup(index, shorter)
        if not is_changed:
            break
    return draft


def _paired(
    factors: tuple[Ref, ...], counts: list[int], joined: Callable[[tuple[Ref, ...]], Ref]
) -> tuple[Ref, ...]:
    """Join each pair that occurs twice, unless the pair that overlaps it is far more common."""
    result, place, counts = [], 0, [*counts, 0, 0]
    while place < len(factors):
        is_joined = counts[place] > 1 and 2 * counts[place] > counts[place + 1]
        result.append(joined(factors[place : place + 2]) if is_joined else factors[place])
        place += 1 + is_joined
    return tuple(result)
