"""Reads the Open-PSA Model Exchange Format."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from opsa_uq.plugin import Reader, hookimpl, read_text, read_xml

if TYPE_CHECKING:
    from lxml.etree import _Element

_ROOT = re.compile(r"opsa-mef|open-psa|model-data|define-[\w-]+")
_PLAIN_START = re.compile(rf"(?:\s|<\?[^>]*>|<!DOCTYPE[^>\[]*>)*+<(?:{_ROOT.pattern})[\s>]")


def _accepts(path: Path) -> bool:
    text = read_text(path)
    if _PLAIN_START.match(text) and "sum-of-products" not in text:
        return True
    root = read_xml(path)
    return bool(_ROOT.fullmatch(root.tag)) and root.find(".//sum-of-products") is None


def _read(paths: Sequence[Path], warn: Callable[[str], None]) -> list[tuple[Path, _Element]]:
    return [(path, read_xml(path, warn)) for path in paths]


@hookimpl
def opsa_uq_readers() -> list[Reader]:
    return [
        Reader(
            name="mef",
            description="Open-PSA Model Exchange Format, and XFTA's dialect of it",
            extensions=(".xml", ".mef", ".opsa"),
            read=_read,
            accepts=_accepts,
        )
    ]
