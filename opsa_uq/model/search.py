"""Finds the things in a model by the words of their names and descriptions."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from opsa_uq.errors import suggestion
from opsa_uq.model import Model

_WORD = re.compile(r"[^\W_]+")
_SUGGESTED = 3


class Named(NamedTuple):
    name: str
    kind: str
    description: str


def _everything(model: Model) -> Iterator[Named]:
    """In the order in which equally good matches are listed."""
    for name, initiator in model.initiators.items():
        tree = model.event_trees.get(initiator.event_tree or "")
        yield Named(name, "initiating-event", initiator.label or (tree.label if tree else ""))
    for name, event in model.basic_events.items():
        yield Named(name, "basic-event", event.label)
    # What a flag set makes of an event or a gate is no thing of its own.
    for name, house in model.house_events.items():
        if house.flag_of in ("", name) and house.true_in is None:
            yield Named(name, "house-event", house.label)
    for name, gate in model.gates.items():
        if not gate.form_of:
            yield Named(name, "gate", gate.label)
    states = {name: model.consequence_labels.get(name, "") for name in model.consequences}
    for name, parts in model.consequences.items():
        # A SAPHIRE sequence is also a consequence of its own full name.
        if [name] == ["/".join(part) for part in parts]:
            del states[name]
        elif not states[name]:
            states[name] = model.consequence_group_labels.get(name, "")
    for tree in () if states else model.event_trees.values():
        states |= {name: sequence.label for name, sequence in tree.sequences.items()}
    yield from (Named(name, "end-state", label) for name, label in states.items())


def _plain(text: str) -> str:
    return " ".join(_WORD.findall(text.casefold()))


def search(model: Model, text: str) -> list[Named]:
    """Those that have every word, in any letter case and even as part of a longer one.

    Punctuation counts as a space, and "pump-a" wants those two side by side.
    """
    wanted = [word for word in map(_plain, text.split()) if word]
    ranked = []
    for thing in _everything(model):
        words = f" {_plain(thing.name)} | {_plain(thing.description)} "
        if wanted and all(word in words for word in wanted):
            rank = (
                thing.name.casefold() != text.strip().casefold(),
                -sum(f" {word} " in words for word in wanted),
                -sum(f" {word}" in words for word in wanted),
                thing.kind == "gate",
                words.count(" "),
            )
            ranked.append((rank, thing))
    return [thing for _, thing in sorted(ranked, key=lambda item: item[0])]


def hint(name: str, model: Model, known: Collection[str]) -> str:
    """Like `suggestion`, but a description that has the words comes before a similar spelling."""
    words = _WORD.findall(name.casefold())
    found = [
        f"'{x.name}' ({x.description})"
        for x in search(model, " ".join(words))
        if x.name in known and any(word not in x.name.casefold() for word in words)
    ]
    if not found or any(name.casefold() == other.casefold() for other in known):
        return suggestion(name, known)
    more = " The command `find` lists them all." if len(found) > _SUGGESTED else ""
    return f"; did you mean {' or '.join(found[:_SUGGESTED])}?{more}"
