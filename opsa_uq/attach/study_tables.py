"""The study's tables about more than one input: groups, dependence, conditions and gates."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from opsa_uq.attach.cases import case_of, report_of
from opsa_uq.attach.conditions import with_conditions
from opsa_uq.attach.entry_matching import glob_matches
from opsa_uq.attach.entry_to_input import Builder
from opsa_uq.errors import InputError, Location, suggestion
from opsa_uq.formats.sources.entries import SYSTEM_LISTS, Record, Source, chosen, finite_number
from opsa_uq.model import Model
from opsa_uq.model.study import Group, Objective, Study, SystemEvidence, SystemPrior
from opsa_uq.notices import Notices

GROUP_DEPENDENCE = ("perfect", "rank", "unknown")
#: Each state of objective dependence, with the key of the number that it needs.
OBJECTIVE_DEPENDENCE = {
    **dict.fromkeys(("independent", "perfect", "opposite", "positive", "negative", "unknown")),
    "correlation": "correlation",
    "frank": "theta",
}


def add_tables(
    study: Study, sources: Sequence[Source], named_groups: Collection[str], builder: Builder
) -> Study:
    tables = {name: _latest(name, sources, builder.notices) for name in SYSTEM_LISTS}
    model = study.model
    sizes = Counter(made.group for made in study.inputs.values() if made.group)
    groups = {r.text("name"): _group(r, named_groups, sizes) for r in tables["group"]}
    tables["group"] = [record for record in tables["group"] if sizes[record.keys["name"]]]
    study = replace(
        study,
        groups={name: group for name, group in groups.items() if sizes[name]},
        objective=tuple(_objective(record, model) for record in tables["objective"]),
        evidence=tuple(_evidence(record, model) for record in tables["evidence"]),
        priors=tuple(_prior(record, model, builder) for record in tables["prior"]),
        tables={
            name: tuple(r.keys for r in tables[name]) for name in tables if name != "condition"
        },
    )
    study = with_conditions(study, tables["condition"], builder)
    cases = tuple(case_of(record, study, builder) for record in tables["case"])
    return replace(study, cases=cases, report=report_of(sources))


def stated_priors(model: Model, sources: Sequence[Source], builder: Builder) -> list[SystemPrior]:
    return [_prior(record, model, builder) for record in _latest("prior", sources, builder.notices)]


def _latest(name: str, sources: Sequence[Source], notices: Notices) -> list[Record]:
    """A later source's tables replace the earlier sources' tables about the same thing."""

    def topic(record: Record) -> str:
        events = record.keys.get("events")
        if isinstance(events, list):
            return ", ".join(sorted(map(str, events)))
        return str(
            next((record.keys[k] for k in ("name", "event", "gate") if k in record.keys), "")
        )

    kept: dict[str, list[Record]] = {}
    for source in sources:
        own: dict[str, list[Record]] = {}
        for record in source.tables.get(name, ()):
            earlier = own.setdefault(topic(record), [])
            if earlier and topic(record) and name not in ("condition", "evidence"):
                raise InputError(
                    f"'{topic(record)}' already has a [[{name}]], at {earlier[0].where}",
                    record.where,
                )
            earlier.append(record)
        for key, records in own.items():
            if key in kept and [r.keys for r in kept[key]] != [r.keys for r in records]:
                message = f"this replaces the [[{name}]] at {kept[key][0].where}"
                notices.about(key, message, records[0].where)
        kept |= own
    return [record for records in kept.values() for record in records]


def _known(name: str, names: Collection[str], noun: str, where: Location) -> str:
    if name not in names:
        raise InputError(f"the model has no {noun} '{name}'{suggestion(name, names)}", where)
    return name


def _gate(record: Record, model: Model) -> str:
    return _known(record.text("gate"), model.gates, "gate", record.at("gate"))


def _correlation(record: Record) -> float:
    correlation = record.number("correlation")
    if not -1 <= correlation <= 1:
        raise InputError(
            f"'correlation' must lie in [-1, 1], not {correlation:g}", record.at("correlation")
        )
    return correlation


def _group(record: Record, named: Collection[str], sizes: Mapping[str, int]) -> Group:
    record.allow(("name", "dependence", "correlation"), "a [[group]]")
    name = record.text("name")
    if name not in named:
        raise InputError(
            f"no entry has group = '{name}'{suggestion(name, named)}", record.at("name")
        )
    dependence = record.text("dependence", GROUP_DEPENDENCE)
    if dependence != "rank":
        record.allow(("name", "dependence"), f"a [[group]] with {dependence} dependence")
        return Group(dependence=dependence, where=record.where)
    correlation = _correlation(record)
    # Members are tied by a normal copula, whose matrix must be positive semi-definite.
    least = 6 / math.pi * math.asin(-0.5 / max(sizes[name] - 1, 1))
    if correlation < least - 1e-12:
        raise InputError(
            f"the {sizes[name]} inputs of '{name}' cannot all have a rank correlation "
            f"below {least:.3g}",
            record.at("correlation"),
        )
    return Group(dependence=dependence, correlation=correlation, where=record.where)


def _objective(record: Record, model: Model) -> Objective:
    record.allow(("events", "gate", "dependence", "correlation", "theta"), "an [[objective]]")
    dependence = record.text("dependence", OBJECTIVE_DEPENDENCE)
    key = OBJECTIVE_DEPENDENCE[dependence]
    record.allow(("events", "gate", "dependence", *filter(None, [key])), f"{dependence} dependence")
    parameter = key and (_correlation(record) if key == "correlation" else record.number(key))
    stated = Objective(dependence=dependence, parameter=parameter, where=record.where)  # type: ignore[arg-type]
    if ("events" in record.keys) == ("gate" in record.keys):
        raise InputError("an [[objective]] needs either 'events' or 'gate'", record.where)
    if "gate" in record.keys:
        return replace(stated, gate=_gate(record, model))
    where, patterns = record.at("events"), record.get("events")
    if not isinstance(patterns, list):
        raise InputError("'events' must be a list of basic events' names", where)
    events: list[str] = []
    for pattern in (chosen(item, "events", (), where) for item in patterns):
        found = [] if pattern in model.basic_events else glob_matches(pattern, model.basic_events)
        events += found or [_known(pattern, model.basic_events, "basic event", where)]
    distinct = tuple(dict.fromkeys(events))
    if len(distinct) < 2 or (key and len(distinct) > 2):
        count = "exactly" if key else "at least"
        raise InputError(f"{dependence} dependence needs {count} two different events", where)
    return replace(stated, events=distinct)


def _evidence(record: Record, model: Model) -> SystemEvidence:
    record.allow(("gate", "failures", "demands"), "an [[evidence]]")
    failures, demands = record.number("failures"), record.number("demands")
    if not 0 <= failures <= demands or demands == 0:
        raise InputError(
            f"{failures:g} failures in {demands:g} demands is impossible; demands must be "
            "positive, and failures between 0 and the demands",
            record.where,
        )
    return SystemEvidence(
        gate=_gate(record, model), failures=failures, demands=demands, where=record.where
    )


def _prior(record: Record, model: Model, builder: Builder) -> SystemPrior:
    gate = _gate(record, model)
    stated, where = record.keys.get("shares", {}), record.at("shares")
    if not isinstance(stated, Mapping):
        raise InputError("'shares' must be a table, such as {C1 = 2, C2 = 1}", where)
    shares = {}
    for name, share in stated.items():
        if name not in model.gates:
            _known(str(name), model.basic_events, "basic event", where)
        shares[name] = finite_number(share, name, where)
        if shares[name] <= 0:
            raise InputError(f"the share of '{name}' must be above 0", where)
    prior = builder.input(record.without("gate", "shares"), f"{gate}@prior", "probability", None)
    return SystemPrior(gate=gate, prior=prior, shares=shares, where=record.where)
