"""XML files, read without touching the network or any other file."""

from __future__ import annotations

import codecs
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

from lxml import etree

from opsa_uq import limits
from opsa_uq.errors import InputError, LimitError, Location
from opsa_uq.text_files import decode, read_bytes

#: Holds an element's line where lxml's `sourceline` cannot.
LINE = "uq-line"
_LAST_SHORT_LINE = 65_534

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,200}?encoding\s*=\s*[\"']([\w.:-]+)[\"']")
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_ENTITY_USE = re.compile(r"&([^\s&;#<]+);")
_POSITION = re.compile(r", line \d+, column \d+$")


def read_xml(path: Path, warn: Callable[[str], None] | None = None) -> etree._Element:
    """Return a file's root element, with comments kept and the root's namespace removed.

    Past line 65,534, where `sourceline` is wrong, an element has its line in `uq-line`.
    """
    data = read_bytes(path)
    text = decode(data, path, warn, _declared_encoding(data, path))
    # Once decoded, the declaration no longer applies. Its line breaks stay.
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    if "<!ENTITY" in text:
        _check_entities(text, str(path))
    root = _parse(text, str(path))
    if text.count("\n") >= _LAST_SHORT_LINE:
        _mark_long_lines(root, text, str(path))
    if root.tag.startswith("{"):
        namespace = root.tag[: root.tag.index("}") + 1]
        for element in root.iter(f"{namespace}*"):
            element.tag = element.tag.removeprefix(namespace)
    return root


def too_deep(where: Location) -> LimitError:
    return LimitError(f"elements are nested deeper than the limit of {limits.NESTING}", where)


def _declared_encoding(data: bytes, path: Path) -> str | None:
    match = _DECLARED.match(data)
    if match is None:
        return None
    name = match[1].decode()
    try:
        encoding = codecs.lookup(name).name
        b"<".decode(encoding, "ignore")
    except (LookupError, UnicodeError):
        raise InputError(f"the encoding '{name}' is unknown", Location(str(path), 1)) from None
    # The declaration was legible as ASCII, so a claim of UTF-16 or UTF-32 is stale.
    if encoding.startswith(("utf", "ascii")):
        return None
    # Editors save as UTF-8 and leave the declaration; other encodings rarely pass for UTF-8.
    if not data.isascii():
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            return encoding
        return None
    return encoding


def _parse(text: str, file: str) -> etree._Element:
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities="internal",  # type: ignore[arg-type]
        no_network=True,
        load_dtd=False,
        huge_tree=True,
        remove_pis=True,
        remove_blank_text=True,
    )
    try:
        root = etree.fromstring(text.encode("utf-8", "replace"), parser)
    except etree.XMLSyntaxError as error:
        where = Location(file, error.lineno or None)
        cause = _POSITION.sub("", error.msg).strip()
        if "Excessive depth" in cause:
            raise too_deep(where) from None
        if "amplification" in cause or "entity nesting" in cause:
            raise LimitError("entities expand beyond the XML parser's limit", where) from None
        raise InputError(f"the XML is malformed: {cause}", where) from None
    for entry in parser.error_log:
        if "UNDECLARED_ENTITY" in entry.type_name:
            raise InputError(f"the XML is malformed: {entry.message}", Location(file, entry.line))
    return root


class _EndOfPrologError(Exception):
    pass


def _check_entities(text: str, file: str) -> None:
    """Refuse external entities, and work out what the others would add before expanding them."""
    parser = expat.ParserCreate("utf-8")
    values: dict[str, str] = {}

    def declare(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is None or is_parameter:
            kind = "external" if value is None else "parameter"
            raise InputError(
                f"the {kind} entity '{name}' is not read; use <include file=\"...\"/> instead",
                Location(file, parser.CurrentLineNumber),
            )
        values.setdefault(name, value)

    def stop(*_: object) -> None:
        raise _EndOfPrologError

    parser.EntityDeclHandler = declare
    parser.EndDoctypeDeclHandler = parser.StartElementHandler = stop
    try:
        parser.Parse(text, True)
    except _EndOfPrologError:
        pass
    except expat.ExpatError as error:
        raise _malformed(error, file) from None

    where = Location(file, parser.CurrentLineNumber)
    sizes: dict[str, int] = {}

    def added_by(content: str, depth: int) -> int:
        uses = Counter(name for name in _ENTITY_USE.findall(content) if name in values)
        if uses and depth > limits.INCLUDE_DEPTH:
            raise LimitError(
                f"entities are cyclic, or nested deeper than the limit of {limits.INCLUDE_DEPTH}",
                where,
            )
        for name in uses:
            if name not in sizes:
                sizes[name] = len(values[name]) + added_by(values[name], depth + 1)
        return sum(sizes[name] * count for name, count in uses.items())

    if added_by(text, 0) > limits.ENTITY_CHARACTERS:
        raise LimitError(
            f"entities expand beyond the limit of {limits.ENTITY_CHARACTERS:,} characters", where
        )


def _mark_long_lines(root: etree._Element, text: str, file: str) -> None:
    parser = expat.ParserCreate("utf-8")
    elements = root.iter("*")

    def mark(*_: object) -> None:
        element = next(elements)
        if parser.CurrentLineNumber > _LAST_SHORT_LINE or element.sourceline > _LAST_SHORT_LINE:  # type: ignore[operator]
            element.set(LINE, str(parser.CurrentLineNumber))

    parser.StartElementHandler = mark
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise _malformed(error, file) from None


def _malformed(error: expat.ExpatError, file: str) -> InputError:
    cause = expat.ErrorString(error.code)
    return InputError(f"the XML is malformed: {cause}", Location(file, error.lineno))
