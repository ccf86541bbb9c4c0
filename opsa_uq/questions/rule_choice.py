"""Settles how a request reads the model's rules."""

from __future__ import annotations

from opsa_uq.errors import InputError
from opsa_uq.questions.job import Job


def with_rules(job: Job, command: str) -> Job:
    rules = job.study.model.substitutions
    asked = job.options.rules or job.study.rules
    if not rules:
        if asked:
            job.warn("--rules has no effect, as the model has no rule or substitution")
        return job
    can_constrain = any(rule.is_declarative for rule in rules)
    if command in ("screen", "importance"):
        refuse_constraints(job)
    if asked == "constraints" and not can_constrain and command != "precursor":
        job.warn(
            "only MEF substitutions without a source can be constraints, and the model has none; "
            "its rules edit cut sets"
        )
        return job.changed(rules="cut-sets")
    if asked == "ignore":
        job.warn("the model's rules are ignored, so this is not the risk that its authors meant")
    as_scram = can_constrain and command == "evaluate"
    return job.changed(rules=asked or ("constraints" if as_scram else "cut-sets"))


def refuse_constraints(job: Job) -> None:
    if job.rules == "constraints" and job.study.model.substitutions:
        raise InputError(
            "as a constraint, a rule also scales the cut sets that it does not match, so a failure "
            "could seem to lower the risk; use --rules cut-sets"
        )
