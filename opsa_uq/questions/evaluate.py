"""Bounds on the risk itself."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from msgspec import UNSET

from opsa_uq.errors import InputError
from opsa_uq.model.study import Study
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.questions.core_damage import outcome_of
from opsa_uq.questions.engine import Answer, Engine, Quantity, answer
from opsa_uq.questions.job import Job
from opsa_uq.questions.stated import stated_for
from opsa_uq.records import Risk

_CONSTANT = (
    "the sequences that '{}' sums cover every outcome, so it is a constant; choose the ones that "
    "matter with --sequences"
)


def evaluate_targets(job: Job) -> list[Answer]:
    engine = Engine(job)
    targets = engine.quantifier.targets.find(job.options.targets)
    engine.check_choices_used(targets)

    def write(engine: Engine) -> Sequence[Quantity]:
        quantifier = engine.quantifier
        return [
            Quantity(
                target.name,
                quantifier.quantity(target),
                engine.risk(target, "sequences" if target.kind == "sequence" else None),
                whole_of(engine, target),
            )
            for target in targets
        ]

    answers = answer(engine, write)
    for found, target in zip(answers, targets, strict=True):
        found.record.stated = stated_for(engine.quantifier, target)
        found.record.outcome = outcome_of(job.study.model, target)
        if covers_everything(found.record.point, found.others):
            job.warn(_CONSTANT.format(found.record.target))
        if found.record.quantity == "probability" and found.record.point > 1 + 1e-9:
            job.warn(
                f"'{found.record.target}' is above 1, so it is no probability: it adds outcomes "
                "that overlap, or holds a frequency"
            )
    return answers


def note_the_time(job: Job, records: Sequence[Risk], instants: int) -> None:
    """`instants` is how many the risk was averaged over, if it was."""
    hours = job.study.mission_time
    if instants:
        note = (
            f"the risk is averaged over the mission of {hours:g} h by Gauss's rule at {instants:,} "
            "instants; that rule's small error is not in the bounds"
        )
    elif _has_periodic_tests(job.study):
        note = (
            f"periodically tested components are taken at the one instant {hours:g} h; --average "
            "gives the mean over the mission (PFDavg)"
        )
    else:
        return
    for record in records:
        if record.summary is not UNSET:
            record.summary.method.notes.append(note)


def _has_periodic_tests(study: Study) -> bool:
    parts = [subject.expression for subject in study.subjects if subject.expression]
    for part in parts:
        parts += part.args
    return any(part.op == "periodic-test" for part in parts)


def whole_of(engine: Engine, target: Target) -> dict[str, int]:
    whole = engine.quantifier.whole(target)
    return {} if whole is None else {"whole": whole}


def covers_everything(point: float, others: Mapping[str, float]) -> bool:
    return point > 0 and math.isclose(point, others.get("whole", math.nan), rel_tol=1e-12)


def refuse_if_constant(target: str, point: float, others: Mapping[str, float]) -> None:
    if covers_everything(point, others):
        raise InputError(_CONSTANT.format(target))
