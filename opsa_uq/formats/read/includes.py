"""Finds what `include` and XInclude name: a local file inside the folders that are allowed."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from opsa_uq import limits
from opsa_uq.errors import InputError, LimitError, Location
from opsa_uq.formats.read.xml import LINE, read_xml

INCLUDE_TAGS = (
    "include",
    "{http://www.w3.org/2001/XInclude}include",
    "{http://www.w3.org/2003/XInclude}include",
)
# Two letters or more before the colon, since one is a Windows drive.
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:|//")
_STEP = r"""(?:\*|[A-Za-z_][\w-]*)(?:\[(?:\d{1,9}|@name=(?:'[^']*'|"[^"]*"))\])?"""
_XPOINTER = re.compile(rf"xpointer\((//?{_STEP}(?:/{_STEP}){{0,20}})\)", re.ASCII)
_ELEMENT_POINTER = re.compile(r"element\(((?:/\d{1,9}){1,20})\)", re.ASCII)


def real(path: Path) -> Path:
    """The path without links, by which two names for one file are recognised."""
    return Path(os.path.realpath(path))


class Includes:
    """The includes of one model. `files` has every file that one named, by its real path."""

    def __init__(self, folders: Iterable[Path], warn: Callable[[str], None]) -> None:
        self.files: dict[Path, Path] = {}
        self._folders = [real(folder) for folder in folders]
        self._warn = warn
        self._chain: list[Path] = []
        self._at_model_level: set[tuple[Path, str]] = set()
        self._repeats = self._repeated_bytes = 0

    @contextmanager
    def reading(self, path: Path) -> Iterator[None]:
        self._chain.append(real(path))
        yield
        self._chain.pop()

    def open(
        self, element: etree._Element, where: Location, once: bool
    ) -> tuple[Path, list[etree._Element]]:
        """The file and its elements; with `once`, none if the model already has them."""
        path = self._locate(element, where)
        file = real(path)
        if file in self._chain:
            raise InputError(f"the includes form a cycle: '{path}' includes itself", where)
        if len(self._chain) > limits.INCLUDE_DEPTH:
            raise LimitError(
                f"includes are nested deeper than the limit of {limits.INCLUDE_DEPTH}", where
            )
        pointer = element.get("xpointer", "").strip()
        if once:
            if (file, pointer) in self._at_model_level:
                return path, []
            self._at_model_level.add((file, pointer))
        if file in self.files:
            self._count_repeat(file, where)
        self.files.setdefault(file, path)
        root = read_xml(path, self._warn)
        return path, _select(root, pointer, where) if pointer else [root]

    def _count_repeat(self, file: Path, where: Location) -> None:
        self._repeats += 1
        self._repeated_bytes += file.stat().st_size
        if self._repeats > limits.REPEATED_INCLUDES or (
            self._repeated_bytes > limits.ENTITY_CHARACTERS
        ):
            raise LimitError(
                f"files are included again beyond the limit of {limits.REPEATED_INCLUDES:,} times "
                f"or {limits.ENTITY_CHARACTERS:,} bytes",
                where,
            )

    def _locate(self, element: etree._Element, where: Location) -> Path:
        key = "file" if element.tag == "include" else "href"
        for other, value in element.items():
            plain = (other, value) == ("parse", "xml") or other in (key, "xpointer", LINE)
            if not plain:
                raise InputError(f'an include with {other!s}="{value!s}" is not supported', where)
        if element.xpath("ancestor::*[@xml:base]"):
            raise InputError("an include below xml:base is not supported", where)
        if any(etree.QName(child).localname != "fallback" for child in element.iterchildren("*")):
            raise InputError("an include cannot hold other elements", where)
        written = element.get(key, "").strip()
        if not written:
            raise InputError(f"an include needs a '{key}' attribute", where)
        name = (unquote(written) if key == "href" else written).replace("\\", "/")
        if _URL.match(name) or "\0" in name:
            raise InputError(f"the include '{written}' is not a local file's path", where)
        path = Path(where.file).parent / name
        if not any(real(path).is_relative_to(folder) for folder in self._folders):
            raise InputError(
                f"the include '{written}' is outside the model's folders; "
                "allow its folder with --include-dir",
                where,
            )
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for an overlong name)
            raise InputError(f"the included file '{written}' does not exist", where)
        return path


def _select(root: etree._Element, pointer: str, where: Location) -> list[etree._Element]:
    if match := _XPOINTER.fullmatch(pointer):
        steps = match[1]
    elif match := _ELEMENT_POINTER.fullmatch(pointer):
        steps = re.sub(r"\d+", r"*[\g<0>]", match[1])
    else:
        raise InputError(
            f"the xpointer '{pointer}' is not supported; use a plain path such as "
            "xpointer(/opsa-mef/*)",
            where,
        )
    found: list[etree._Element] = root.xpath(steps)  # type: ignore[assignment]
    if not found:
        raise InputError(f"the xpointer '{pointer}' selects nothing", where)
    return found
