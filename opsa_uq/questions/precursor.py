"""The increase in risk while events are failed, and whether it makes a precursor."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from msgspec import UNSET

from opsa_uq.bounds.band import Band
from opsa_uq.errors import InputError
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.questions.changes import changes_of, configurations_of, recoveries_of
from opsa_uq.questions.engine import Answer, Engine, Quantity, answer
from opsa_uq.questions.evaluate import refuse_if_constant, whole_of
from opsa_uq.questions.increase import changed as change_of
from opsa_uq.questions.job import Job
from opsa_uq.questions.outage import Outage
from opsa_uq.questions.question import Question, outside
from opsa_uq.questions.stated import stated_for
from opsa_uq.questions.verdict import Reservations, judge
from opsa_uq.records import Side

THRESHOLD = 1e-6


def with_threshold(job: Job) -> Job:
    return job if job.options.thresholds else job.changed(thresholds=(THRESHOLD,))


def targets_of(engine: Engine, outage: Outage) -> list[Target]:
    job = engine.job
    targets = engine.quantifier.targets.find(job.options.targets)
    engine.check_choices_used(targets)
    if job.options.sequences and not job.options.targets:
        # A verdict on a success sequence would only mislead.
        chosen = set(targets[-1].parts)
        targets = [target for target in targets if chosen.issuperset(target.parts)]
    if outage.initiator:
        reached = [t for t in targets if outage.initiator in engine.quantifier.initiators_of(t)]
        if not reached:
            raise InputError(f"no target lies in the event tree of '{outage.initiator}'")
        return targets if job.options.targets else reached
    return targets


def assess_outage(job: Job, outage: Outage) -> list[Answer]:
    return assess_outages([(job, outage)])[0]


def assess_outages(asked: Sequence[tuple[Job, Outage]]) -> list[list[Answer]]:
    """For jobs that differ only in their studies. Those on one plant are drawn in one pass."""
    batches: dict[Hashable, list[int]] = defaultdict(list)
    for at, (job, outage) in enumerate(asked):
        # These change the logic itself.
        unrecoverable = frozenset(c.event for c in outage.conditions if not c.recoverable)
        logic = id(job.study.subjects), outage.initiator, unrecoverable
        batches[logic if job.suits_a_plant else at].append(at)
    found: dict[int, list[Answer]] = {}
    for batch in batches.values():
        job = asked[batch[0]][0]
        inputs = {name: x for at in batch for name, x in asked[at][0].study.inputs.items()}
        job = with_threshold(replace(job, study=replace(job.study, inputs=inputs)))
        found.update(zip(batch, _together(job, [asked[at][1] for at in batch]), strict=True))
    return [found[at] for at in range(len(asked))]


def _together(job: Job, outages: Sequence[Outage]) -> Iterator[list[Answer]]:
    every = tuple(condition for outage in outages for condition in outage.conditions)
    engine = replace(outages[0], conditions=every).engine(job)
    targets = targets_of(engine, outages[0])
    questions = [[Question(engine, target, outage) for target in targets] for outage in outages]

    def write(engine: Engine) -> Sequence[Quantity]:
        return [_quantity(engine, target, outage) for outage in outages for target in targets]

    answers = iter(answer(engine, write))
    for outage, own in zip(outages, questions, strict=True):
        yield _judged(engine, outage, own, list(islice(answers, len(targets))))


def _quantity(engine: Engine, target: Target, outage: Outage) -> Quantity:
    conditional, baseline, increase = outage.change(engine, target)
    others = {"baseline": baseline, "conditional": conditional, **whole_of(engine, target)}
    spans = outage.spans()
    for at, span in enumerate(spans if len(spans) > 1 else ()):
        others[f"span {at}"] = change_of(engine, target, span.conditions).terms.increase
    return Quantity(target.name, "probability", increase, others)


def _judged(
    engine: Engine, outage: Outage, questions: Sequence[Question], answers: Sequence[Answer]
) -> list[Answer]:
    job, spans = engine.job, outage.spans()
    idle = not outage.initiator and all(a.band and a.band.mean() == (0, 0) for a in answers)
    changed = list(dict.fromkeys(condition.event for condition in outage.conditions))
    unseen = []
    if idle and outage.pair:
        unseen.append(f"'{outage.pair.switch}' has the baseline's risk, and may lack the change")
    elif idle and any(question.sees(outage.conditions) for question in questions):
        job.warn(f"no target changes with {', '.join(changed)}")
    elif idle:
        unseen.append(outside(changed))
    reading = engine.quantifier.reading
    is_one_of_several = (len(changed) > 1 or outage.initiator) and not outage.pair
    switch = outage.pair.switch if outage.pair else None
    for condition in () if idle else (x for x in outage.conditions if x.event != switch):
        if not any(question.holds(condition) for question in questions):
            job.warn(
                f"'{condition.event}' is not in the logic of any target, so it changes nothing"
            )
        elif is_one_of_several and not any(question.sees([condition]) for question in questions):
            job.warn(f"'{condition.event}' is outside the logic as it stands, or switched off")
    for event in (c.event for c in outage.conditions if not c.recoverable):
        reached = reading.derivations.reached_from([event])
        if not recoveries_of(job.study.model, reading.rules, reached):
            job.warn(
                f"no recovery rule credits '{event}', so calling it unrecoverable has no effect; "
                "if a basic event stands for its recovery, fail that too"
            )
    judged = []
    for found, question in zip(answers, questions, strict=True):
        record = found.record
        refuse_if_constant(record.target, found.others["baseline"], found.others)
        if not outage.initiator:
            record.stated = stated_for(engine.quantifier, question.target)
        record.baseline, record.conditional = found.others["baseline"], found.others["conditional"]
        most = record.point if record.point_bounds is UNSET else record.point_bounds.upper
        if outage.initiator:
            most -= record.baseline
        falls = list(question.falls(outage, most, record.baseline))
        held = Reservations.of(question, outage, falls, unseen)
        record.judgement = judge(record, found.band, question, outage, held)
        if outage.is_uncertain:
            # The increase already holds a duration's uncertainty, which no one duration has.
            record.judgement.allowed_duration = UNSET
        only = record.conditional - record.baseline
        raised = {x.conditions: found.others.get(f"span {at}", only) for at, x in enumerate(spans)}
        record.configurations = configurations_of(outage, record.baseline, raised)
        judged.append(found._replace(verdict_on=partial(_verdict_on, held, job, outage)))
    used = reading.edited_or_grouped.union(*(x.basis.names for x in questions))
    changes = changes_of(engine, outage, used)
    for found in judged:
        found.record.changes = changes
    return judged


def _verdict_on(held: Reservations, job: Job, outage: Outage, band: Band) -> Side:
    return held.on(band, job.options.thresholds[0], outage.assurance)[0]
