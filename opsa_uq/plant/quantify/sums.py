"""The term for a sum of products, or for the change in one, when events are independent."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import zip_longest

from opsa_uq.diagrams.logic.graph import FALSE, TRUE, Graph
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.plant.quantify.disjoint import Pair, layers
from opsa_uq.plant.quantify.risk import Product
from opsa_uq.plant.quantify.splitting import disjoint_parts

#: The term for P(after) - P(before), given those two literals and the unit to build them in.
Chance = Callable[[int, int, Hashable], int]
_MANY_EVENTS, _MANY_DRAWS = 60, 4


def merged(graph: Graph, products: Sequence[Product]) -> list[Product]:
    """The same sum in fewer products, of one literal each."""
    return [
        Product(weight, (literal,), family)
        for (weight, family), found in _layered(graph, products, products).items()
        for literal, _ in found
    ]


def _layered(
    graph: Graph, after: Sequence[Product], before: Sequence[Product]
) -> dict[tuple[int, Hashable], list[Pair]]:
    paths = defaultdict(list)
    for new, old in zip(after, before, strict=True):
        # Rules merge the steps that they edit, and a house event can change which those are.
        steps = zip_longest(new.literals, old.literals, fillvalue=TRUE)
        paths[new.weight, new.family].append(list(steps))
    return {key: layers(graph, found) for key, found in paths.items()}


def summed(
    terms: Terms,
    after: Sequence[Product],
    before: Sequence[Product] | None = None,
    unit: Hashable = None,
    chance: Chance | None = None,
) -> int:
    """Sums that are given one `unit` share their diagrams, family by family."""
    unit = object() if unit is None else unit
    parts = []
    for (weight, family), found in _layered(terms.graph, after, before or after).items():
        pairs = [(new, old if before else FALSE) for new, old in found]
        chances = chances_of(terms, pairs, (unit, family), chance)
        parts.append(terms.apply("mul", weight, terms.total(chances)))
    return terms.total(parts)


def both_sides(
    terms: Terms, after: Sequence[Product], before: Sequence[Product]
) -> dict[Hashable, tuple[int, ...]]:
    """For each family: the sums `after` and `before`, and their difference, from one diagram."""
    unit, zero = object(), terms.constant(0)
    found: dict[Hashable, tuple[int, ...]] = {}
    for (weight, family), pairs in _layered(terms.graph, after, before).items():
        chances: list[list[int]] = [[], [], []]
        for k, part in enumerate(_parts(terms.graph, pairs)):
            chances[0] += [terms.chance(new, FALSE, ((unit, family), k)) for new, _ in part]
            chances[1] += [terms.chance(old, FALSE, ((unit, family), k)) for _, old in part]
            chances[2] += _differences(terms, part, ((unit, family), k))
        found[family] = tuple(
            terms.apply("add", earlier, terms.apply("mul", weight, terms.total(own)))
            for earlier, own in zip(found.get(family, [zero] * 3), chances, strict=True)
        )
    return found


def chances_of(
    terms: Terms, pairs: Sequence[Pair], unit: Hashable, chance: Chance | None = None
) -> list[int]:
    """P(after) - P(before) for each pair of literals."""
    if chance:
        return [chance(new, old, unit) for new, old in pairs]
    parts = [_differences(terms, x, (unit, k)) for k, x in enumerate(_parts(terms.graph, pairs))]
    return [terms.total(own) for own in zip(*parts, strict=True)]


def _parts(graph: Graph, pairs: Sequence[Pair]) -> Iterator[list[Pair]]:
    for part in disjoint_parts(graph, [literal for pair in pairs for literal in pair]):
        yield list(zip(part[::2], part[1::2], strict=True))


def _differences(terms: Terms, pairs: Sequence[Pair], unit: Hashable) -> list[int]:
    """One diagram of a difference keeps its bounds tight, but only while the sides are alike."""
    if not is_redrawn(terms.graph, pairs):
        return [terms.chance(new, old, unit) for new, old in pairs]
    return [
        terms.apply("sub", terms.chance(new, FALSE, unit), terms.chance(old, FALSE, unit))
        for new, old in pairs
    ]


def is_redrawn(graph: Graph, pairs: Sequence[Pair]) -> bool:
    """Whether a failure gave many exclusive events new draws, in logic that is large."""
    if not graph.has_exclusions or all(old == FALSE for _, old in pairs):
        return False
    new, old = (set(graph.support(side)) for side in zip(*pairs, strict=True))
    return len(new) >= _MANY_EVENTS and len(new - old) >= _MANY_DRAWS


def replaced(
    graph: Graph, products: Sequence[Product], replacements: dict[int, int]
) -> list[Product]:
    """The products with some of the graph's nodes replaced by literals."""
    old = list({literal: None for product in products for literal in product.literals})
    new = dict(zip(old, graph.substitute(old, replacements), strict=True))
    return [p._replace(literals=tuple(new[literal] for literal in p.literals)) for p in products]


def with_weights(
    terms: Terms, after: Sequence[Product], before: Sequence[Product], weights: Sequence[int]
) -> tuple[list[Product], list[Product]]:
    """The two sides once `after` has new weights, and still with one weight for each pair.

    What a weight gains is a product of its own, which is false before.
    """
    gains = [
        product._replace(weight=terms.apply("sub", weight, product.weight))
        for product, weight in zip(after, weights, strict=True)
        if weight != product.weight
    ]
    new, old = ([x._replace(literals=(side, *x.literals)) for x in gains] for side in (TRUE, FALSE))
    return [*after, *new], [*before, *old]


def support(graph: Graph, products: Sequence[Product]) -> list[int]:
    return graph.support([literal for product in products for literal in product.literals])
