"""Turns the keywords of a call into a job, and its answers into results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict

from msgspec import UNSET

from opsa_uq.analysis.engine import Answer
from opsa_uq.analysis.inputs import inputs_behind
from opsa_uq.analysis.job import Job
from opsa_uq.analysis.options import Options, choice, listed, number, whole_number
from opsa_uq.analysis.rule_choice import refuse_constraints, with_rules
from opsa_uq.api.model import Model, results_of
from opsa_uq.api.results import Results
from opsa_uq.attach import add_conditions
from opsa_uq.choices import CAUSES
from opsa_uq.durations import HOURS_PER_YEAR, hours
from opsa_uq.errors import InputError, suggestion
from opsa_uq.hooks.registry import installed
from opsa_uq.notices import listing
from opsa_uq.records import Record
from opsa_uq.runtime import Runtime, available_cores, progress

if TYPE_CHECKING:
    from opsa_uq.analysis.outage import Outage
    from opsa_uq.propagate.band import Band


class LogicOptions(TypedDict, total=False):
    targets: str | Sequence[str] | None
    sequences: str | Sequence[str] | None
    frequency: str | Sequence[str] | None
    rules: str | None
    node_limit: int | None
    time_limit: float | None
    jobs: int | None


class AnalysisOptions(LogicOptions, total=False):
    epistemic: str | None
    objective: str | None
    samples: int | None
    seed: int | None
    quantiles: float | Sequence[float] | None
    thresholds: float | Sequence[float] | None
    exact: bool | None
    tolerance: float | None
    scheduler: str | None


class Request:
    """`own` holds the call's other arguments, for the record of how the result was made."""

    def __init__(self, command: str, model: Model, options: Mapping[str, Any], **own: Any) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"{command}() takes the Model that load() returns, not {model!r}")
        known = (LogicOptions if command == "cutsets" else AnalysisOptions).__annotations__
        for name in options.keys() - known:
            raise TypeError(
                f"{command}() has no argument '{name}'{suggestion(name, [*known, *own])}"
            )
        if loaded := model._given.get("frequency"):
            both = dict.fromkeys((*loaded, *listed(options.get("frequency"))))
            options = {**options, "frequency": list(both)}
        rest = dict(options)
        checked = Options.checked(rest)
        jobs = (
            available_cores()
            if rest.get("jobs") is None
            else whole_number(rest["jobs"], "jobs", 1, 4096)
        )
        runtime = Runtime(
            jobs=jobs, progress=progress.get(), scheduler=rest.get("scheduler"), store=model._store
        )
        if runtime.scheduler is not None:
            from opsa_uq.cluster import check_cluster

            check_cluster(runtime.scheduler)
        self.command, self.model = command, model
        self.job = with_rules(Job(model._study, checked, runtime), command)
        chosen = {
            name: x
            for name, x in asdict(checked).items()
            if listed(options.get(name)) and x is not False
        }
        self.given = {name: x for name, x in own.items() if x is not None and x != ()} | chosen
        self.settings: dict[str, Any] = {}

    def outage(
        self,
        failed: str | Sequence[str] | None,
        conditions: Sequence[Mapping[str, Any]],
        initiator: str | None,
        cause: str | None,
        timing: Outage,
    ) -> Outage:
        """The study's conditions and the call's. `timing` is from `timing_of`."""
        job, model = self.job, self.job.study.model
        refuse_constraints(job)
        is_named = job.options.frequency or any(x.is_initiator for x in job.study.subjects)
        in_a_gate = is_named and initiator in (*model.basic_events, *model.gates)
        if initiator is not None and initiator not in model.initiators and not in_a_gate:
            raise InputError(
                f"there is no initiating event '{initiator}'"
                + suggestion(initiator, model.initiators)
            )
        for name in listed(failed):
            if name in model.gates:
                raise InputError(f"'{name}' is a gate; name the basic events that failed")
            if name in model.house_events and not model.house_events[name].flag_of:
                raise InputError(f"'{name}' is a house event; change it with --house {name}=true")
        added = [{"event": name} for name in listed(failed)] + list(listed(conditions))
        study = add_conditions(job.study, added, installed())
        self.job = job = replace(job, study=study)
        job.warnings.update(dict.fromkeys(study.warnings))
        changes = [
            c for c in study.conditions if c.event in model.basic_events or c.state is not None
        ]
        happened = {c.event for c in study.conditions if c not in changes} | ({initiator} - {None})
        if len(happened) > 1:
            raise InputError(
                "only one initiating event can have happened, not "
                + " and ".join(sorted(map(str, happened)))
            )
        if not changes and not happened:
            raise InputError("name what failed with --failed, or rank every event with --screen")
        if happened and (
            "duration" in self.given
            or "period" in self.given
            or any(c.duration or c.start for c in study.conditions)
        ):
            raise InputError(
                "an initiating event that happened gives a conditional probability, "
                "which has no duration or period"
            )
        if timing.duration and all(c.duration for c in changes):
            job.warn("every condition states its own duration, so --duration has no effect")
        choice(cause, "cause", CAUSES)
        held = tuple(replace(c, cause=c.cause or cause) if c.state is None else c for c in changes)
        outage = replace(timing, conditions=held, initiator=next(iter(happened), None))
        in_force = {condition for span in outage.spans() for condition in span.conditions}
        for condition in held:
            if condition.degraded and condition not in in_force:
                job.warn(f"'{condition.event}' is failed throughout, so degrading it has no effect")
        return outage

    def timing_of(
        self, duration: str | float | None, period: str | float | None, assurance: float | None
    ) -> Outage:
        from opsa_uq.analysis.outage import Outage
        from opsa_uq.analysis.verdict import side_of

        outage = Outage(
            conditions=(),
            duration=None if duration is None else hours(duration),
            period=HOURS_PER_YEAR if period is None else hours(period, "period"),
            is_period_stated=period is not None,
            assurance=0.95 if assurance is None else number(assurance, "the assurance", 0.5, 1),
        )
        if outage.duration == 0 or outage.period == 0:
            raise InputError("a duration or a period must be above 0")
        self.job = replace(self.job, side_of=partial(side_of, assurance=outage.assurance))
        self.settings = {
            "duration": outage.duration,
            "period": outage.period,
            "assurance": outage.assurance,
        }
        return outage

    def ignore_conditions(self) -> None:
        if self.job.study.conditions:
            self.job.warn("the study's [[condition]] entries apply only to a precursor analysis")

    def results(self, answers: Sequence[Answer], with_inputs: bool = False) -> Results:
        summaries = [found.record.summary for found in answers]
        methods = [summary.method for summary in summaries if summary is not UNSET]
        inputs = self.job.study.inputs.values()
        if names := [
            x.name
            for x in inputs
            if x.point_from == "middle" and x.uncertainty.nature != "probabilistic"
        ]:
            for method in methods:
                method.notes.append(
                    f"the point value takes {listing(names)} at the middle of the bounds on the "
                    "mean, as nothing gives an estimate"
                )
        if self.given.keys() & {"samples", "seed"} and not any(x.sampled for x in methods):
            for method in methods:
                method.notes.append("nothing is sampled, so --samples and --seed have no effect")
        records = [(found.record, found.band) for found in answers]
        return self._results(records, with_inputs, inputs_behind(answers))

    def listing(self, records: Sequence[Record], with_inputs: bool = False) -> Results:
        """For records that list events or cut sets, and so have no bounds of their own."""
        return self._results([(record, None) for record in records], with_inputs)

    def _results(
        self,
        answers: Sequence[tuple[Record, Band | None]],
        with_inputs: bool,
        used: set[str] | None = None,
    ) -> Results:
        job = self.job
        idle = [f"--{name}" for name in ("epistemic", "samples", "seed") if name in self.given]
        if idle and not job.study.inputs:
            job.warn(f"no input is uncertain, so there is no effect from {' or '.join(idle)}")
        settings = asdict(job.options) | {"epistemic": job.epistemic, "objective": job.objective}
        if self.command == "cutsets":
            settings = {
                name: settings[name] for name in LogicOptions.__annotations__ if name in settings
            }
        return results_of(
            self.model,
            self.command,
            answers,
            given=self.given,
            settings=settings | self.settings,
            warnings=job.warnings,
            with_inputs=with_inputs,
            used=used,
        )
