"""What other readings of the inputs give: lognormals (Le Duy et al.), or the project's own."""

from __future__ import annotations

import json
import math
from dataclasses import replace

import numpy as np
from msgspec import UNSET, UnsetType

from opsa_uq.hooks.registry import Registry
from opsa_uq.hooks.uncertainty import Context
from opsa_uq.model.study import Input
from opsa_uq.questions.engine import Answer, summary
from opsa_uq.questions.job import Job
from opsa_uq.questions.outage import Outage
from opsa_uq.questions.precursor import assess_outage
from opsa_uq.records import Reading, Risk, Side, Summary


def _error_factor(source: Input) -> float | None:
    """The stated one, or the least whose range holds the support."""
    if isinstance(stated := source.entry.get("error-factor"), int | float):
        return float(stated)
    low, high = source.uncertainty.quantile_bounds(np.array([0.0, 1.0]))
    ratios = [high[1] / source.point, source.point / low[0] if low[0] > 0 else 1.0]
    return float(max(ratios)) if 1 < max(ratios) < math.inf else None


def _lognormal(source: Input, centre: str, registry: Registry, job: Job) -> Input:
    if source.uncertainty.nature == "probabilistic":
        return source
    # A lognormal about the estimate would forget the data that updated some inner entry.
    inner = [value for key, value in source.entry.items() if key != "evidence"]
    readable = source.point > 0 and '"evidence":' not in json.dumps(inner)
    factor = _error_factor(source) if readable else None
    if factor is None:
        job.warn(f"'{source.name}' has no lognormal reading, and keeps its own uncertainty there")
        return source
    context = Context(
        name=source.name,
        quantity=source.quantity,  # type: ignore[arg-type]
        model_value=source.point,
        warn=lambda _: None,
        note=lambda _: None,
        build=lambda _: source.uncertainty,
    )
    entry = {centre: source.point, "error-factor": factor}
    lognormal = registry.kinds.find("lognormal").build(entry, context)
    if "evidence" in source.entry:
        update = registry.modifiers.find("evidence")
        lognormal = update.apply(lognormal, source.entry["evidence"], context)
    return replace(source, uncertainty=lognormal)


def _add(record: Risk, name: str, found: Summary, verdict: Side | UnsetType | None) -> None:
    reading = Reading(
        name=name,
        mean=found.mean,
        quantiles=found.quantiles,
        exceedance=found.exceedance,
        verdict=verdict,
        cdf=found.cdf,
    )
    record.readings = [reading] if record.readings is UNSET else [*record.readings, reading]


def add_own_distributions(job: Job, answer: Answer) -> None:
    """Under `--relax`, what the project's own distributions give. One program serves both."""
    cdf = UNSET if answer.record.summary is UNSET else answer.record.summary.cdf
    if not job.study.unrelaxed or answer.propagation is None or cdf is UNSET:
        return
    run = answer.propagation()
    own = replace(run.study, inputs={**run.study.inputs, **run.study.unrelaxed})
    (band,) = replace(run, study=own, warn=lambda _: None).bands()
    found = summary(band, job.options, cdf.levels)
    verdict = answer.verdict_on(band) if answer.verdict_on else UNSET
    _add(answer.record, "own distributions", found, verdict)


def add_readings(job: Job, outage: Outage, records: list[Risk], registry: Registry) -> None:
    for centre in ("mean", "median"):
        inputs = {n: _lognormal(x, centre, registry, job) for n, x in job.study.inputs.items()}
        reading = replace(job, study=replace(job.study, inputs=inputs, unrelaxed={})).changed(
            epistemic="independent"
        )
        for record, found in zip(records, assess_outage(reading, outage), strict=True):
            other = found.record
            assert other.summary is not UNSET and other.judgement is not UNSET
            _add(record, f"lognormal as {centre}", other.summary, other.judgement.verdict)
