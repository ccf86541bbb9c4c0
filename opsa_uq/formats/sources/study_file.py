"""Study files: TOML, with the line of every table and key."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path

from opsa_uq.errors import InputError, LimitError, Location
from opsa_uq.formats.sources.entries import Lines, Source, study_source
from opsa_uq.text_files import decode

Place = tuple[str | int, ...]
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|[\w-]+|[^ \t]''',
    re.DOTALL,
)
_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")


def read_study_file(data: bytes, path: Path, warn: Callable[[str], None]) -> Source:
    text = decode(data, path, warn)
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        place = _PLACE.search(str(error))
        line = int(place[1]) if place and place[1] else text.rstrip().count("\n") + 1
        written = text.split("\n")[line - 1].strip()[:80]
        raise InputError(
            f"this is not valid TOML ({_PLACE.sub('', str(error))}): {written}",
            Location(str(path), line),
        ) from None
    except RecursionError:
        raise LimitError("values are nested too deeply", Location(str(path))) from None
    return study_source(document, str(path), _lines(text))


def _lines(text: str) -> Lines:
    """Find tables and keys in valid TOML, since tomllib does not say where they were."""
    lines: dict[Place, int] = {}
    counts: dict[Place, int] = {}
    table: Place = ()
    line, depth = 1, 0
    statement: list[str] = []

    def inside(names: Sequence[str]) -> Place:
        """A list's name stands for its latest table."""
        path: Place = ()
        for name in names:
            path = (*path, name)
            path = (*path, counts[path]) if path in counts else path
        return path

    def open_table(path: Place) -> Place:
        counts[path] = counts.get(path, -1) + 1
        lines.setdefault(path, line)
        lines[*path, counts[path]] = line
        return *path, counts[path]

    for token in _TOKEN.findall(text + "\n"):
        if token == "\n" and depth == 0 and statement:
            names = [part.strip("\"'") for part in statement if part not in "[]."]
            if statement[:2] == ["[", "["]:
                table = open_table((*inside(names[:-1]), names[-1]))
            elif statement[0] == "[":
                table = inside(names)
                lines.setdefault(table, line)
                lines.setdefault(table[:3], line)
            statement = []
        elif token != "\n" and token[0] != "#":
            if not statement and token != "[":
                lines.setdefault((*table, token.strip("\"'")), line)
            elif token == "{" and depth == 1 and statement[2] == "[":
                open_table((*table, statement[0].strip("\"'")))
            depth += (token in "[{") - (token in "]}")
            statement.append(token)
        line += token.count("\n")
    return lines
