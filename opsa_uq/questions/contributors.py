"""The sequences and cut sets that carry a risk, or an increase in it, at the point values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from msgspec import UNSET, structs

from opsa_uq.diagrams.logic.graph import FALSE
from opsa_uq.errors import LimitError
from opsa_uq.model.ccf import cause_count
from opsa_uq.plant.quantify.risk import Product
from opsa_uq.plant.quantify.sums import chances_of
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.questions.cut_sets import Limits, families_of
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.increase import Changed, changed
from opsa_uq.questions.job import Job
from opsa_uq.questions.outage import Outage
from opsa_uq.questions.stated import difference_from_stated, is_far_from_stated
from opsa_uq.records import CutSet, Risk, SequenceShare

_SEQUENCES = 15
_CUT_SETS = 20
# Cut sets are sought in this many of the leading sequences.
_SEARCHED = 50
_FIRST_FAMILIES = 12
# With fewer sequences than this, all are solved.
_MANY_SEQUENCES = 200
# Past this many, solving each sequence would slow a plain evaluation too much.
_SOLVED_UNASKED = 400
# A counted common-cause group has no cut sets. Expanding it for them is worth only this much.
_MOST_CAUSES, _MOST_NODES = 1023, 1 << 21
# In an enclosure, a sequence below this share of the result is as narrow as one of that size.
_SMALL_SHARE = 0.25


class Part(NamedTuple):
    """One stretch of time: its weight, and a target's products after and before the change."""

    share: float
    after: Sequence[Product]
    before: Sequence[Product] | None = None
    changed: Changed | None = None


def explain(
    job: Job, record: Risk, outage: Outage | None, engine: Engine | None = None
) -> dict[str, float]:
    """Add `sequences` and `cutsets` to a record. Events are taken as independent.

    Returns the part of each sequence that was solved on the way.
    """
    solved: dict[str, float] = {}
    plain = job.with_independent_events()
    if engine is None or job.has_dependent_events:
        engine = outage.engine(plain) if outage else Engine(plain)
    (target,) = engine.quantifier.targets.find([record.target])
    assert record.summary is not UNSET
    method = record.summary.method
    if target.kind == "parameter":
        return solved
    if job.has_dependent_events:
        method.notes.append("sequences and cut sets are ranked as if events were independent")
    parts = _parts(engine, target, outage)
    try:
        leading = None
        if target.kind == "sum":
            solved = _rank_sequences(engine, record, parts, _ceilings(engine, target, outage))
            leading = set([name for name, point in solved.items() if point > 0][:_SEARCHED])
            if outage is None and is_far_from_stated(record):
                job.warn(difference_from_stated(job.study.model, target, record, solved))
        if engine.quantifier.reading.counted:
            engine = _with_each_cause(engine, outage)
            parts = _parts(engine, engine.quantifier.targets.find([target.name])[0], outage)
        record.cutsets = _cut_sets(
            engine, parts, lambda name: leading is None or name in leading, _scale(record)
        )
    except LimitError as error:
        job.warn(f"the contributors to '{target.name}' are not all listed: {error}")
    if job.history.enclosed:
        method.notes.append(
            "the leading sequences and cut sets are approximate: they come from truncated "
            "diagrams, so a value may be a little off and a small cut set may be missing"
        )
    return solved


def account_for_stated(job: Job, record: Risk, engine: Engine, known: Mapping[str, float]) -> None:
    """Say which sequences part a sum from its stated value. `known` are other targets' values."""
    (target,) = engine.quantifier.targets.find([record.target])
    names = ["/".join(part) for part in target.parts]
    if target.kind != "sum" or len(names) < 2 or job.has_dependent_events:
        return
    if not known.keys() >= set(names):
        if len(names) > _SOLVED_UNASKED or engine.job.history.enclosed:
            job.warn(
                f"'{target.name}' is far from the exporting tool's value; --explain says which "
                "sequences make the difference"
            )
            return
        known = _sequence_points(
            engine, _parts(engine, target, None), lambda _: True, _scale(record)
        )
    job.warn(difference_from_stated(job.study.model, target, record, known))


def sequences_of(
    engine: Engine, target: Target, record: Risk, outage: Outage | None, initiators: Collection[str]
) -> dict[str, float]:
    """The part of each sequence of these initiators."""

    def is_wanted(family: Hashable) -> bool:
        return isinstance(family, tuple) and family[-1] in initiators

    return _sequence_points(engine, _parts(engine, target, outage), is_wanted, _scale(record))


def _scale(record: Risk) -> float:
    return _SMALL_SHARE * abs(record.point)


def _with_each_cause(engine: Engine, outage: Outage | None) -> Engine:
    job = engine.job
    for name in engine.quantifier.reading.counted:
        if (count := cause_count(job.study.model.ccf_groups[name])) > _MOST_CAUSES:
            raise LimitError(
                f"cut sets would name each of the {count:,} causes of the common-cause group "
                f"'{name}'"
            )
    job = job.changed(node_limit=min(job.budget().node_limit, _MOST_NODES))
    return outage.engine(job, each_cause=True) if outage else Engine(job, each_cause=True)


