"""Writes a file whole or not at all, and never over an input."""

from __future__ import annotations

import io
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from opsa_uq.errors import InputError, LimitError, Location
from opsa_uq.hooks.extensions import Writer
from opsa_uq.hooks.registry import Registry


def check_destination(path: Path, inputs: Iterable[str]) -> None:
    where = Location(str(path))
    with _faults_of(path):
        if path.is_dir():
            raise InputError("this is a folder, where a file is to be written", where)
        if not path.parent.is_dir():
            raise InputError(f"there is no folder '{path.parent}' to write into", where)
        if path.exists() and any(Path(name).exists() and path.samefile(name) for name in inputs):
            raise InputError("this is one of the inputs, and is never written over", where)


def check_writable(path: Path) -> None:
    """Tries what writing will need, and changes nothing, so that no run is made in vain."""
    if _is_stream(path):
        return
    with _draft_beside(path) as (draft, target):
        draft.touch(exist_ok=False)
        if target.exists():
            os.close(os.open(target, os.O_WRONLY))
            # Windows refuses this, as it would the replacing, while any program has the file open.
            target.replace(target)


def write_whole(path: Path, content: bytes, inputs: Iterable[str]) -> None:
    check_destination(path, inputs)
    with _draft_beside(path) as (draft, target):
        if _is_stream(path):
            target.write_bytes(content)
            return
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        # Windows has only the read-only mark, with which a draft could not be removed again.
        if target.exists() and os.name == "posix":
            shutil.copymode(target, draft)
        draft.replace(target)


def _is_stream(path: Path) -> bool:
    """A device or a pipe can be written, but must not be replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def _draft_beside(path: Path) -> Iterator[tuple[Path, Path]]:
    """A name for a draft, which is gone afterwards, and the file that it is to replace."""
    with _faults_of(path):
        target = path.resolve()
        draft = target.with_name(f".{os.urandom(8).hex()}.part")
        try:
            yield draft, target
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _faults_of(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot write the file: {error.strerror}"
        if isinstance(error, PermissionError) and os.path.lexists(path):
            cause += "; if it is open in another program, such as Excel, close it there"
        raise InputError(cause, Location(str(path))) from None


def writer_for(path: Path, command: str, registry: Registry) -> Writer:
    where = Location(str(path))
    fitting = [w.extension for w in registry.writers if w.commands is None or command in w.commands]
    extension = path.suffix.lower()
    if extension not in fitting and not registry.warnings:
        book = (
            "; for a data book (.csv or .xlsx), give that ending to -o, or call convert() in Python"
        )
        raise InputError(
            f"the result of {command} can be written as {', '.join(sorted(fitting))}, "
            f"not as '{extension}'" + book * (command == "inputs"),
            where,
        )
    writer = registry.writers.find(extension, where)
    if extension not in fitting:
        raise InputError(f"the result of {command} cannot be written as '{extension}'", where)
    return writer


def rendered(document: Mapping[str, Any], writer: Writer, registry: Registry) -> bytes:
    stream = io.BytesIO()
    try:
        writer.write(document, stream)
    except (InputError, LimitError):
        raise
    except Exception as error:  # A stranger's code may raise anything.
        plugin = registry.writers.owner(writer.extension)
        raise InputError(
            f"the plugin '{plugin}' failed to write {writer.extension}: {error!r}"
        ) from error
    return stream.getvalue()
