"""Finds the text files of an export: in a zip, through a .MARD index, or loose."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, NamedTuple

from opsa_uq.plugin import InputError, LimitError, Location, decode_text

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

_READ = "FTL BEI SQL CSI BED BER BEC FAA FTA FTD GTD ETA ETD ESD SQA SQD FAY ETY SQY FAS FTY ETR"
#: Drawn event trees and partition rules, which only say what else is missing.
_CONSULTED = "ETL FAP ETP SQP"
#: Groups of event trees, by which a result is broken down.
_GROUPS = "EGI EGD"
#: These are large, and are read only in place of logic.
CUT_SETS = ("SQC", "ESC", "FTC")
#: Notes and categories, none of which changes a number.
_PASSED_OVER = (
    "BEA BECAT BECATW BECW BEDA BEG BEH BEMD BEMDA BEMT BEN BERN BERW BET CSA CSD ESI EST "
    "ETG ETT FAC FAD FAL FAO FAT FAU FTT GTA HIA HID HII MTD PHD SQT"
)
READ = frozenset(_READ.split())
_AT_ONCE = READ.union(_CONSULTED.split(), _GROUPS.split())
_KINDS = f"ZIP MARD {_READ} {_CONSULTED} {_GROUPS} {' '.join(CUT_SETS)} {_PASSED_OVER}".split()
ENDINGS = tuple(f".{kind.lower()}" for kind in _KINDS)
#: One of these makes a zip a part of a project. Other programs write .SQL too.
_TELLING = (READ - {"SQL"}).union(CUT_SETS, ["MARD", "ETL"])
#: The size of all the files that are read. A whole plant's come to 2 MiB, and its cut sets to 15.
LIMIT = 64 << 20

_FIRST_BLOCK = re.compile(
    r"(?:\s*+\*.*\n)*+\s*+[^=;<>\n]{1,300}(?:,\s*[^=;<>\n]{1,99})?\s*=[ \t]*\n"
)


class File(NamedTuple):
    path: Path
    #: The ending, in capitals and without its dot.
    kind: str
    text: str
    #: Whether it is outside a zip or an index. Its records then replace theirs.
    loose: bool


def _kind(path: Path | PurePosixPath) -> str:
    """A project may be exported with no base name, as `.FTL`."""
    return path.name.rpartition(".")[2].upper() if "." in path.name else ""


def accepts(path: Path) -> bool:
    """Endings such as .zip and .sql are not MAR-D's alone."""
    kind = _kind(path)
    if kind == "MARD":
        return True
    if kind not in _KINDS:
        return False
    try:
        if kind == "ZIP":
            with _opened(path) as archive:
                return any(_kind(name) in _TELLING for name, _ in _members(archive))
        if any(_kind(other) == "BEI" for other in path.parent.iterdir()):
            return True
        with path.open("rb") as stream:
            start = _text(stream.read(1 << 14), path)
        return kind in (*READ, *CUT_SETS) and bool(_FIRST_BLOCK.match(start))
    except (InputError, OSError):
        return False


