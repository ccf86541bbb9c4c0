"""Cut sets or gates in a CSV file, or in the sheets of a workbook."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from itertools import groupby
from pathlib import Path

from lxml.etree import Element, _Element

from opsa_uq.plugin import InputError, Location, read_table
from opsa_uq_cutset_lists.events import CONTROL
from opsa_uq_cutset_lists.gates import CONDITIONAL, PARTIAL, CutSet, initiator, list_gate
from opsa_uq_cutset_lists.headers import Row, find_header
from opsa_uq_cutset_lists.rows import Table
from opsa_uq_cutset_lists.trees import elements
from opsa_uq_cutset_lists.trees import table as gate_table


def accepts(path: Path) -> bool:
    """Only a header tells a list from the other tables in a folder."""
    try:
        sheets = _sheets(path, lambda _: None)
    except InputError:
        return False
    return any(
        find_header(rows, frozenset()) is not None or gate_table.find_header(rows)
        for rows in sheets.values()
    )


def read_all(
    paths: Sequence[Path], warn: Callable[[str], None], defined: Set[str]
) -> list[tuple[Path, _Element]]:
    """`defined` are the names that the model's other files give to events."""
    books = {path: _sheets(path, warn) for path in paths}
    trees = {path: _gate_tables(path, sheets, warn) for path, sheets in books.items()}
    names = {*defined, *(x for tables in trees.values() for table in tables for x in table.names)}
    parts = {
        path: [part for table in tables for part in table.parts(names)]
        for path, tables in trees.items()
        if tables
    }
    roots = elements.to_mef(parts, defined, warn)
    initiators: set[str] = set()
    return [
        (path, roots[path] if path in roots else _lists(path, sheets, warn, names, initiators))
        for path, sheets in books.items()
    ]


def _gate_tables(
    path: Path, sheets: dict[str, list[Row]], warn: Callable[[str], None]
) -> list[gate_table.Table]:
    headers = {x: header for x, rows in sheets.items() if (header := gate_table.find_header(rows))}
    if headers and (others := [sheet for sheet in sheets if sheet not in headers]):
        warn(f"{path}: sheets with no header of gates are no part of the tree: {', '.join(others)}")
    return [
        gate_table.Table(f"{path}[{x}]" if len(sheets) > 1 else str(path), sheets[x], header, warn)
        for x, header in headers.items()
    ]


def _lists(
    path: Path,
    sheets: dict[str, list[Row]],
    warn: Callable[[str], None],
    defined: Set[str],
    initiators: set[str],
) -> _Element:
    """`initiators` are those that earlier lists have defined, and gain this one's."""
    headers = {sheet: find_header(rows, defined) for sheet, rows in sheets.items()}
    chosen = [sheet for sheet, header in headers.items() if header is not None] or list(sheets)
    if not sheets or (len(chosen) > 1 and headers[chosen[0]] is None):
        raise InputError(
            "no sheet has a header of cut sets, such as 'events', or 'event 1', 'event 2' and so "
            "on. If the workbook is a data book, give it with --uncertainty",
            Location(str(path)),
        )
    if others := [sheet for sheet in sheets if sheet not in chosen]:
        warn(f"{path}: sheets with no header of cut sets were skipped: {', '.join(others)}")
    model = Element("opsa-mef")
    lists: dict[str, list[CutSet]] = {}
    for sheet in chosen:
        table = Table(str(path), defined, warn)
        found = table.cut_sets(sheets[sheet], headers[sheet])
        model.extend(initiator(*x) for x in table.initiators.items() if x[0] not in initiators)
        initiators.update(table.initiators)
        if not found:
            raise InputError("the table has no cut sets", Location(str(path)))
        name = sheet if len(chosen) > 1 else path.stem
        for target, cut_set in found:
            lists.setdefault(CONTROL.sub(" ", target or name), []).append(cut_set)
    model.extend(list_gate(name, cut_sets, cut_sets[0].line) for name, cut_sets in lists.items())
    return model


def _sheets(path: Path, warn: Callable[[str], None]) -> dict[str, list[Row]]:
    sheets = {
        sheet: list(rows)
        for sheet, rows in groupby(read_table(path, warn), key=lambda row: row.sheet)
    }
    if not {"results", "provenance"} <= sheets.keys():
        return sheets
    # This is one of opsa-uq's results, whose other sheets may hold any word.
    if "cutsets" not in sheets:
        return {}
    header, *results = sheets["results"]
    place = header.cells.index("count") if "count" in header.cells else None
    counts = [row.cell(place) for row in results]
    if not all(map(str.isdecimal, counts)) or sum(map(int, counts)) >= len(sheets["cutsets"]):
        warn(f"{path}: this {PARTIAL}")
    if "verdict" in header.cells:
        warn(f"{path}: this {CONDITIONAL}")
    return {"cutsets": sheets["cutsets"]}
