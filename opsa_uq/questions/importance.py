"""Importance measures: point values for every event, and bounds for the leading ones or all."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from msgspec import UNSET, structs

from opsa_uq.arithmetic import OPERATIONS
from opsa_uq.arithmetic import intervals as iv
from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.diagrams.program.sensitivity import Lever, ends_of
from opsa_uq.errors import InputError
from opsa_uq.hooks.extensions import Indicator
from opsa_uq.model.ccf import cause_count
from opsa_uq.model.study import Condition
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.plant.scenario import Scenario
from opsa_uq.questions.engine import Engine, Quantity, answer, summary
from opsa_uq.questions.indicator_terms import worked_out
from opsa_uq.questions.job import Job
from opsa_uq.questions.sampling_warnings import warn_of_sampling
from opsa_uq.questions.slope_samples import SlopeSamples, affordable_runs, needs_a_run_each
from opsa_uq.questions.switches import Switchboard, variables_in
from opsa_uq.records import Ends, EventImportance, Importance, Measure, Risk

_TOP = 10
_NAMED_CAUSES = 255
# A model this small has bounds for every event.
_SMALL_EVENTS, _SMALL_ROWS = 50, 5000
# Subtracting would lose the risk without an event that carries this share of it.
_DOMINANT_SHARE, _MOST_DOMINANT = 0.5, 16
# Over boxes it also widens that risk, so further events get their own for this many rows in all.
_PULLING_EFFORT = 1e9
# A slope below this share of the risk needs no narrowing.
_NEGLIGIBLE = 1e-3


def rank_events(
    job: Job, indicators: Sequence[Indicator], top: int | Literal["all"] | None
) -> list[Importance]:
    engine = _engine(job.with_independent_events())
    found = engine.quantifier.targets
    wanted = job.options.targets or ["total"] * bool(job.study.model.event_trees)
    targets = found.find(wanted)
    engine.check_choices_used(targets)
    return [_record(job, engine, target, indicators, top) for target in targets]


def _engine(job: Job) -> Engine:
    """Each cause of a common-cause group is ranked by name, unless there are too many."""
    groups = job.study.model.ccf_groups.values()
    return Engine(job, each_cause=all(cause_count(x) <= _NAMED_CAUSES for x in groups), kept=None)


def _record(
    job: Job,
    engine: Engine,
    target: Target,
    indicators: Sequence[Indicator],
    top: int | Literal["all"] | None,
) -> Importance:
    sampled = top == "all" and bool(job.study.inputs) and not needs_a_run_each(job)
    events = _Events(engine, target, job.options.samples * sampled)
    board, entries = events.board, events.point_values(indicators)
    uncertain = job.has_dependent_events or bool(job.study.inputs) or board.sensitivity.thick
    if top is None:
        small = len(entries) <= _SMALL_EVENTS and board.sensitivity.rows <= _SMALL_ROWS
        top = len(entries) if small else _TOP
    runs, bounded = (top, top) if isinstance(top, int) else (len(entries), len(entries))
    # A run bounds every indicator.
    affordable = affordable_runs(board) // 2
    if uncertain and top == "all" and not needs_a_run_each(job) and runs > affordable:
        runs = affordable
        events.bound(job, indicators, entries[runs:])
    for done, entry in enumerate(entries):
        entry.bounded = done < bounded or not uncertain
        if not uncertain:
            for measure in entry.measures.values():
                measure.mean = Ends(measure.point, measure.point)
        elif done < runs:
            job.runtime.report("Bounding each event", done, min(runs, len(entries)))
            write = partial(_quantities, target, entry.event, indicators)
            for found in answer(_engine(job), write):
                entry.measures[found.record.target] = _measure(found.record)
    job.runtime.report("Bounding each event", 1, 1)
    if uncertain and len(entries) > bounded:
        assumption = ", taking events as independent" * job.has_dependent_events
        job.warn(
            f"only the leading {top} of {len(entries)} events have bounds; the others have point "
            f"values only{assumption}. --top all bounds every event"
        )
    quantity = engine.quantifier.quantity(target)
    return Importance(target=target.name, quantity=quantity, point=board.baseline, events=entries)


def _measure(record: Risk) -> Measure:
    assert record.summary is not UNSET
    figures = structs.replace(record.summary, cdf=UNSET)
    return Measure(point=record.point, point_bounds=record.point_bounds, summary=figures)


def _given(engine: Engine, event: str, state: int) -> Scenario:
    """The event working, or failed from a cause of its own."""
    if state == FALSE:
        return Scenario(engine.quantifier, engine.dependence, [], working=[event])
    failed = Condition(event=event, cause="independent")
    return Scenario(engine.quantifier, engine.dependence, [failed])


def _probability(engine: Engine, event: str, nodes: Sequence[int]) -> int:
    """The first, if it differs from place to place."""
    for exclusion in engine.quantifier.rules.exclusions:
        if event in exclusion.probabilities:
            return exclusion.probabilities[event]
    keys = [engine.terms.key(node) for node in nodes]
    return next((key for key in keys if key.is_own), keys[0]).probability


class _Events:
    """A member of a common-cause group is represented by its causes."""

    def __init__(self, engine: Engine, target: Target, samples: int) -> None:
        products, members = engine.quantifier.products(target), engine.quantifier.reading.group_of
        nodes = {k: x for k, x in variables_in(engine, products).items() if k not in members}
        changes = {(k, state): _given(engine, k, state) for k in nodes for state in (TRUE, FALSE)}
        probabilities = [_probability(engine, name, own) for name, own in nodes.items()]
        self.board = board = Switchboard(engine, target, products, changes, samples, probabilities)
        # An event that is only on impossible paths has no lever.
        self._levers = {
            name: (board.levers[name, TRUE], board.levers[name, FALSE])
            for name in nodes
            if (name, TRUE) in board.levers and (name, FALSE) in board.levers
        }
        self._own_row = {name: at - len(nodes) for at, name in enumerate(nodes)}

    def _is_plain(self, event: str) -> bool:
        """Whether the event is one variable, whose slope is then its whole difference."""
        failed, working = self._levers[event]
        return failed.row == working.row and not (failed.shifts or failed.instead or working.shifts)

    def point_values(self, indicators: Sequence[Indicator]) -> list[EventImportance]:
        board, names = self.board, list(self._levers)
        levers = [lever for pair in self._levers.values() for lever in pair]
        totals = board.sensitivity.totals(board.point.factors, levers)[0, :, 0]
        # Slopes keep the digits that subtracting two nearly equal risks would lose.
        increase = np.array([board.change((name, TRUE)) for name in names])
        mixed = [lever.instead is not None for lever in levers[::2]]
        decrease = 0.0 - np.array([board.change((name, FALSE)) for name in names])
        slopes = board.point.slopes[0, [lever.row or 0 for lever in levers[::2]], 0]
        difference = np.where(list(map(self._is_plain, names)), slopes, increase + decrease)
        probability = board.point.factors[0, [self._own_row[name] for name in names], 0]
        parts = {
            "baseline": board.baseline,
            "probability": probability,
            "failed": np.where(mixed, board.baseline + increase, totals[::2]),
            "working": totals[1::2],
            "difference": difference,
            "increase": increase,
            "decrease": decrease,
        }
        columns = {}
        for indicator in indicators:
            values = _at_points(indicator, parts)
            columns[indicator.name] = np.broadcast_to(values, len(names)).tolist()
        share = np.abs(decrease)
        order = sorted(range(len(names)), key=lambda at: (-share[at], -difference[at], names[at]))
        return [
            EventImportance(
                event=names[at],
                probability=float(probability[at]),
                measures={name: Measure(point=values[at]) for name, values in columns.items()},
            )
            for at in order
        ]

    def bound(
        self, job: Job, indicators: Sequence[Indicator], entries: Sequence[EventImportance]
    ) -> None:
        """Add bounds to the entries, from one backward pass for each block of samples."""
        board, names = self.board, [entry.event for entry in entries]
        least = _DOMINANT_SHARE * abs(board.baseline)
        dominant = [name for name in names if -board.change((name, FALSE)) > least][:_MOST_DOMINANT]
        if any(x.uncertainty.nature != "probabilistic" for x in job.study.inputs.values()):
            each = (board.sensitivity.rows + len(board.sensitivity.variables)) * job.options.samples
            dominant += names[: int(_PULLING_EFFORT / (2 * each))]
        pulled = [self._levers[name][1] for name in dict.fromkeys(dominant)]
        samples = SlopeSamples(job, board, True, pulled)
        assert samples.found.total is not None
        if not samples.precise:
            floor = _NEGLIGIBLE * np.median(np.abs(samples.found.total[1]))
            levers = [x for name in names for x in self._levers[name] if x.row is not None]
            sizes = {x: np.median(np.abs(samples.found.slopes[:, x.row]).max(0)) for x in levers}
            samples.narrow({lever: size for lever, size in sizes.items() if size > floor})
        for entry, name in zip(entries, names, strict=True):
            parts = self._parts(samples, name)
            if samples.precise:
                points = {key: ends[0] for key, ends in parts.items()}
                found = [(_at_points(indicator, points),) * 2 for indicator in indicators]
            else:
                found = _over_boxes(indicators, parts, self._is_plain(name))
            for indicator, values in zip(indicators, found, strict=True):
                band = samples.band(values)
                entry.measures[indicator.name].summary = summary(band, job.options)
                # As in a single run, a warning names the indicator, and so is given only once.
                warn_of_sampling(job, [indicator.name], [band])

    def _parts(self, samples: SlopeSamples, event: str) -> dict[str, Interval]:
        found, (failed, working) = samples.found, self._levers[event]
        assert found.total is not None and found.floors is not None
        increase, decrease = samples.change(failed), iv.negate(samples.change(working))
        difference = iv.add(increase, decrease)
        if self._is_plain(event):
            difference = samples.widened(ends_of(found.slopes, failed.row))
        without = _pulled(samples, working)
        if working.state == FALSE and not (working.shifts or samples.precise):
            floor = samples.widened((found.floors[working.row],) * 2)[0]
            without = np.clip(floor, *without), without[1]
        return {
            "baseline": (found.total[0], found.total[-1]),
            "probability": ends_of(found.factors, self._own_row[event]),
            "failed": _pulled(samples, failed),
            "working": without,
            "difference": difference,
            "increase": increase,
            "decrease": decrease,
        }


def _pulled(samples: SlopeSamples, lever: Lever) -> Interval:
    """The risk with a lever pulled, reached from the nearer end of the variable's probability."""
    found = samples.found
    assert found.total is not None
    if lever in samples.totals:
        return samples.totals[lever]
    with np.errstate(invalid="ignore"):
        change = samples.change(lever)
        if not (lever.shifts or lever.instead):
            step = lever.state - found.factors[-lever.state, lever.row]
            change = samples.widened(iv.multiply((step, step), ends_of(found.slopes, lever.row)))
        lower, upper = iv.add((found.total[0], found.total[-1]), change)
    return np.fmax(lower, np.where(found.total[0] >= 0, 0.0, -np.inf)), np.fmin(upper, np.inf)


