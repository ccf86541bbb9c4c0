"""The conditions that turn a baseline into the conditional model that was joined to it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from opsa_uq.attach.conditions import add_conditions
from opsa_uq.errors import InputError
from opsa_uq.hooks.registry import Registry
from opsa_uq.model import Expression
from opsa_uq.model.pair import Pair
from opsa_uq.model.study import VALUE_PLACES, Condition, Study
from opsa_uq.model.walks import parameters_under


def with_second_model(study: Study, pair: Pair, registry: Registry) -> Study:
    """The study's own conditions may give values, which win over the conditional model's."""
    for condition in study.conditions:
        if not condition.new_value or condition.duration or condition.start:
            raise InputError(
                "--conditional gives the whole condition, for one --duration, so "
                f"'{condition.event}' cannot be failed, switched or timed besides; put it in the "
                "conditional model, or give its value there with --set",
                condition.where,
            )
    values = (x.new_value for x in study.conditions if x.new_value)
    given = {(x.type, x.name) for x in values if not x.is_factor}
    subjects = {(x.type, x.definition.name): x for x in study.subjects}
    added, doubts = [], []
    for (type, name), value in pair.values.items():
        if (type, name) in given:
            continue
        subject, remedy = subjects[type, name], f"say what it is meanwhile with --set {name}=VALUE"
        if value is None:
            raise InputError(
                f"the conditional model gives '{name}' another formula or distribution; {remedy}",
                subject.definition.where,
            )
        is_usual = subject.point is not None and math.isclose(value, subject.point)
        if is_usual and subject.expression is None:
            # The baseline has no values, and the two sources agree on this one.
            continue
        added.append({"event": f"{type}:{name}", "value": value})
        is_a_state = subject.quantity == "probability" and value in (0, 1)
        if not is_a_state and (
            subject.entry or _is_uncertain(study, study.expression_of(type, name))
        ):
            doubts.append(
                f"the conditional model's {value:g} for '{name}' takes the place of all that is "
                f"stated about it, and has no uncertainty; {remedy}, or =LOW..HIGH"
            )
    doubts += _cut_off(study, pair)
    study = add_conditions(study, added, registry)
    states = {pair.switch: True, **pair.states}
    switches = (Condition(event=name, state=state) for name, state in states.items())
    model = replace(study.model, doubts=(*study.model.doubts, *doubts))
    return replace(study, model=model, conditions=(*switches, *study.conditions))


def _cut_off(study: Study, pair: Pair) -> Iterator[str]:
    """An entry may replace the formula by which a parameter's new value would reach an event."""
    changed = {name for type, name in pair.values if type == "parameter"}
    given = {x.new_value.name for x in study.conditions if x.new_value}
    given.update(name for _, name in pair.values)
    for subject in study.subjects if changed else ():
        name = subject.definition.name
        mapping, field = VALUE_PLACES[subject.type]
        written = getattr(getattr(pair.conditional, mapping).get(name), field, None)
        if written and name not in given:
            used = study.expression_of(subject.type, name) or written
            lost = changed & parameters_under(pair.conditional, written)
            for parameter in sorted(lost - parameters_under(study.model, used))[:1]:
                yield (
                    f"the conditional model changes '{parameter}', but '{name}' has an entry of "
                    f"its own and does not follow; say what it is meanwhile with --set {name}=VALUE"
                )


def _is_uncertain(study: Study, expression: Expression | None) -> bool:
    pending, seen = [expression] if expression else [], set[str]()
    while pending:
        item = pending.pop()
        if item.op == "input":
            return True
        if item.op == "parameter" and item.name not in seen:
            seen.add(item.name)
            pending.append(study.model.parameters[item.name].expression)
        pending += item.args
    return False
