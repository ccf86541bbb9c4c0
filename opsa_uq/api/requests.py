"""Turns the keywords of a call into a job, and its answers into results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict

from msgspec import UNSET

from opsa_uq.api.model import Model, results_of, study_for
from opsa_uq.api.results import Results
from opsa_uq.durations import HOURS_PER_YEAR, hours
from opsa_uq.errors import InputError, suggestion
from opsa_uq.notices import listing
from opsa_uq.questions.engine import Answer
from opsa_uq.questions.inputs import inputs_behind
from opsa_uq.questions.job import Job
from opsa_uq.questions.options import Options, listed, number, whole_number
from opsa_uq.questions.rule_choice import with_rules
from opsa_uq.records import Record
from opsa_uq.runtime import Runtime, available_cores, progress

if TYPE_CHECKING:
    from opsa_uq.api.outages import Happening
    from opsa_uq.bounds.band import Band
    from opsa_uq.questions.outage import Outage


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

    def outages(self, happening: Happening, timing: Outage) -> list[tuple[str, Job, Outage]]:
        """One for each of the study's cases, with its name, or else one with no name."""
        study, job = self.model._study, self.job
        files = {**study.files, **happening.read_schedule(job)}
        cases = study.cases if self.command == "precursor" else ()
        if not cases:
            self.ignore_cases()
        found = [] if cases else [("", *happening.outage(job, timing))]
        for case in cases:
            own = replace(job, study=study_for(self.model, case))
            found.append((case.name, *happening.outage(own, timing, case)))
        timed = [(case, x) for case, (*_, x) in zip(cases, found, strict=False) if not x.initiator]
        if cases and "duration" in self.given and all(x.duration is not None for x, _ in timed):
            job.warn("every case has its own duration or an initiator, so --duration has no effect")
        if cases and "period" in self.given and not timed:
            job.warn("every case has an initiator, so --period has no effect")
        if cases and happening.initiator and all(case.initiator for case in cases):
            job.warn("every case has its own initiator, so --initiator has no effect")
        # The result lists what is uncertain in the conditions and cases with the model's inputs.
        inputs = dict(study.inputs)
        for _, own, _ in found:
            added = (x for name, x in own.study.inputs.items() if name not in study.inputs)
            inputs |= {x.name: x for x in added if x.kind != "point"}
        for case, (_, own, _) in zip(cases, found, strict=False):
            stated = {str(entry.record.where) for entry in case.entries}
            for x in (x for x in own.study.inputs.values() if x.source in stated):
                if inputs.get(x.name) is x:
                    del inputs[x.name]
                inputs[f"{x.name} in {case.name}"] = replace(
                    x, label=f"{x.label} ({case.name})".strip()
                )
        self.model = replace(self.model, _study=replace(study, files=files, inputs=inputs))
        if not cases:
            self.settings["duration"] = found[0][2].duration
        return found

    def timing_of(
        self, duration: float | None, period: str | float | None, assurance: float | None
    ) -> Outage:
        from opsa_uq.questions.outage import Outage
        from opsa_uq.questions.verdict import side_of

        outage = Outage(
            conditions=(),
            duration=duration,
            pair=self.model._source.pair,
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
        self.ignore_cases()

    def ignore_cases(self) -> None:
        if self.job.study.cases:
            self.job.warn(
                "the study's [[case]] entries apply only to `precursor`, without --screen"
            )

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
        if idle and not self.model._study.inputs:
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
