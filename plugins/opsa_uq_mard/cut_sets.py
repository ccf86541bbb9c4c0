"""SAPHIRE's own cut sets, which stand in for the logic that an export lacks."""

from __future__ import annotations

import re
from dataclasses import dataclass

from opsa_uq.plugin import InputError
from opsa_uq_mard import records
from opsa_uq_mard.layout import Block
from opsa_uq_mard.records import Case, CutSet, Record

_MARKS = re.compile(r"\s*([*+])\s*")


@dataclass(frozen=True)
class CutSetList(Record):
    """Those of a fault tree, an end state, or a sequence named TREE/SEQUENCE."""

    case: Case
    about: tuple[str, ...]
    cut_sets: tuple[CutSet, ...]


def cut_set_list(block: Block, *owners: str) -> CutSetList:
    about = tuple(block.about(*owners))
    name = "/".join(about)
    found: list[CutSet] = []
    events: list[str] = []
    expects_name, has_ended = True, False
    for line in block.lines:
        if has_ended:
            raise line.error(f"the cut sets of '{name}' go on after their full stop")
        text = line.text.upper().rstrip(", \t")
        has_ended = text.endswith(".")
        for piece in filter(None, _MARKS.split(text.removesuffix(".").strip())):
            is_name = piece not in ("*", "+")
            if is_name != expects_name or (is_name and len(piece.split()) > 1):
                wanted = "an event's name" if expects_name and not is_name else "'*' or '+'"
                raise line.error(f"expected {wanted} in the cut sets of '{name}': {piece[:60]}")
            expects_name = not is_name
            if is_name:
                events.append(piece)
            elif piece == "+":
                found.append(CutSet(frozenset(events), line.where))
                events = []
    if block.lines and (not has_ended or (expects_name and (found or events))):
        cause = f"the cut sets of '{name}' do not end with an event and a full stop"
        raise InputError(f"{cause}; is the file cut short?", block.lines[-1].where)
    if events:
        found.append(CutSet(frozenset(events), block.lines[-1].where))
    of_case = records.case(*"".join(block.heading[len(about) + 1 :][:1]).split("/")[:2])
    return CutSetList(name, of_case, about, tuple(found), where=block.start.where)
