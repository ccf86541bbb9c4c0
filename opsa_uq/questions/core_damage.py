"""Whether the model calls a target core damage. This words a result, and changes no verdict."""

from __future__ import annotations

import re

from msgspec import UNSET, UnsetType

from opsa_uq.model import Model
from opsa_uq.plant.quantify.targets import Part, Target

_CORE_DAMAGE = re.compile(r"\W*core[ _-]damage(?![a-z])", re.IGNORECASE)
_DENIED = re.compile(r"\W*(is |was )?(avoid|avert|prevent|arrest|not\b|does not)", re.IGNORECASE)


def outcome_of(model: Model, target: Target, otherwise: str | UnsetType = UNSET) -> str | UnsetType:
    """It is core damage only if the model says so of the gate, or of every sequence."""
    if target.kind == "gate" and target.subject in model.gates:
        said = _says_core_damage(target.subject, model.gates[target.subject].label)
    else:
        left = {part for part in target.parts if not _says_core_damage(*_words_for(model, part))}
        for name, label in {**model.consequence_labels, **model.consequence_group_labels}.items():
            if left and _says_core_damage(name, label):
                left.difference_update(model.consequences[name])
        said = bool(target.parts) and not left
    return "core damage" if said else otherwise


def _words_for(model: Model, part: Part) -> tuple[str, str]:
    """A sequence's name and description. One in a linked tree has only its name."""
    initiator, name = part
    start = model.initiators.get(initiator)
    tree = model.event_trees.get(start.event_tree or "" if start else initiator)
    return name, tree.sequences[name].label if tree and name in tree.sequences else ""


def _says_core_damage(*texts: str) -> bool:
    """Only at the start, since a release after core damage is another outcome."""
    found = filter(None, map(_CORE_DAMAGE.match, texts))
    return any(not _DENIED.match(match.string, match.end()) for match in found)
