"""Literals of which a random number are true, every choice of that many being equally likely.

They are decided in turn: with r left to be true among m literals, the next is true if its draw from
1 to m is r or less. A diagram that meets them in that turn need only remember r; in any other order
it must remember which were true. But they can be exchanged without changing any probability. So
the logic is built over plain variables in their place, in whatever order suits it, and the draws
are then put in, taking their turns in that order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from opsa_uq.diagrams.logic.bdd import SETTLED, Bdd, TableFullError
from opsa_uq.diagrams.logic.circuit import Circuit, Order, circuit_of
from opsa_uq.diagrams.logic.diagram import UNDER, Budget, Diagram
from opsa_uq.diagrams.logic.graph import BOTH, FALSE, TRUE, Draws, Graph

Literals = tuple[int, ...]
Build = Callable[[Circuit, Budget], Diagram]

# The draws multiply a diagram, so shrinking it first repays as if it were evaluated this often.
_EVALUATIONS = 100_000


def drawn(graph: Graph, counts: Literals, draws: Draws) -> Literals:
    """`counts[r]` is "more than r are true", and `draws[turn][r]` "drew r + 1 or less"."""
    left, literals = counts, []
    for draw in draws:
        literals.append(graph.any_of(map(graph.all_of, zip(left, draw, strict=True))))
        # Written so that the logic visibly rises with the count, which keeps bounds tight.
        left = tuple(
            graph.any_of((left[r + 1], graph.all_of((left[r], draw[r] ^ 1))))
            for r in range(len(left) - 1)
        )
    graph.exchangeable.setdefault(draws, {})[tuple(literals)] = counts
    return tuple(literals)


def _agreement(graph: Graph, counts: Literals, draws: Draws, stand_ins: Sequence[int]) -> int:
    """The formula that says that some variables equal the first literals of `drawn`."""
    # Indexed by how many are left to be true.
    given = [TRUE] * (len(draws) - len(stand_ins) + 1)
    for stand_in, draw in reversed(list(zip(stand_ins, draws, strict=False))):
        if_true = [FALSE, *(graph.all_of((stand_in, rest)) for rest in given)]
        if_false = [*(graph.all_of((stand_in ^ 1, rest)) for rest in given), FALSE]
        given = list(map(graph.choice, (FALSE, *draw), if_true, if_false))
    whole = given[0]
    for more, rest in zip(counts, given[1:], strict=True):
        whole = graph.choice(more, rest, whole)
    return whole


@dataclass
class _Lot:
    """The literals of one set of draws, as some roots use them."""

    draws: Draws
    #: For each root, the counts that its literals were drawn under; None if it has none.
    counts: list[Literals | None]
    #: The plain variables, one for each turn that is used.
    stand_ins: set[int]

    def count_variables(self, graph: Graph) -> list[int]:
        return graph.support(chain.from_iterable(filter(None, set(self.counts))))


def uses_draws(graph: Graph, roots: Sequence[int]) -> bool:
    nodes = {x >> 1 for known in graph.exchangeable.values() for x in chain(*known)}
    return bool(nodes) and not nodes.isdisjoint(graph.cone(roots))


def diagram_with_draws(
    graph: Graph, roots: Sequence[int], budget: Budget, build: Build
) -> Diagram | None:
    """A diagram whose roots have these roots' probabilities; None where this way cannot help."""
    if not uses_draws(graph, roots):
        return None
    used = set(graph.cone(roots))
    # Diagrams are built on several threads, so the caller's graph must not change.
    own = graph.copy()
    stand_ins: dict[int, int] = {}
    lots = [_lot(own, roots, used, *known, stand_ins) for known in graph.exchangeable.items()]
    lots = [lot for lot in lots if lot is None or lot.stand_ins]
    plain = own.substitute(roots, stand_ins)
    taken = set(own.support(plain))
    for lot in lots:
        variables = lot and [*lot.count_variables(own), *own.support(chain(*lot.draws))]
        if not variables or len(taken) + len(variables) > len(taken := taken.union(variables)):
            return None
    # As roots of their own, the stand-ins stay out of modules, which they are not independent of.
    pinned = sorted({literal & ~1 for literal in stand_ins.values()})
    evaluations = max(budget.evaluations, _EVALUATIONS)
    diagram = build(circuit_of(own, [*plain, *pinned]), replace(budget, evaluations=evaluations))
    diagram = replace(diagram, roots=diagram.roots[: len(roots)])
    polarities = graph.polarities(roots)
    try:
        for lot in filter(None, lots):
            diagram = _with_draws(own, diagram, lot, polarities, budget, build)
    except TableFullError:
        return None
    # With some counts fixed, an earlier turn can need a variable that a later one does not.
    return diagram if used.issuperset(x for x in diagram.variables.tolist() if x >= 0) else None


