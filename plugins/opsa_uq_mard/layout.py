"""Cuts a MAR-D file into blocks, and their lines into checked fields."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from opsa_uq.plugin import InputError, Location
from opsa_uq_mard.files import File

_NUMBER = re.compile(r"[-+]?(\d++\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NO_VALUE = re.compile(r"(-+([eE]-+)?)?")
_NOT_IN_NAMES = re.compile("[\0-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_END = re.compile(r"\^EOS[\s,]*", re.IGNORECASE)


class Line(NamedTuple):
    text: str
    where: Location

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.where)

    def fields(self) -> list[str]:
        if '"' not in self.text:
            return [part.strip() for part in self.text.split(",")]
        try:
            return [part.strip() for part in next(csv.reader([self.text], skipinitialspace=True))]
        except csv.Error as error:
            raise self.error(f"the line cannot be split at its commas: {error}") from None

    def name(self, text: str) -> str:
        if not text or _NOT_IN_NAMES.search(text):
            raise self.error(f"{text[:60]!r} is not a name" if text else "a name is missing")
        return text

    def number(self, text: str, what: str) -> float | None:
        """None for a blank, or for SAPHIRE's dashes."""
        if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            return value
        if _NO_VALUE.fullmatch(text):
            return None
        raise self.error(f"{what} is '{text[:40]}', which is not a number")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_dashes(text: str) -> bool:
    return bool(text and _NO_VALUE.fullmatch(text))


@dataclass
class Block:
    """`heading` is what stands before "=": the project, and then what the block is about."""

    heading: list[str]
    start: Line
    lines: list[Line] = field(default_factory=list)
    #: The titles in the comment that starts "* Name,", as bare capitals and digits.
    titles: list[str] = field(default_factory=list)

    def about(self, *what: str) -> list[str]:
        """The names after the project's, of which the heading must have one for each `what`."""
        if len(self.heading) <= len(what):
            raise self.start.error(f"expected a heading 'project, {', '.join(what)} ='")
        return [self.start.name(name) for name in self.heading[1 : len(what) + 1]]


def blocks(file: File, comments: bool = True) -> Iterator[Block]:
    """Without `comments`, a line that starts with "*" is one only before the heading."""
    path = str(file.path)
    texts = [text.strip() for text in file.text.split("\n")]
    block: Block | None = None
    titles: list[str] = []
    resume = 0
    for index, text in enumerate(texts):
        if index < resume or not text.strip(", \t"):
            continue
        if text[0] == "^" and _END.fullmatch(text):
            if block is not None:
                yield block
            block = None
        elif text[0] == "*" and (comments or block is None):
            found = [_squeezed(title) for title in text.split(",")]
            if found[0] == "NAME" and len(found) > 1:
                titles = found
                if block is not None and not block.lines:
                    block.titles = found
        else:
            line = Line(text, Location(path, index + 1))
            # A heading may follow a block that lacks its ^EOS.
            if block is not None and not (comments and _is_whole_heading(text, block)):
                block.lines.append(line)
                continue
            if block is not None:
                yield block
            block, used = _begin(line, texts[index : index + 3])
            block.titles, resume = titles, index + used
    if block is not None:
        yield block


def _squeezed(title: str) -> str:
    return "".join(filter(str.isalnum, title.upper()))


def _is_whole_heading(text: str, before: Block) -> bool:
    return text[-1] == "=" and text.count(",") == len(before.heading) - 1


def _begin(line: Line, texts: list[str]) -> tuple[Block, int]:
    """A heading may spread over three lines. Also returns the number that it took."""
    for count, text in enumerate(texts, 1):
        before, found, rest = text.partition("=")
        if text.startswith(("*", "^")) or text.count(",") > 4:
            break
        if found and (count == 1 or not before.strip() or texts[count - 2].endswith(",")):
            heading = [part.strip() for part in " ".join([*texts[: count - 1], before]).split(",")]
            block = Block(heading, line)
            if rest.strip(", \t") and heading[0].upper() != "PROJECT NAME":
                place = Location(line.where.file, (line.where.line or 0) + count - 1)
                block.lines.append(Line(rest.strip(), place))
            return block, count
    return Block([], line, [line]), 1


class Row:
    """One line of a table, whose fields are found by their titles."""

    def __init__(
        self, line: Line, fields: list[str], columns: dict[str, int], titles: list[str]
    ) -> None:
        self.line, self._fields, self._columns = line, fields, columns
        #: The columns that the file itself says it has.
        self.titles = titles
        self.name = line.name(fields[0])

    def has(self, title: str) -> bool:
        return self._columns.get(title, len(self._fields)) < len(self._fields)

    def text(self, title: str) -> str:
        return self._fields[self._columns[title]] if self.has(title) else ""

    def number(self, title: str) -> float | None:
        return self.line.number(self.text(title), f"the {title} of '{self.name}'")


def rows(block: Block, usual: Sequence[str]) -> Iterator[Row]:
    """A column is where the block's own titles put it or, failing that, in its `usual` place."""
    known = {_squeezed(title): title for title in usual}
    titles = [known.get(title, title) for title in block.titles]
    plain = {title: place for place, title in reversed(list(enumerate(titles)))}
    for place, title in enumerate(usual):
        if place >= len(titles) or titles[place] not in (*usual, "PROJECT"):
            plain.setdefault(title, place)
    # The one title "UdValues" stands over nine fields.
    after = plain.get("UdValues", len(titles) + len(usual))
    wide = {title: place + 8 * (place > after) for title, place in plain.items()}
    for line in block.lines:
        fields = line.fields()
        is_narrow = len(fields) <= len(block.titles) and not any(
            is_number(text) or is_dashes(text) for text in fields[after + 1 : after + 2]
        )
        yield Row(line, fields, plain if is_narrow else wide, titles)
