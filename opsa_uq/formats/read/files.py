"""Decides which files make up a model, and which reader takes each."""

from __future__ import annotations

import glob
import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from opsa_uq.errors import InputError, Location, suggestion
from opsa_uq.formats.read.includes import real
from opsa_uq.hooks.extensions import Reader
from opsa_uq.hooks.guard import blaming
from opsa_uq.hooks.registry import Registry


@dataclass
class Selection:
    """The files to read, in order, and what was left out of the folders."""

    readers: dict[Path, Reader] = field(default_factory=dict)
    #: Those that the user named, rather than their folder.
    named: set[Path] = field(default_factory=set)
    folders: list[Path] = field(default_factory=list)
    unrecognised: list[Path] = field(default_factory=list)
    #: Files in subfolders that were not searched, and whose endings a reader knows.
    below: list[Path] = field(default_factory=list)
    #: What looks like study files, where the user gave none.
    studies: list[Path] = field(default_factory=list)
    #: The gates that were given in Python.
    mapping: dict[str, Any] = field(default_factory=dict)


def select(paths: Sequence[Path], registry: Registry, ignore: Iterable[Path]) -> Selection:
    selection = Selection()
    ignored = {real(path) for path in ignore}
    seen: dict[Path, Path] = {}
    for path in [match for pattern in paths for match in _expanded(pattern)]:
        try:
            is_folder = path.is_dir()
            if is_folder:
                found = _search(path, registry, ignored, selection)
            else:
                found = {path: _reader_of_named(path, registry)}
        except OSError as error:
            where = Location(str(error.filename or path))
            raise InputError(f"cannot read it: {error.strerror}", where) from None
        if not found:
            raise InputError(f"the folder holds no model{_formats(registry)}", Location(str(path)))
        selection.folders.append(path if is_folder else path.parent)
        for file, reader in found.items():
            first = seen.setdefault(real(file), file)
            selection.readers.setdefault(first, reader)
            if not is_folder:
                selection.named.add(first)
    return selection


def _expanded(path: Path) -> list[Path]:
    """Windows' shells pass a pattern on as it is. A name that exists is never read as one."""
    if os.path.lexists(path):
        return [path]
    # The folders that exist are names too, whatever brackets they hold.
    base = next((folder for folder in path.parents if os.path.isdir(folder)), Path())  # noqa: PTH112
    pattern = str(path.relative_to(base))
    if glob.escape(pattern) == pattern:
        return [path]
    matches = sorted(glob.glob(pattern, root_dir=base, recursive=True))  # noqa: PTH207
    if not matches:
        raise InputError("no file or folder matches this pattern", Location(str(path)))
    return [base / match for match in matches]


def report_skipped(
    selection: Selection, read: Iterable[Path], registry: Registry, warn: Callable[[str], None]
) -> None:
    """Name the files that might have been meant as part of the model and were not read."""
    if studies := [str(path) for path in selection.studies]:
        warn(f"not read; to use a study file, give it with --uncertainty: {some(studies)}")
    if not selection.unrecognised and not selection.below:
        return
    used = {real(path) for path in read}
    if others := [str(path) for path in selection.unrecognised if real(path) not in used]:
        warn(f"skipped, since no reader takes them for models: {some(others)}")
    below = [path for path in selection.below if real(path) not in used]
    if models := [str(path) for path in below if _looks_like_model(path, registry)]:
        warn(f"subfolders were not read; name them to add their models: {some(models)}")


def some(names: Sequence[str], shown: int = 5) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more


def sha256(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", Location(str(path))) from None


def _search(
    folder: Path, registry: Registry, ignored: set[Path], selection: Selection
) -> dict[Path, Reader]:
    """A folder's models or, if it has none of its own, those of its subfolders."""
    found: dict[Path, Reader] = {}
    subfolders = []
    for path in _entries(folder, registry):
        if real(path) in ignored:
            continue
        if path.is_dir():
            if not path.is_symlink():
                subfolders.append(path)
        elif _by_ending(path, registry):
            _require_file(path)
            if reader := _accepting(path, registry):
                found[path] = reader
            else:
                selection.unrecognised.append(path)
        elif not ignored and _is_study(path):
            selection.studies.append(path)
    has_own = bool(found)
    for subfolder in subfolders:
        if has_own:
            selection.below += _possible_models(subfolder, registry, ignored)
        else:
            found |= _search(subfolder, registry, ignored, selection)
    return found


def _is_study(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and path.name != "pyproject.toml"


def _entries(folder: Path, registry: Registry | None = None) -> list[Path]:
    """Without hidden files, editors' lock files and what archivers add.

    A file whose whole name is a reader's ending is not hidden: SAPHIRE may export `.FTL`.
    """
    endings = {x for reader in registry.readers for x in reader.extensions} if registry else ()
    return [
        path
        for path in sorted(folder.iterdir(), key=lambda path: path.name)
        if not path.name.startswith((".", "~$", "__MACOSX")) or path.name.lower() in endings
    ]


def _possible_models(folder: Path, registry: Registry, ignored: set[Path]) -> list[Path]:
    try:
        return [
            path
            for path in _entries(folder, registry)
            if _by_ending(path, registry) and path.is_file() and real(path) not in ignored
        ]
    except OSError:
        return []


def _looks_like_model(path: Path, registry: Registry) -> bool:
    try:
        return _accepting(path, registry) is not None
    except InputError:
        return True


def _by_ending(path: Path, registry: Registry) -> list[Reader]:
    name = path.name.lower()
    return [reader for reader in registry.readers if name.endswith(reader.extensions)]


def _recognises(reader: Reader, path: Path, registry: Registry) -> bool:
    with blaming(registry.readers.culprit(reader.name), Location(str(path))):
        return bool(reader.accepts and reader.accepts(path))


def _accepting(path: Path, registry: Registry) -> Reader | None:
    """A reader that recognises the content comes before one that takes any file."""
    candidates = _by_ending(path, registry)
    willing = [reader for reader in candidates if _recognises(reader, path, registry)]
    willing = willing or [reader for reader in candidates if reader.accepts is None]
    if len(willing) > 1:
        names = " and ".join(sorted(f"'{reader.name}'" for reader in willing))
        raise InputError(f"the readers {names} both claim this file", Location(str(path)))
    return willing[0] if willing else None


def _reader_of_named(path: Path, registry: Registry) -> Reader:
    _require_file(path)
    candidates = _by_ending(path, registry)
    if reader := _accepting(path, registry):
        return reader
    for other in registry.readers:
        try:
            if other not in candidates and _recognises(other, path, registry):
                return other
        except InputError:
            continue
    if len(candidates) == 1:
        return candidates[0]
    if _is_study(path):
        raise InputError(
            "no reader takes this file for a model; give a study file with --uncertainty",
            Location(str(path)),
        )
    raise InputError(
        f"no reader takes this file for a model{_formats(registry)}", Location(str(path))
    )


def _require_file(path: Path) -> None:
    if path.is_file():
        return
    if path.exists():
        raise InputError("this is not an ordinary file", Location(str(path)))
    beside = [entry.name for entry in _entries(path.parent)] if path.parent.is_dir() else []
    raise InputError(
        f"there is no such file or folder{suggestion(path.name, beside)}", Location(str(path))
    )


def _formats(registry: Registry) -> str:
    formats = [
        f"{reader.name} ({' '.join(reader.extensions[:5])}{' ...' * (len(reader.extensions) > 5)})"
        for reader in registry.readers
    ]
    return "; ".join(["", f"the formats are {', '.join(formats)}", *registry.warnings])
