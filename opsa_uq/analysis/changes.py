"""An account of what the conditions changed, and of each stretch of time, at the point values."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import Any, Literal

from msgspec import UNSET, UnsetType, structs

from opsa_uq.analysis.engine import Engine
from opsa_uq.analysis.outage import Outage
from opsa_uq.model import Model
from opsa_uq.model.walks import signed_names
from opsa_uq.records import Changed, Configuration, ends
from opsa_uq.study import Condition

Relation = Literal["common-cause", "computed", "exchanged"]


def changes_of(engine: Engine, outage: Outage, used: Collection[str]) -> list[Changed]:
    """`used` are the events in the targets. Each condition is shown as at its start."""
    if engine.job.has_dependent_events:
        engine = outage.engine(engine.job.with_independent_events())
    account = _Account(engine, used)
    spans = [span.conditions for span in outage.spans()]
    drafts = []
    for condition in dict.fromkeys(outage.conditions):
        together = next((held for held in spans if condition in held), (condition,))
        draft = structs.replace(account.of(condition, together), **_window(outage, condition))
        if outage.pair and condition.event == outage.pair.switch:
            draft.kind, draft.normal, draft.new = "conditional", None, None
        drafts.append(draft)
    if outage.initiator:
        drafts.insert(0, account.of_initiator(outage.initiator))
    return account.evaluated(drafts)


def configurations_of(
    outage: Outage, baseline: float, increases: Mapping[tuple[Condition, ...], float]
) -> list[Configuration] | UnsetType:
    """`increases` are by how much each set of conditions raises the target."""
    found: list[Configuration] = []
    for stretch in () if outage.initiator else (x for x in outage.stretches if x.hours):
        start, end = stretch.start, stretch.start + stretch.hours
        raised = increases.get(stretch.conditions, 0.0)
        increase = raised * stretch.hours / outage.period
        found.append(
            Configuration(
                start=start,
                end=end,
                conditions=list(dict.fromkeys(c.event for c in stretch.conditions)),
                risk=baseline + raised,
                increase=increase,
                cumulative=increase + (found[-1].cumulative if found else 0.0),
                **_dates(outage, start, end),
            )
        )
    return found if len(found) > 1 else UNSET


def _window(outage: Outage, condition: Condition) -> dict[str, Any]:
    if outage.initiator:
        return {}
    timed = outage.timed(condition)
    found: dict[str, Any] = {"start": timed.start, "duration": timed.duration}
    if timed.timed_by:
        found["duration_bounds"] = ends(*outage.limits[timed.timed_by])
    return found | _dates(outage, timed.start, timed.start + (timed.duration or 0))


def _dates(outage: Outage, start: float, end: float) -> dict[str, str]:
    if outage.origin is None:
        return {}
    origin = outage.origin
    dates = (origin + timedelta(seconds=round(3600 * hours)) for hours in (start, end))
    return {key: x.isoformat() for key, x in zip(("start_date", "end_date"), dates, strict=True)}


def recoveries_of(model: Model, rules: Collection[Any], events: Collection[str]) -> list[str]:
    """The events that recovery rules add to cut sets for holding one of these events."""
    found = (
        rule.target
        for rule in rules
        if rule.is_recovery
        and any(rises and x in events for x, rises in signed_names(model, rule.hypothesis))
    )
    return list(dict.fromkeys(found))
