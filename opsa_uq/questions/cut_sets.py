"""The minimal cut sets of targets, and the approximations that other tools take from them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from msgspec import UNSET

from opsa_uq.diagrams.logic.chances import surely_failing
from opsa_uq.diagrams.logic.cutsets import CutSets
from opsa_uq.diagrams.logic.related import build_diagrams
from opsa_uq.diagrams.program.compile import point_probabilities
from opsa_uq.diagrams.program.gauges import RootsGauge
from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.model import INSTANT
from opsa_uq.plant.quantify.risk import Product
from opsa_uq.plant.quantify.scope import NO_VALUE
from opsa_uq.plant.quantify.splitting import cut_set_parts
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.job import Job
from opsa_uq.questions.stated import stated_for
from opsa_uq.records import Approximations, CutSet, CutSetList

TOP = 100


@dataclass(frozen=True)
class Limits:
    top: int = TOP
    cutoff: float | None = None
    max_order: int | None = None
    #: Whether to count and sum the sets, besides listing the best.
    totals: bool = True


class Family(NamedTuple):
    """The cut sets of one product. Probabilities include its weight."""

    best: list[CutSet]
    count: int = 0  # type: ignore[assignment]
    rare_event: float = 0.0
    min_cut_upper_bound: float = 0.0


def cut_sets(job: Job, limits: Limits) -> list[CutSetList]:
    engine = Engine(job.with_independent_events(), each_cause=True, kept=None, need_values=False)
    targets = engine.quantifier.targets.find(job.options.targets)
    engine.check_choices_used(targets)
    return list(records_of(engine, targets, limits))


def records_of(engine: Engine, targets: Sequence[Target], limits: Limits) -> Iterator[CutSetList]:
    quantifier = engine.quantifier
    for target in targets:
        if target.kind == "parameter":
            raise InputError(f"'{target.name}' is a parameter, and has no cut sets")
    products = [quantifier.products(target) for target in targets]
    families = families_of(engine, [product for own in products for product in own], limits)
    for target, own in zip(targets, products, strict=True):
        found = [families[product] for product in own]
        record = CutSetList(
            target=target.name,
            quantity=quantifier.quantity(target),
            count=sum(family.count for family in found),
            cutsets=best_of(found, limits.top),
            stated=stated_for(quantifier, target),
        )
        rare_event = math.fsum(family.rare_event for family in found)
        if limits.totals and not math.isnan(rare_event):
            upper_bound = math.fsum(family.min_cut_upper_bound for family in found)
            record.approximations = Approximations(
                rare_event=rare_event, min_cut_upper_bound=upper_bound
            )
        yield record


def best_of(families: Sequence[Family], top: int) -> list[CutSet]:
    """Sets with an event that has no value come last, smallest first."""
    sets = [entry for family in families for entry in family.best]
    return sorted(
        sets, key=lambda s: (s.probability is None, -(s.probability or 0), len(s.events))
    )[:top]


def families_of(
    engine: Engine, products: Sequence[Product], limits: Limits, scale: float | None = None
) -> dict[Product, Family]:
    """With a `scale`, large logic is enclosed to a share of that, and some sets may be missed."""
    assert not engine.quantifier.reading.counted, "cut sets need an Engine with each_cause"
    graph, job = engine.terms.graph, engine.job
    roots = {product: graph.all_of(product.literals) for product in products}
    related: dict[Hashable, list[Product]] = defaultdict(list)
    for product in roots:
        related[product.family].append(product)
    # An exclusive event is listed with its own probability, and not that of its draw.
    own = {
        drawn.variable >> 1: exclusion.variables[name] >> 1
        for exclusion in engine.quantifier.rules.exclusions
        for name, drawn in exclusion.events.items()
    }
    nodes = sorted({*graph.support(roots.values()), *own.values()})
    points = point_probabilities(engine.terms, nodes, job.runtime)
    points[list(own)] = points[list(own.values())]
    weights = dict(
        zip(roots, engine.compile([p.weight for p in roots]).point().tolist(), strict=True)
    )
    budget = job.budget(enclose=False) if scale is None else replace(job.budget(), scale=scale)
    units = [
        (group, part)
        for group in related.values()
        for part in cut_set_parts(graph, [roots[product] for product in group])
    ]
    parts = [part for _, part in units]
    factors = [[weights[product] for product in group] for group, _ in units]
    gauge = partial(RootsGauge, factors, points, budget)
    diagrams = build_diagrams(graph, parts, budget, job.runtime, gauge, engine.terms.precedents)

    def solve(at: int) -> list[Family]:
        first = CutSets(surely_failing(diagrams[at]), 0, budget)
        return [
            _family(engine, first.of_root(k), product, weights[product], points, limits)
            for k, product in enumerate(units[at][0])
        ]

    solved = job.runtime.map("Finding cut sets" * (len(units) > 1), solve, range(len(units)))
    families: dict[Product, Family] = {}
    for (group, _), found in zip(units, solved, strict=True):
        for product, family in zip(group, found, strict=True):
            other = families.get(product)
            families[product] = _joined(other, family, weights[product]) if other else family
    return families


def _joined(first: Family, second: Family, weight: float) -> Family:
    bounds = first.min_cut_upper_bound, second.min_cut_upper_bound
    return Family(
        first.best + second.best,
        first.count + second.count,
        first.rare_event + second.rare_event,
        sum(bounds) - math.prod(bounds) / (weight or 1),
    )


def _family(
    engine: Engine, sets: CutSets, product: Product, weight: float, points: Array, limits: Limits
) -> Family:
    terms = engine.terms
    unvalued = set()
    if NO_VALUE in terms.points:
        support = terms.graph.support(product.literals)
        unvalued = {n for n in support if terms.nodes[terms.key(n).probability].data == NO_VALUE}
    if unvalued and limits.cutoff:
        raise InputError(f"--cutoff needs a value for '{terms.key(min(unvalued)).event}'")
    cutoff = limits.cutoff and (limits.cutoff / weight if weight else math.inf)
    named = product.family[0]  # type: ignore[index]
    phases = [name for name in named if not name.startswith(INSTANT)]
    best = [
        CutSet(
            events=sorted(_name(engine, node) for node in nodes),
            probability=weight * probability if unvalued.isdisjoint(nodes) else None,
            sequence=product.sequence or UNSET,
            phase=", ".join(phases) if phases else UNSET,
        )
        for nodes, probability in sets.most_probable(points, limits.top, cutoff, limits.max_order)
    ]
    if not limits.totals:
        return Family(best)
    count = sets.count(points, cutoff, limits.max_order)
    if unvalued:
        return Family(best, count, math.nan)
    return Family(
        best, count, weight * sets.rare_event(points), weight * sets.min_cut_upper_bound(points)
    )


def _name(engine: Engine, node: int) -> str:
    key = engine.terms.key(node)
    return key.event + "".join(f"#{reference.copy + 1}" for reference in key.copy)  # type: ignore[attr-defined]