def _lot(
    graph: Graph,
    roots: Sequence[int],
    used: set[int],
    draws: Draws,
    known: dict[Literals, Literals],
    stand_ins: dict[int, int],
) -> _Lot | None:
    """Adds to `stand_ins`. None if a root mixes literals that were drawn under different counts."""
    under: dict[int, frozenset[Literals]] = {}
    lot = _Lot(draws, [], set())
    for literals, counts in known.items():
        for turn, literal in enumerate(literals):
            if literal >> 1 in used and literal >> 1 not in stand_ins:
                stand_in = graph.variable((draws[0], turn))
                stand_ins[literal >> 1] = stand_in ^ literal & 1
                under[literal >> 1] = frozenset([counts])
                lot.stand_ins.add(stand_in >> 1)
    for node in sorted(used - under.keys()) if under else ():
        if found := [under[arg >> 1] for arg in graph.args[node] if arg >> 1 in under]:
            under[node] = found[0].union(*found)
    of_roots = [under.get(root >> 1, frozenset()) for root in roots]
    lot.counts = [next(iter(found), None) for found in of_roots]
    return lot if all(len(found) < 2 for found in of_roots) else None


def _with_draws(
    graph: Graph,
    plain: Diagram,
    lot: _Lot,
    polarities: dict[int, int],
    budget: Budget,
    build: Build,
) -> Diagram:
    """AND each root with the stand-ins' agreement, which settles them, and then drop them."""
    met = [node for node in plain.variables.tolist() if node in lot.stand_ins]
    ahead = {node: graph.support(draw) for node, draw in zip(met, lot.draws, strict=False)}
    ahead[met[0]] = lot.count_variables(graph)[::-1] + ahead[met[0]]
    merged = [x for node in plain.variables.tolist() for x in (*ahead.get(node, ()), node)]
    level_of = {node: level for level, node in enumerate(merged)}

    def levels(nodes: Iterable[int]) -> np.ndarray:
        return np.array([level_of[node] for node in nodes], np.int32)

    formulas = {
        counts: _agreement(graph, counts, lot.draws, [2 * node for node in met]) if counts else TRUE
        for counts in dict.fromkeys(lot.counts)
    }
    pinned = [2 * node for node in graph.support(formulas.values())]
    circuit = circuit_of(graph, [*formulas.values(), *pinned])
    in_turn = np.argsort(levels(circuit.leaves.tolist())).astype(np.int32)
    order = Order(in_turn, np.array([0, len(in_turn)], np.int32))
    agreement = build(replace(circuit, order=order), Budget())

    table = Bdd.over(len(merged), budget.node_limit)
    edges = np.concatenate([plain.roots, plain.modules])
    edges = table.adopted(plain.nodes, edges, levels(plain.variables.tolist()))
    wanted = agreement.roots[[list(formulas).index(counts) for counts in lot.counts], UNDER]
    agreed = table.adopted(agreement.nodes, wanted, levels(agreement.variables.tolist()))
    roots = len(plain.roots)
    edges[:roots] = table.conjoined(edges[:roots].ravel(), agreed.repeat(2)).reshape(-1, 2)

    kept = np.isin(merged, met, invert=True)
    final = Bdd.over(int(kept.sum()), budget.node_limit)
    edges = final.adopted(
        table.nodes[: len(table)], edges, np.where(kept, kept.cumsum() - 1, SETTLED)
    )
    nodes, edges, _ = final.built(edges)
    polarity = np.array([polarities.get(node, BOTH) for node in merged], np.int32)
    polarity[levels(plain.variables.tolist())] = plain.polarity
    added = int(kept.sum()) - len(plain.variables)
    return Diagram(
        nodes=nodes,
        variables=np.array(merged, np.int32)[kept],
        roots=edges[:roots],
        modules=edges[roots:],
        block_starts=plain.block_starts + added * (np.arange(len(plain.block_starts)) > 0),
        polarity=polarity[kept],
    )
