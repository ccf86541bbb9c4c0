"""What other tools' projects hold and MEF has no element for, carried as `uq-` attributes."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import Any

from opsa_uq.errors import InputError, suggestion
from opsa_uq.formats.read import grammar
from opsa_uq.formats.read.nodes import Node
from opsa_uq.model import CommonCause, Model, Place


def stated(node: Node) -> float | None:
    return amount(node, grammar.STATED)


def amount(node: Node, key: str) -> float | None:
    text = node.attributes().get(key)
    try:
        if text is None or 0 <= float(text) < math.inf:
            return None if text is None else float(text)
    except ValueError:
        pass
    raise node.error(f"'{key}' must be a number that is not negative, not '{text}'")


def step(node: Node) -> int | None:
    text = node.attributes().get(grammar.STEP)
    if text is not None and not (text.isdecimal() and len(text) < 10):
        raise node.error(f"'{grammar.STEP}' must be a whole number, not '{text}'")
    return None if text is None else int(text)


def place(node: Node) -> Place | None:
    attributes = node.attributes()
    found = Place(*(attributes.get(key, "") for key in grammar.PLACE))
    if found.gate and (found.initiator or found.sequence):
        raise node.error(f"{node} is true either in a gate or in sequences, not in both")
    return found if any(found) else None


def common_cause(node: Node) -> CommonCause | None:
    text = node.attributes().get(grammar.COMMON_CAUSE)
    if text is None:
        return None
    try:
        given = json.loads(text).items()
        keys: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in given}
        found = CommonCause(**keys)
        lists = (found.members, found.shares, found.only)
        if (
            all(isinstance(names, tuple) for names in lists)
            and all(isinstance(name, str) for name in (found.total, *sum(lists, ())))
            and len(set(found.members)) == len(found.members) == len(found.shares)
            and set(found.only) <= set(found.members)
            and found.criterion in range(len(found.members) + 1)
            and bool(found.criterion) != bool(found.only)
        ):
            return found
    except (ValueError, TypeError, AttributeError, RecursionError):
        pass
    raise node.error(
        f"'{grammar.COMMON_CAUSE}' must be a JSON object with members, total, as many shares as "
        "members, and either a criterion or the members that it is only for"
    )


def texts(attribute_nodes: Iterable[Node], name: str) -> tuple[str, ...]:
    """What every attribute of this name lists, each text once."""
    found: list[str] = []
    for item in attribute_nodes:
        if item["name"] != name:
            continue
        try:
            listed = json.loads(item.keys.get("value", ""))
        except (ValueError, RecursionError):
            listed = None
        if not isinstance(listed, list) or not all(isinstance(x, str) and x for x in listed):
            raise item.error(f'\'{name}\' must be a JSON list of texts, such as ["A", "B"]')
        found += listed
    return tuple(dict.fromkeys(found))


def check_names(model: Model) -> None:
    """These attributes name things by their names in the model."""
    named = {"*", *model.basic_events, *model.gates, *model.parameters, *model.initiators}
    for event in model.basic_events.values():
        for name in event.parts:
            if name not in named and name not in model.house_events:
                raise InputError(
                    f"the '{grammar.PARTS}' of '{event.name}' has '{name}', which the model lacks"
                    + suggestion(name, named),
                    event.where,
                )
        cause = event.common_cause
        for name in (cause.total, *cause.shares) if cause else ():
            if name not in model.parameters:
                raise InputError(
                    f"the '{grammar.COMMON_CAUSE}' of '{event.name}' names no parameter '{name}'"
                    + suggestion(name, model.parameters),
                    event.where,
                )
    sequences = {name for tree in model.event_trees.values() for name in tree.sequences}
    known = (model.initiators, sequences, model.gates)
    for house in model.house_events.values():
        for key, name, names in zip(grammar.PLACE, house.true_in or Place(), known, strict=True):
            if name not in ("", "*") and name not in names:
                raise InputError(
                    f"the '{key}' of '{house.name}' is '{name}', which the model lacks"
                    + suggestion(name, names),
                    house.where,
                )
