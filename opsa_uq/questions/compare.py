"""Puts assumptions side by side, and ranks the pairs of events whose dependence would matter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from opsa_uq.model.study import Study
from opsa_uq.plant.quantify.risk import Product
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.questions.engine import Answer, Engine
from opsa_uq.questions.events import Events
from opsa_uq.questions.increase import Changed
from opsa_uq.questions.job import Job
from opsa_uq.questions.outage import Outage
from opsa_uq.records import Assumption, Indicators, Pair

Case = tuple[Assumption, Job]
PAIRS = 10


def dependence_cases(job: Job, outage: Outage | None) -> Iterator[Case]:
    """Independence comes first. An option that the user gave narrows its side to that and it."""
    natures = [source.uncertainty.nature for source in job.study.inputs.values()]
    epistemic = ["perfect", *["hybrid"] * (natures.count("possibilistic") > 1), "unknown"]
    epistemic = [job.options.epistemic] if job.options.epistemic else epistemic * bool(natures)
    objective = {"independent": job.with_independent_events()}
    if job.study.objective:
        objective["stated"] = job.changed(objective="independent")
    causeless = outage and any(
        c.cause is None and c.is_failure and not c.degraded for c in outage.conditions
    )
    if causeless and job.options.objective is None:
        job.warn(
            "give --cause to add unknown objective dependence, where a failure's cause matters"
        )
    elif job.options.objective != "independent":
        objective["unknown"] = objective["independent"].changed(objective="unknown")
    for events, variant in objective.items():
        for estimates in dict.fromkeys(["independent", *epistemic]):
            if estimates != "unknown" or not job.study.evidence:
                yield (
                    Assumption(objective=events, epistemic=estimates),
                    variant.changed(epistemic=estimates),
                )


def transform_cases(
    job: Job, names: Sequence[str], transformed: Callable[[str], Study]
) -> Iterator[Case]:
    """Flage et al. take all possibility distributions at one alpha-cut, as `hybrid` does."""
    job = job.changed(epistemic=job.options.epistemic or job.study.epistemic or "hybrid")
    yield Assumption(transform="none", epistemic=job.epistemic), job
    for name in names:
        study = transformed(name)
        job.warnings.update(dict.fromkeys(study.warnings))
        yield Assumption(transform=name, epistemic=job.epistemic), replace(job, study=study)


def compare_cases(cases: Iterator[Case], analyse: Callable[[Job], list[Answer]]) -> list[Answer]:
    """E_INS is the midpoint of the mean's bounds and d their width over it (P&Z eq. 20)."""
    answers = []
    first: dict[str, tuple[float, ...]] = {}
    for assumption, job in cases:
        for found in analyse(job):
            assert found.band is not None
            lower, upper = found.band.mean()
            middle = (lower + upper) / 2
            figures = middle, _ratio(upper - lower, abs(middle)) or 0.0, *found.band.quantile(0.95)
            reference = first.setdefault(found.record.target, figures)
            found.record.assumption, found.record.indicators = assumption, Indicators(*figures)
            found.record.ratios = Indicators(*map(_ratio, figures, reference))
            answers.append(found)
    return sorted(answers, key=lambda found: list(first).index(found.record.target))


def _ratio(value: float, reference: float) -> float | None:
    if reference == 0:
        return math.copysign(math.inf, value) if value else None
    return None if math.isnan(value / reference) else value / reference


def rank_pairs(job: Job, name: str, outage: Outage | None, count: int) -> list[Pair]:
    """At the point values, with all other events independent.

    The target is linear in a pair's joint probability, and that slope is the mixed derivative.
    """
    plain = job.with_independent_events()
    engine = outage.engine(plain) if outage else Engine(plain)
    (target,) = engine.quantifier.targets.find([name])
    if target.kind == "parameter":
        return []
    sides = _sides(engine, target, outage) if outage else (engine.quantifier.products(target),)
    events = Events(engine, sides)
    model, failed = job.study.model, {c.event for c in outage.conditions} if outage else ()
    names = [n for n, rows in events.rows.items() if len(rows) == 1 and n in model.basic_events]
    names = [n for n in names if 0 < events.probability[n] < 1 and n not in failed]
    rows = [events.rows[n][0] for n in names]
    p = events.program.points[rows]
    slopes = events.gradients([{}, *({row: 1.0} for row in rows)])[rows]
    mixed = np.triu((slopes[:, 1:] - slopes[:, :1]) / (1 - p), 1)
    joint = np.where(mixed > 0, np.minimum.outer(p, p), np.maximum(np.add.outer(p, p) - 1, 0))
    gains = mixed * (joint - np.outer(p, p))
    best = np.unravel_index(
        np.argsort(-gains, axis=None, kind="stable")[:count], gains.shape or (1, 1)
    )
    return [
        Pair(
            events=sorted((names[i], names[j])),
            dependence="perfect" if mixed[i, j] > 0 else "opposite",
            point=events.baseline + float(gains[i, j]),
            ratio=_ratio(events.baseline + float(gains[i, j]), events.baseline),
        )
        for i, j in zip(*best, strict=True)
        if gains[i, j] > 0
    ]


def _sides(engine: Engine, target: Target, outage: Outage) -> tuple[list[Product], ...]:
    after: list[Product] = []
    before: list[Product] = []
    for at, span in enumerate(outage.spans()):
        changed = Changed(engine, target, span.conditions)
        share = engine.terms.constant(span.hours / outage.period)
        for side, products in ((after, changed.after), (before, changed.before)):
            side += [
                p._replace(weight=engine.terms.apply("mul", share, p.weight), family=(at, p.family))
                for p in products
            ]
    return (after,) if outage.initiator else (after, before)
