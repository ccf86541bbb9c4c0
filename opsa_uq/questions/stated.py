"""What the exporting tool stored with a project: its own results, and descriptions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec import UNSET, UnsetType

from opsa_uq.model import Definition, Model
from opsa_uq.plant.quantify.risk import Quantifier
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.records import Risk

#: A result is far from the stated one past this factor.
_FAR = 1.2
_NAMED, _LEAST_SHARE = 5, 0.01


def stated_for(quantifier: Quantifier, target: Target) -> float | UnsetType:
    """The value that the tool stored for a target, if any. It stores none below its truncation."""
    model = quantifier.model
    if target.kind == "gate" and target.subject in model.gates:
        values = [model.gates[target.subject].stated]
    else:
        values = list(_by_sequence(model, target).values())
    known = [value for value in values if value is not None]
    return math.fsum(known) if known and not target.phase else UNSET


def _by_sequence(model: Model, target: Target) -> dict[str, float | None]:
    # A value on a sequence says nothing if several initiators share its tree.
    users = Counter(x.event_tree for x in model.initiators.values())
    values = {}
    for name, sequence in target.parts:
        tree = model.initiators[name].event_tree if name in model.initiators else None
        own = model.event_trees[tree].sequences if tree and users[tree] == 1 else {}
        values[f"{name}/{sequence}"] = own[sequence].stated if sequence in own else None
    return values


def is_far_from_stated(record: Risk) -> bool:
    if record.stated is UNSET:
        return False
    return max(record.point, record.stated) > _FAR * min(record.point, record.stated)


def difference_from_stated(
    model: Model, target: Target, record: Risk, points: Mapping[str, float]
) -> str:
    """Names the sequences whose `points` differ most from the values that the tool stored."""
    stated = _by_sequence(model, target)
    gaps = {name: points.get(name, 0.0) - (value or 0.0) for name, value in stated.items()}
    whole = math.fsum(map(abs, gaps.values()))
    leading = sorted(gaps, key=lambda name: -abs(gaps[name]))[:_NAMED]
    leading = [name for name in leading if abs(gaps[name]) >= _LEAST_SHARE * abs(gaps[leading[0]])]
    share = math.fsum(abs(gaps[name]) for name in leading) / whole if whole else 1
    listed = ", ".join(
        f"{name} ({points.get(name, 0.0):.3g} against "
        f"{'none' if stated[name] is None else format(stated[name], '.3g')})"
        for name in leading
    )
    return (
        f"'{target.name}' is {record.point:.3g}, against the exporting tool's {record.stated:.3g}. "
        f"These sequences make {share:.0%} of the differences: {listed}"
    )


def labels_in(model: Model, records: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """The description of each name in the records."""
    defined: dict[str, Definition] = {**model.house_events, **model.basic_events, **model.gates}
    labels = {name: parameter.label for name, parameter in model.parameters.items()}
    labels |= {**model.consequence_labels, **model.consequence_group_labels}
    labels |= model.initiator_group_labels
    labels |= {name: group.label for name, group in model.ccf_groups.items()}
    labels |= {name: x.label for name, x in defined.items()}
    for name, initiator in model.initiators.items():
        tree = model.event_trees.get(initiator.event_tree or "")
        labels[name] = own = initiator.label or (tree.label if tree else "")
        for sequence in tree.sequences.values() if tree else ():
            labels[f"{name}/{sequence.name}"] = "; ".join(filter(None, (own, sequence.label)))
    return {x: labels[x] for record in records for x in _names(record) if labels.get(x)}


def _names(record: Mapping[str, Any]) -> Iterator[str]:
    yield from (record.get("target", ""), record.get("initiator", ""), *record.get("failed", ()))
    for change in record.get("changes", ()):
        yield from (x["name"] for x in (change, *change["derived"], *change["recovery"]))
    yield from (entry["sequence"] for entry in record.get("sequences", ()))
    yield from (entry["event"] for entry in record.get("events", ()))
    for entries in record.get("breakdown", {}).values():
        yield from (entry["name"] for entry in entries)
    for change in record.get("changes", ()):
        yield from (x["name"] for x in (change, *change["derived"], *change["recovery"]))
    yield from (entry["inputs"][0] for entry in record.get("drivers", {}).get("inputs", ()))
    for entry in (*record.get("cutsets", ()), *record.get("pairs", ())):
        yield from entry["events"]
