"""What the drawn event trees (.ETL) say that their linked sequences do not."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

from opsa_uq_mard.layout import Block, Line
from opsa_uq_mard.records import Record, is_success

_BRANCH = re.compile(r"([-+]?)(\d{1,6})\.\d+", re.ASCII)
_POSITION = re.compile(r"NODEPOS\s+(\d{1,9})", re.ASCII | re.IGNORECASE)
#: The position of the first entry under ^LOGIC. The initiator comes before it.
_FIRST_POSITION = 2


@dataclass(frozen=True)
class Drawing(Record):
    #: In capitals. Empty for a transfer tree.
    initiator: str
    only_succeeds: bool
    #: For each node with more than two branches, the top of each, in capitals.
    wide_nodes: tuple[tuple[str, ...], ...]


def drawing(block: Block) -> Drawing:
    (name,) = block.about("event tree")
    sections: defaultdict[str, list[Line]] = defaultdict(list)
    title = ""
    for line in block.lines:
        if line.text.startswith("^"):
            title = line.text.split()[0].upper()
        else:
            sections[title].append(line)
    initiator, mark = (*block.heading[2:], "", "")[:2]
    # The first row has the columns' titles.
    ends = ["".join(line.text.split(",")[3:4]).strip() for line in sections["^SEQUENCES"][1:]]
    return Drawing(
        name,
        "" if mark.upper() == "T" else initiator.upper(),
        bool(ends) and all(map(is_success, ends)),
        _wide_nodes(sections),
        where=block.start.where,
    )


def _wide_nodes(sections: defaultdict[str, list[Line]]) -> tuple[tuple[str, ...], ...]:
    listed = ",".join(line.text for line in sections["^TOPS"]).upper().split(",")
    tops = dict(enumerate(filter(None, map(str.strip, listed)), 1))
    replaced, position = {}, 0
    for line in sections["^NODESUBS"]:
        if found := _POSITION.match(line.text):
            position = int(found[1])
        elif "=" in line.text:
            replaced[position] = line.text.partition("=")[2].strip().upper()
    entries = _BRANCH.findall(" ".join(x.text.partition("//")[0] for x in sections["^LOGIC"]))
    nodes: list[list[str]] = []
    latest: dict[str, list[str]] = {}
    for position, (sign, column) in enumerate(entries, _FIRST_POSITION):
        if sign == "+":
            nodes.append([])
            latest[column] = nodes[-1]
        if sign and column in latest:
            latest[column].append(replaced.get(position, tops.get(int(column), "")))
    return tuple(dict.fromkeys(tuple(node) for node in nodes if len(node) > 2))