def _parts(engine: Engine, target: Target, outage: Outage | None) -> list[Part]:
    if outage is None:
        return [Part(1.0, engine.quantifier.products(target))]
    parts: list[Part] = []
    for span in outage.spans():
        found = changed(engine, target, span.conditions)
        before = None if outage.initiator else found.before
        parts.append(Part(span.hours / outage.period, found.after, before, found))
    return parts


def _ceilings(engine: Engine, target: Target, outage: Outage | None) -> dict[Hashable, float]:
    """The most that a sequence of each family can change, if the verdict's program tells."""
    # With phases, one sequence lies in several families.
    if outage is None or engine.program is None or engine.job.study.model.alignments:
        return {}
    if len(target.parts) < _MANY_SEQUENCES:
        return {}
    found: dict[Hashable, float] = defaultdict(float)
    for span in outage.spans():
        families = changed(engine, target, span.conditions).by_family
        wanted = [term for sides in families.values() for term in sides[:2]]
        if not wanted or not set(wanted) <= set(engine.terms.cone(engine.program.outputs)):
            return {}
        points = replace(engine.program, outputs=wanted).point().reshape(-1, 2).max(axis=1)
        for family, point in zip(families, points.tolist(), strict=True):
            found[family] += point * span.hours / outage.period
    return found


def _rank_sequences(
    engine: Engine, record: Risk, parts: Sequence[Part], ceilings: Mapping[Hashable, float]
) -> dict[str, float]:
    """Returns their values, largest first.

    Families that are too small to hold a leading sequence or cut set are not solved.
    """
    first = set(sorted(ceilings, key=lambda family: -ceilings[family])[:_FIRST_FAMILIES])
    points = _sequence_points(engine, parts, lambda x: not ceilings or x in first, _scale(record))
    sizes = sorted(map(abs, points.values()), reverse=True)
    least = sizes[_SEQUENCES - 1] if len(sizes) >= _SEQUENCES else 0.0
    if more := {family for family, most in ceilings.items() if most > least} - first:
        for name, point in _sequence_points(
            engine, parts, more.__contains__, _scale(record)
        ).items():
            points[name] = points.get(name, 0.0) + point
    unsolved = [most for family, most in ceilings.items() if family not in first | more]
    whole = record.point if unsolved else sum(points.values())
    ranked = sorted(points.items(), key=lambda item: -abs(item[1]))
    record.sequences = [
        SequenceShare(sequence=name, point=point, share=point / whole if whole else None)
        for name, point in ranked[:_SEQUENCES]
        if point and abs(point) >= max(unsolved, default=0)
    ]
    return dict(ranked)


def _sequence_points(
    engine: Engine, parts: Sequence[Part], wanted: Callable[[Hashable], bool], scale: float
) -> dict[str, float]:
    terms, graph = engine.terms, engine.terms.graph
    pieces: dict[str, list[int]] = defaultdict(list)
    for at, (share, after, before, change) in enumerate(parts):
        families = defaultdict(list)
        for new, old in zip(after, before or after, strict=True):
            if wanted(new.family):
                pair = graph.all_of(new.literals), graph.all_of(old.literals) if before else FALSE
                families[new.family].append((new, pair))
        for family, own in families.items():
            if change and (compiled := change.by_sequence(family)):
                for sequence, (conditional, _, increase) in compiled.items():
                    term = increase if before else conditional
                    pieces[str(sequence)].append(terms.apply("mul", terms.constant(share), term))
                continue
            # Points need no diagram of the difference, which is far larger than its sides.
            sides = [(literal, FALSE) for _, pair in own for literal in pair]
            chances = chances_of(terms, sides, ("sequences", at, family))
            for (product, _), *both in zip(own, chances[::2], chances[1::2], strict=True):
                chance = terms.apply("sub", *both) if both[0] != both[1] else terms.constant(0)
                weight = terms.apply("mul", terms.constant(share), product.weight)
                pieces[product.sequence].append(terms.apply("mul", weight, chance))
    points = engine.compile([terms.total(own) for own in pieces.values()], scale=scale).point()
    return dict(zip(pieces, points.tolist(), strict=True))


def _cut_sets(
    engine: Engine, parts: Sequence[Part], wanted: Callable[[str], bool], scale: float
) -> list[CutSet]:
    """For an increase: the sets that fail the target under the conditions, and not without them."""
    terms, graph = engine.terms, engine.terms.graph
    products = []
    for share, after, before, _ in parts:
        for index, product in enumerate(after):
            if wanted(product.sequence):
                spared = (graph.all_of(before[index].literals) ^ 1,) if before else ()
                weight = terms.apply("mul", terms.constant(share), product.weight)
                products.append(product._replace(weight=weight, literals=product.literals + spared))
    families = families_of(engine, products, Limits(top=_CUT_SETS, totals=False), scale)
    merged: dict[Hashable, CutSet] = {}
    for entry in (entry for product in products for entry in families[product].best):
        key = (entry.sequence, entry.phase, *entry.events)
        earlier = merged[key].probability if key in merged else 0.0
        assert earlier is not None and entry.probability is not None
        merged[key] = structs.replace(entry, probability=earlier + entry.probability)
    return sorted(merged.values(), key=lambda entry: -(entry.probability or 0))[:_CUT_SETS]
