"""The analyses. Keywords mirror the command's options; docs/api.md lists the shared ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

from msgspec import UNSET

from opsa_uq.api.arguments import with_plain_arguments
from opsa_uq.api.limits import naming_the_gate
from opsa_uq.api.model import Knowledge, Model, PathName, averaged, beside, results_of, transformed
from opsa_uq.api.requests import AnalysisOptions, LogicOptions, Request
from opsa_uq.api.results import Results
from opsa_uq.choices import CAUSES
from opsa_uq.durations import hours
from opsa_uq.errors import InputError
from opsa_uq.hooks.registry import installed
from opsa_uq.questions.engine import Answer, Engine
from opsa_uq.questions.evaluate import evaluate_targets, note_the_time
from opsa_uq.questions.job import Job
from opsa_uq.questions.options import choice, listed, number, whole_number
from opsa_uq.questions.stated import is_far_from_stated

# Each analysis imports its own modules, so that a small evaluation starts without them.
if TYPE_CHECKING:
    from opsa_uq.questions.outage import Outage

#: Hours, a text such as "3d" or "10d..20d", or an entry.
Duration = str | float | Mapping[str, Any] | None
Values = Mapping[str, Any] | str | Sequence[str] | None

# With more targets than this, only the last is explained: that is where the total stands.
_EXPLAINED = 3


@with_plain_arguments
@naming_the_gate
def evaluate(
    model: Model,
    *,
    explain: bool = False,
    drivers: int | None = None,
    approximations: bool = False,
    average: bool = False,
    **options: Unpack[AnalysisOptions],
) -> Results:
    """Belief and plausibility bounds on each target.

    Parameters
    ----------
    model
        What `load` returned.
    explain
        Add the leading sequences and cut sets, a fault tree's drawing, and the inputs.
    drivers
        Rank the inputs by how much they widen the result, measuring this many.
    approximations
        Add the rare-event and min-cut-upper-bound figures.
    average
        Give the mean over the mission time, as in PFDavg.
    **options
        Those of every analysis, such as `targets`, `samples` and `thresholds`; see docs/api.md.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> [round(end, 6) for end in opsa_uq.evaluate(model)["TOP"].mean]
    [0.00015, 0.0003]

    References
    ----------
    Pedroni, Zio, Pasanisi and Couplet, "A critical discussion and practical recommendations on some
    issues relevant to the non-probabilistic treatment of uncertainty in engineering risk
    assessment", Risk Analysis 37(7), 2017.
    """
    own = {"explain": explain or None, "drivers": drivers, "approximations": approximations or None}
    instants = 0
    if average and isinstance(model, Model):
        model, instants = averaged(model)
    request = Request("evaluate", model, options, **own, average=average or None)
    request.ignore_conditions()
    job = request.job
    count = whole_number(drivers or 0, "drivers", 0)
    answers = evaluate_targets(job)
    note_the_time(job, [answer.record for answer in answers], instants)
    for answer in answers if explain and len(answers) <= _EXPLAINED else ():
        from opsa_uq.questions.drawing import add_tree

        add_tree(job, answer.record)
    if explain or count or job.study.inputs:
        _explain(job, answers, None, explain, count)
    if not explain and is_far_from_stated(answers[-1].record) and answers[-1].engine:
        from opsa_uq.questions.contributors import account_for_stated

        points = {answer.record.target: answer.record.point for answer in answers}
        account_for_stated(job, answers[-1].record, answers[-1].engine, points)
    if approximations:
        from opsa_uq.questions import cut_sets

        engine = Engine(job.with_independent_events(), each_cause=True)
        targets = engine.quantifier.targets.find(job.options.targets)
        found = cut_sets.records_of(engine, targets, cut_sets.Limits(top=0))
        for answer, record in zip(answers, found, strict=True):
            answer.record.approximations = record.approximations
    return request.results(answers, with_inputs=explain)


@with_plain_arguments
@naming_the_gate
def draw(model: Model, **options: Unpack[AnalysisOptions]) -> Results:
    """The fault tree under each target, with each gate's value or the bounds on its mean.

    What does not fit a page is folded. `plot()` and `write("tree.svg")` give the picture.

    Parameters
    ----------
    model
        What `load` returned.
    **options
        As for `evaluate`, but without `sequences`, `quantiles` and `thresholds`.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> [box["type"] for box in opsa_uq.draw(model)["TOP"]["tree"]["inputs"]]
    ['basic-event', 'and']
    """
    from opsa_uq.questions.drawing import drawings

    request = Request("draw", model, options)
    request.ignore_conditions()
    for name in request.given.keys() & {"quantiles", "thresholds", "sequences"}:
        raise InputError(f"a drawing shows each gate's mean, so it takes no {name}")
    return request.listing(drawings(request.job))


def _explain(
    job: Job, answers: Sequence[Answer], outage: Outage | None, explain: bool, drivers: int
) -> None:
    from opsa_uq.api.reruns import add_reruns
    from opsa_uq.questions.breakdown import add_breakdown
    from opsa_uq.questions.contributors import explain as add_contributors
    from opsa_uq.questions.drivers import drivers as find_drivers
    from opsa_uq.questions.stories import add_stories

    for answer in answers if len(answers) <= _EXPLAINED else answers[-1:]:
        if explain and answer.engine:
            solved = add_contributors(job, answer.record, outage, answer.engine)
            add_breakdown(answer.engine, answer.record, outage, solved)
            add_stories(answer.engine, answer.record)
        if drivers and answer.propagation:
            answer.record.drivers = find_drivers(answer.propagation(), drivers)
        add_reruns(job, answer, outage, explain or bool(drivers))


@with_plain_arguments
@naming_the_gate
def precursor(
    model: Model,
    failed: str | Sequence[str] | None = None,
    duration: Duration = None,
    *,
    period: str | float | None = None,
    cause: str | None = None,
    conditions: Sequence[Mapping[str, Any]] = (),
    set: Values = None,
    scale: Values = None,
    unrecoverable: str | Sequence[str] | None = None,
    schedule: PathName | None = None,
    initiator: str | None = None,
    conditional: Model | Knowledge | Sequence[Knowledge] | None = None,
    assurance: float | None = None,
    readings: bool = False,
    explain: bool = True,
    drivers: int | None = None,
    **options: Unpack[AnalysisOptions],
) -> Results:
    """Bounds on the increase in risk while some events are failed, and the verdict.

    Parameters
    ----------
    model
        What `load` returned.
    failed
        Basic events, globs or gates.
    duration
        Hours, a text such as "3d" or "10d..20d", or an entry.
    period
        The time that the model's risk is for; by default a year.
    cause
        Why the events failed, which decides what else may have; see docs/precursor.md.
    assurance
        The belief that a verdict needs; by default 0.95.
    conditions
        Mappings with the keys of `[[condition]]`.
    set, scale
        Mappings from names to new values, and to factors.
    unrecoverable
        Failures that get no credit from a recovery rule.
    schedule
        A CSV file or workbook of conditions and their times.
    initiator
        An initiating event that happened. The result is then a conditional probability.
    conditional
        A second model or list of cut sets, or its files, which gives the risk during the
        condition. Events of one name are one input.
    readings
        Add what lognormal inputs would conclude.
    explain, drivers
        As for `evaluate`.
    **options
        Those of every analysis, such as `targets`, `samples` and `thresholds`; see docs/api.md.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> opsa_uq.precursor(model, failed="A", duration="72h")["TOP"].verdict
    'precursor'

    References
    ----------
    Le Duy, Vasseur, Dieulle, Bérenguer and Couplet, "Representation of parameter uncertainty with
    evidence theory in Probabilistic Risk Assessment".
    """
    from opsa_uq.api.outages import Happening
    from opsa_uq.questions.precursor import assess_outages, with_threshold
    from opsa_uq.questions.readings import add_readings

    if conditional is not None and isinstance(model, Model):
        model = beside(model, conditional)
    happening = Happening(
        failed=failed, conditions=conditions, set=set, scale=scale, unrecoverable=unrecoverable,
        schedule=schedule, initiator=initiator, cause=cause, duration=duration,
    )  # fmt: skip
    request = Request(
        "precursor", model, options, **happening.given(), period=period, assurance=assurance,
        readings=readings or None, explain=None if explain else False, drivers=drivers,
    )  # fmt: skip
    timing = request.timing_of(None, period, assurance)
    request.job = with_threshold(request.job)
    count = whole_number(drivers or 0, "drivers", 0)
    answers = []
    cases = request.outages(happening, timing)
    found = assess_outages([(job, outage) for _, job, outage in cases])
    for (name, job, outage), own in zip(cases, found, strict=True):
        _explain(job, own, outage, explain, count)
        if readings:
            add_readings(job, outage, [answer.record for answer in own], installed())
        for answer in own:
            answer.record.case = name or UNSET
        answers += own
    return request.results(answers, with_inputs=explain)


@with_plain_arguments
@naming_the_gate
def screen(
    model: Model,
    duration: str | float,
    *,
    period: str | float | None = None,
    cause: str | None = None,
    assurance: float | None = None,
    top: int | Literal["all"] | None = None,
    **options: Unpack[AnalysisOptions],
) -> Results:
    """Each event's risk increase, largest first.

    Parameters
    ----------
    model
        What `load` returned.
    duration
        For how long each event is failed: hours, or a text such as "3d".
    period
        The time that the model's risk is for; by default a year.
    cause
        Why the events failed, which decides what else may have; see docs/precursor.md.
    assurance
        The belief that a verdict needs; by default 0.95.
    top
        How many events get bounds and a verdict, or "all"; by default 10.
    **options
        Those of every analysis, such as `targets`, `samples` and `thresholds`; see docs/api.md.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> next(iter(opsa_uq.screen(model, "72h")))
    'TANK'

    References
    ----------
    Le Duy, Vasseur, Dieulle, Bérenguer and Couplet, "Representation of parameter uncertainty with
    evidence theory in Probabilistic Risk Assessment".
    """
    from opsa_uq.questions.precursor import with_threshold
    from opsa_uq.questions.screen import TOP, screen_events

    own = {
        "cause": cause,
        "duration": duration,
        "period": period,
        "assurance": assurance,
        "top": top,
    }
    request = Request("screen", model, options, **own)
    request.ignore_conditions()
    if duration is None:
        raise InputError("say for how long each event is failed, with --duration")
    if isinstance(duration, Mapping) or ".." in str(duration):
        raise InputError("a screening needs one duration; give the longest that it may be")
    timing = request.timing_of(hours(duration), period, assurance)
    request.job = job = with_threshold(request.job)
    count = TOP if top is None else _top(top)
    return request.results(
        screen_events(job, timing, choice(cause, "cause", CAUSES), count), with_inputs=True
    )


def _top(top: object) -> int | Literal["all"]:
    if isinstance(top, str) and top != "all":
        raise InputError(f"top must be a whole number or 'all'; got {top!r}")
    return "all" if top == "all" else whole_number(top, "top", 0)


@with_plain_arguments
def find(model: Model, text: str | Sequence[str]) -> Results:
    """The events, gates, initiators and end states with all the words in name or description.

    Parameters
    ----------
    model
        What `load` returned.
    text
        The words. The best match comes first.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> list(opsa_uq.find(model, "tank"))
    ['TANK']
    """
    from opsa_uq.questions.find import matches

    words = " ".join(listed(text))
    found = [(record, None) for record in matches(model._study, words)]
    return results_of(model, "find", found, given={"text": words})


@with_plain_arguments
@naming_the_gate
def cutsets(
    model: Model,
    *,
    top: int | None = None,
    cutoff: float | None = None,
    max_order: int | None = None,
    **options: Unpack[LogicOptions],
) -> Results:
    """The exact count of each target's minimal cut sets, and the most probable.

    Parameters
    ----------
    model
        What `load` returned.
    top
        How many to list; by default 100.
    cutoff, max_order
        Leave out those that are less probable, or that have more events.
    **options
        Those that concern the logic, such as `targets` and `rules`; see docs/api.md.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> opsa_uq.cutsets(model)["TOP"]["count"]
    2
    """
    from opsa_uq.questions import cut_sets

    request = Request("cutsets", model, options, top=top, cutoff=cutoff, max_order=max_order)
    if cutoff is not None and number(cutoff, "the cut-off") < 0:
        raise InputError(f"the cut-off cannot be negative; got {cutoff!r}")
    limits = cut_sets.Limits(
        top=cut_sets.TOP if top is None else whole_number(top, "top", 0),
        cutoff=cutoff,
        max_order=None if max_order is None else whole_number(max_order, "the order limit", 1),
    )
    if model._given.get("default"):
        request.job.warn(
            "cut sets are at the point values, so the uncertainty of --default is unused"
        )
    if request.job.has_dependent_events:
        request.job.warn("the probabilities of cut sets take events as independent")
    return request.listing(cut_sets.cut_sets(request.job, limits))


@with_plain_arguments
@naming_the_gate
def importance(
    model: Model,
    *,
    indicators: str | Sequence[str] | None = None,
    top: int | Literal["all"] | None = None,
    **options: Unpack[AnalysisOptions],
) -> Results:
    """Importance measures for every event, with bounds for the leading ones.

    Parameters
    ----------
    model
        What `load` returned.
    indicators
        Such as "birnbaum" or "raw"; by default all that the plugins provide.
    top
        How many events get bounds, or "all".
    **options
        Those of every analysis, such as `targets`, `samples` and `thresholds`; see docs/api.md.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> opsa_uq.importance(model, indicators="birnbaum")["TOP"]["events"][0]["event"]
    'TANK'
    """
    from opsa_uq.questions.importance import rank_events

    request = Request("importance", model, options, indicators=listed(indicators), top=top)
    request.ignore_conditions()
    catalogue = installed().indicators
    chosen = [catalogue.find(name) for name in dict.fromkeys(listed(indicators))] or list(catalogue)
    count = None if top is None else _top(top)
    return request.listing(rank_events(request.job, chosen, count), with_inputs=True)


@with_plain_arguments
@naming_the_gate
def compare(
    model: Model,
    failed: str | Sequence[str] | None = None,
    duration: Duration = None,
    *,
    period: str | float | None = None,
    cause: str | None = None,
    conditions: Sequence[Mapping[str, Any]] = (),
    set: Values = None,
    scale: Values = None,
    unrecoverable: str | Sequence[str] | None = None,
    schedule: PathName | None = None,
    initiator: str | None = None,
    assurance: float | None = None,
    transforms: bool = False,
    pairs: int | None = None,
    **options: Unpack[AnalysisOptions],
) -> Results:
    """The risk, or with conditions the increase in it, under each assumption about dependence.

    Parameters
    ----------
    model
        What `load` returned.
    failed, duration, period, cause, conditions, set, scale, unrecoverable, schedule, initiator
        As for `precursor`, as is `assurance`.
    transforms
        Compare the transformations of the inputs instead, as Flage et al. (2013) do.
    pairs
        How many pairs of events to rank by what their dependence would add.
    **options
        Those of every analysis, such as `targets`, `samples` and `thresholds`; see docs/api.md.

    Examples
    --------
    >>> import opsa_uq
    >>> tree = {"TOP": "TANK | A & B", "TANK": 1e-4, "A": 0.01, "B": 0.01}
    >>> model = opsa_uq.load(tree, {"B": {"kind": "interval", "lower": 0.005, "upper": 0.02}})
    >>> max(round(case.mean.upper, 4) for case in opsa_uq.compare(model).values())
    0.0101

    References
    ----------
    Pedroni and Zio, "Uncertainty analysis in fault tree models with dependent basic events", Risk
    Analysis 33(6), 2013.
    """
    from opsa_uq.api.outages import Happening
    from opsa_uq.questions.compare import (
        PAIRS,
        compare_cases,
        dependence_cases,
        rank_pairs,
        transform_cases,
    )
    from opsa_uq.questions.precursor import assess_outage

    happening = Happening(
        failed=failed, conditions=conditions, set=set, scale=scale, unrecoverable=unrecoverable,
        schedule=schedule, initiator=initiator, cause=cause, duration=duration,
    )  # fmt: skip
    request = Request(
        "compare", model, options, **happening.given(), period=period, assurance=assurance,
        transforms=transforms or None, pairs=pairs,
    )  # fmt: skip
    job, outage = request.job, None
    if request.given.keys() & {*happening.given(), "period", "assurance"}:
        ((_, job, outage),) = request.outages(happening, request.timing_of(None, period, assurance))
    else:
        request.ignore_conditions()
    if not job.options.targets and job.study.model.event_trees:
        job = job.changed(targets=("total",))
    if transforms:
        own_inputs = job.study.inputs.keys() - model._study.inputs.keys()
        if job.study.transform or own_inputs or any(c.degraded for c in job.study.conditions):
            raise InputError(
                "--transforms needs a study with no transformation of its own, no degraded event "
                "and no uncertain condition"
            )
        names = installed().modifiers.find("transform").key.choices
        cases = transform_cases(job, names, partial(transformed, model))
    else:
        cases = dependence_cases(job, outage)
    count = PAIRS * (not transforms) if pairs is None else whole_number(pairs, "pairs", 0)
    analyse = partial(assess_outage, outage=outage) if outage else evaluate_targets
    answers = compare_cases(cases, analyse)
    firsts = {answer.record.target: answer.record for answer in reversed(answers)}
    for target, record in firsts.items() if count else ():
        record.pairs = rank_pairs(job, target, outage, count)
    return request.results(answers, with_inputs=True)
