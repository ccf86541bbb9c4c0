"""The increase in risk while events are failed, and whether it makes a precursor."""

from __future__ import annotations

from collections.abc import Sequence

from opsa_uq.analysis.engine import Answer, Engine, Quantity, answer
from opsa_uq.analysis.evaluate import refuse_if_constant, whole_of
from opsa_uq.analysis.job import Job
from opsa_uq.analysis.outage import Outage
from opsa_uq.analysis.question import Question
from opsa_uq.analysis.stated import stated_for
from opsa_uq.analysis.verdict import judge
from opsa_uq.errors import InputError
from opsa_uq.quantify.targets import Target

THRESHOLD = 1e-6


def with_threshold(job: Job) -> Job:
    return job if job.options.thresholds else job.changed(thresholds=(THRESHOLD,))


def targets_of(engine: Engine, outage: Outage) -> list[Target]:
    job = engine.job
    targets = engine.quantifier.targets.find(job.options.targets)
    engine.check_sequences_used(targets)
    if job.options.sequences and not job.options.targets:
        # A verdict on a success sequence would only mislead.
        chosen = set(targets[-1].parts)
        targets = [target for target in targets if chosen.issuperset(target.parts)]
    if outage.initiator:
        reached = [
            t
            for t in targets
            if any(p.origin.name == outage.initiator for p in engine.quantifier.paths_into(t))
        ]
        if not reached:
            raise InputError(f"no target lies in the event tree of '{outage.initiator}'")
        return targets if job.options.targets else reached
    return targets


def assess_outage(job: Job, outage: Outage) -> list[Answer]:
    job = with_threshold(job)
    engine = outage.engine(job)
    targets = targets_of(engine, outage)
    questions = [Question(engine, target, outage) for target in targets]

    def write(engine: Engine) -> Sequence[Quantity]:
        quantities = []
        for target in targets:
            conditional, baseline, increase = outage.change(engine, target)
            others = {"baseline": baseline, "conditional": conditional, **whole_of(engine, target)}
            quantities.append(Quantity(target.name, "probability", increase, others))
        return quantities

    answers = answer(engine, write)
    idle = not outage.initiator and all(a.band and a.band.mean() == (0, 0) for a in answers)
    changed = ", ".join(dict.fromkeys(condition.event for condition in outage.conditions))
    doubts = [f"no target changes with {changed}"] * idle
    used = engine.quantifier.reading.edited_or_grouped.union(*(x.names for x in questions))
    for event in (c.event for c in outage.conditions if c.event not in used and not idle):
        job.warn(f"'{event}' is not in the logic of any target, so it changes nothing")
    for found, question in zip(answers, questions, strict=True):
        record = found.record
        refuse_if_constant(record.target, found.others["baseline"], found.others)
        if not outage.initiator:
            record.stated = stated_for(engine.quantifier, question.target)
        record.baseline, record.conditional = found.others["baseline"], found.others["conditional"]
        record.judgement = judge(record, found.band, question, outage, doubts)
    return answers