class Export:
    """`files` are those that matter, loose ones last. `listed` are all that an index names."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.first = paths[0]
        self.files: list[File] = []
        self.listed: list[Path] = []
        self._size = 0
        self._cut_sets: list[tuple[str, Callable[[], File]]] = []
        for path in paths:
            if _kind(path) == "ZIP":
                self._unpack(path)
            elif _kind(path) == "MARD":
                self._follow(path)
        seen = {path.resolve() for path in self.listed}
        self._add([path for path in paths if path.resolve() not in seen], loose=True)
        has_values = any(file.kind == "BEI" for file in self.files)
        for file in self.files if not has_values else ():
            if file.loose and file.text and "=" not in file.text:
                raise InputError(
                    f"this is not a format that opsa-uq reads. SAPHIRE's .{file.kind} files have "
                    "the same ending, but start with a heading such as 'PROJECT ='",
                    Location(str(file.path)),
                )

    def cut_sets(self, kind: str) -> list[File]:
        return [load() for found, load in self._cut_sets if found == kind]

    def _count(self, size: int, path: Path) -> None:
        self._size += size
        if self._size > LIMIT:
            raise LimitError(
                f"the project's files hold more than the limit of {LIMIT >> 20} MiB",
                Location(str(path)),
            )

    def _load(self, path: Path) -> str:
        try:
            self._count(path.stat().st_size, path)
            return _text(path.read_bytes(), path)
        except OSError as error:
            cause = f"cannot read the file: {error.strerror}"
            raise InputError(cause, Location(str(path))) from None

    def _add(self, paths: Sequence[Path], loose: bool) -> None:
        def load(path: Path) -> File:
            return File(path, _kind(path), self._load(path), loose)

        self.files += [load(path) for path in paths if _kind(path) in _AT_ONCE]
        self._cut_sets += [(_kind(x), partial(load, x)) for x in paths if _kind(x) in CUT_SETS]

    def _packed(self, path: Path, name: PurePosixPath, info: ZipInfo) -> File:
        self._count(info.file_size, path / name)
        with _opened(path) as archive:
            text = _text(_extract(archive, info, path / name), path / name)
        return File(path / name, _kind(name), text, False)

    def _follow(self, index: Path) -> None:
        found = []
        for entry, where in _entries(self._load(index), index):
            if path := _locate(index.parent, entry.parts):
                if not path.resolve().is_relative_to(index.parent.resolve()):
                    raise InputError(f"'{entry}' lies outside the index's folder", where)
                found.append(path)
            elif _kind(entry) in READ:
                raise InputError(f"there is no file '{entry}' below the index's folder", where)
        if not found:
            raise InputError("the index lists no MAR-D file", Location(str(index)))
        self.listed += found
        self._add(found, loose=False)

    def _unpack(self, path: Path) -> None:
        with _opened(path) as archive:
            _check_directory(archive, path)
            members = list(_members(archive))
            wanted = [member for member in members if _kind(member[0]) in (*_AT_ONCE, "MARD")]
            lists = [member for member in members if _kind(member[0]) in CUT_SETS]
            self._cut_sets += [(_kind(x[0]), partial(self._packed, path, *x)) for x in lists]
            if not wanted and not lists:
                raise InputError("the zip holds no MAR-D file, such as .FTL", Location(str(path)))
            for name, info in wanted:
                self._count(info.file_size, path / name)
            names = {name.name.upper() for name, _ in members}
            for name, info in wanted:
                text = _text(_extract(archive, info, path / name), path / name)
                if _kind(name) != "MARD":
                    self.files.append(File(path / name, _kind(name), text, False))
                    continue
                for entry, where in _entries(text, path / name):
                    if _kind(entry) in READ and entry.name.upper() not in names:
                        raise InputError(f"the zip has no file '{entry}'", where)


def _text(data: bytes, path: Path) -> str:
    try:
        text = decode_text(data, path, None)
    except InputError as error:
        if error.cause != "the file is empty":
            raise
        return ""
    # SAPHIRE may write a byte-order mark before any block, even among Windows-1252.
    return text.replace("\ufeff", "").replace("\xef\xbb\xbf", "")


def _entries(text: str, index: Path) -> Iterator[tuple[PurePosixPath, Location]]:
    for number, line in enumerate(text.split("\n"), 1):
        entry = line.strip().strip('"').replace("\\", "/")
        if entry and not entry.startswith("*"):
            yield PurePosixPath(entry), Location(str(index), number)


def _locate(folder: Path, parts: Sequence[str]) -> Path | None:
    """The longest tail of a Windows path that exists in the folder, in any letter case."""
    for start in range(len(parts)):
        path = folder
        for part in parts[start:]:
            # Names, since Windows compares paths without regard to letter case.
            inside = sorted(entry.name for entry in path.iterdir()) if path.is_dir() else []
            same = [name for name in inside if name.upper() == part.upper()]
            if not same:
                break
            path /= part if part in same else same[0]
        else:
            return path if path.is_file() else None
    return None


def _opened(path: Path) -> ZipFile:
    import zipfile

    try:
        return zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"the zip is damaged: {error}", Location(str(path))) from None


def _check_directory(archive: ZipFile, path: Path) -> None:
    """No checksum covers a zip's list of files, and damage there could hide one of them."""
    from zipfile import BadZipFile

    members = archive.infolist()
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - (1 << 17)))
        _, _, end = stream.read().rpartition(b"PK\5\6")
    try:
        if int.from_bytes(end[6:8], "little") not in (len(members), 0xFFFF):
            raise BadZipFile("its list of files is incomplete")
        for info in members:
            # Opening compares the name with the file's own header. The rest is not damage.
            with suppress(RuntimeError):
                archive.open(info).close()
    except (BadZipFile, OSError, ValueError) as error:
        raise InputError(f"the zip is damaged: {error}", Location(str(path))) from None


def _members(archive: ZipFile) -> Iterator[tuple[PurePosixPath, ZipInfo]]:
    """Without folders and what archivers add. The names serve only in messages."""
    for info in sorted(archive.infolist(), key=lambda info: info.filename):
        parts = [x for x in re.split(r"[\\/]", info.filename) if x not in ("", ".", "..")]
        hidden = any(x.startswith((".", "__MACOSX")) and x.lower() not in ENDINGS for x in parts)
        if parts and not hidden and not info.filename.endswith("/"):
            yield PurePosixPath(*parts), info


def _extract(archive: ZipFile, info: ZipInfo, path: Path) -> bytes:
    import zipfile
    import zlib

    where = Location(str(path))
    if info.flag_bits & 1:
        raise InputError("the file is encrypted; unpack the zip, and name the folder", where)
    try:
        # Only these two are unpacked in pieces whose size we choose.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise NotImplementedError
        with archive.open(info) as stream:
            data = stream.read(info.file_size + 1)
        if len(data) != info.file_size:
            raise EOFError("the file is cut short")
    except NotImplementedError:
        cause = "the file is packed in an unusual way; unpack the zip, and name the folder"
        raise InputError(cause, where) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError) as error:
        raise InputError(f"the zip is damaged: {error}", where) from None
    return data
