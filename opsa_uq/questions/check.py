"""Finds the faults that only show when a model is given its meaning, without solving anything."""

from __future__ import annotations

from dataclasses import replace

from opsa_uq.model.study import Study
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.job import Job
from opsa_uq.questions.options import Options
from opsa_uq.runtime import Runtime

_NAMED = 5


def check_study(study: Study) -> list[str]:
    """Returns warnings. An event with no value is legal, since a study can supply one."""
    model = study.model
    job = Job(replace(study, model=replace(model, substitutions=())), Options(), Runtime())
    quantifier = Engine(job, need_values=False).quantifier
    for target in quantifier.targets.default() if model.gates or model.event_trees else ():
        quantifier.products(target)
    members = quantifier.reading.group_of
    bare = [
        n for n, event in model.basic_events.items() if not event.expression and n not in members
    ]
    if bare:
        names = ", ".join(bare[:_NAMED]) + f" and {len(bare) - _NAMED:,} more" * (
            len(bare) > _NAMED
        )
        job.warn(f"these basic events have no value, so only cut sets can be found: {names}")
    return [*quantifier.notes, *job.warnings]