def _at_points(indicator: Indicator, parts: dict[str, Any]) -> Any:
    with np.errstate(all="ignore"):
        values = worked_out(
            indicator, lambda op, *args: OPERATIONS[op].value(*args), float, **parts
        )
    if np.isnan(values).any():
        raise InputError(f"the indicator '{indicator.name}' is undefined for some events")
    return values


def _over_boxes(
    indicators: Sequence[Indicator], parts: dict[str, Interval], plain: bool
) -> list[Interval]:
    """As in a single run, two indicators that turn out to be one term share its tightest form."""
    keys: dict[str, Hashable] = {name: name for name in parts}
    if plain:
        keys["decrease"] = ("mul", "probability", "difference")
    known: dict[Hashable, Interval] = {keys[name]: ends for name, ends in parts.items()}

    def constant(value: float) -> Hashable:
        known[value] = value, value
        return value

    def apply(op: str, *args: Hashable) -> Hashable:
        key = args[0] if op == "also" else (op, *args)
        if op == "also" or key not in known:
            known[key] = OPERATIONS[op].bounds(*(known[arg] for arg in args))
        return key

    with np.errstate(all="ignore"):
        found = [worked_out(indicator, apply, constant, **keys) for indicator in indicators]
    return [(np.fmax(known[key][0], -np.inf), np.fmin(known[key][1], np.inf)) for key in found]


