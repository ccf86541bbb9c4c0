"""Reads logic that is listed in rows: cut sets, whose OR is one gate, or a tree's gates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set
from pathlib import Path
from typing import Any

from lxml.etree import _Element

from opsa_uq.plugin import Reader, hookimpl
from opsa_uq_cutset_lists import reports


def _read_tables(
    paths: Sequence[Path], warn: Callable[[str], None], defined: Set[str] = frozenset()
) -> list[tuple[Path, _Element]]:
    # Every run imports this file, and few read a table.
    from opsa_uq_cutset_lists import tables

    return tables.read_all(paths, warn, defined)


def _read_mapping(mapping: Mapping[str, Any], warn: Callable[[str], None]) -> _Element:
    from opsa_uq_cutset_lists.trees.elements import of_mapping

    return of_mapping(mapping, warn)


def _is_table(path: Path) -> bool:
    from opsa_uq_cutset_lists import tables

    return tables.accepts(path)


@hookimpl
def opsa_uq_readers() -> list[Reader]:
    return [
        Reader(
            name="sum-of-products",
            description="Cut sets as MEF's sum-of-products, alone or in a report such as SCRAM's",
            extensions=(".xml",),
            read=lambda paths, warn: [(path, reports.read(path, warn)) for path in paths],
            accepts=reports.accepts,
        ),
        Reader(
            name="cut-set-table",
            description="Cut sets or a table of gates, in a CSV file or a workbook",
            extensions=(".csv", ".tsv", ".xlsx"),
            read=_read_tables,
            read_last=_read_tables,
            read_mapping=_read_mapping,
            accepts=_is_table,
        ),
    ]