def _quantities(
    target: Target, event: str, indicators: Sequence[Indicator], engine: Engine
) -> list[Quantity]:
    terms, dependence, unit = engine.terms, engine.dependence, object()
    products = engine.quantifier.products(target)
    nodes = variables_in(engine, products)[event]
    present = dependence.events(products)
    changes = [_given(engine, event, state).literals() for state in (TRUE, FALSE)]
    moved = terms.graph.support(2 * node for change in changes for node in change)
    failed, working = (dependence.replaced(products, dict(change)) for change in changes)
    parts = {
        "difference": dependence.risk(failed, working, unit),
        "failed": dependence.risk(failed, unit=unit),
        "working": dependence.risk(working, unit=unit),
        "probability": _probability(engine, event, nodes),
    }
    if dependence.stated or len(present.intersection(moved)) > 1:
        parts["baseline"] = dependence.risk(products, unit=unit)
        parts["increase"] = dependence.risk(failed, products, unit)
        parts["decrease"] = dependence.risk(products, working, unit)
        dependence.sharp = False
    else:
        own, difference = parts["probability"], parts["difference"]
        parts["baseline"] = terms.apply("blend", own, parts["working"], parts["failed"])
        parts["increase"] = terms.apply(
            "mul", terms.apply("sub", terms.constant(1), own), difference
        )
        parts["decrease"] = terms.apply("mul", own, difference)
    found = [worked_out(x, terms.apply, terms.constant, **parts) for x in indicators]
    # Two indicators that turn out to be one term share the forms that either knows.
    tighter = {terms.nodes[term].args[0]: term for term in found if terms.nodes[term].op == "also"}
    return [
        Quantity(indicator.name, "value", tighter.get(term, term))
        for indicator, term in zip(indicators, found, strict=True)
    ]
