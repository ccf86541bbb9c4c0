"""Keeps what took long to compute, so that the next question about a plant need not repeat it.

An entry is a file of plain arrays, never code. Its name is a digest of everything that it was
computed from, and of our own source. So an entry is either right or not found, and any trouble with
the folder only costs the time to compute it again.
"""

from __future__ import annotations

import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opsa_uq.version import __version__

Arrays = dict[str, NDArray[Any]]

#: Past these many bytes, on disk and in memory, the entries that were used longest ago go.
DISK_LIMIT, _MEMORY_LIMIT = 2 << 30, 1 << 29
#: With fewer gates and events than this, all is computed again in less time than it takes to keep.
WORTH_KEEPING = 1000
_KEY = "key"


def digest(*parts: bytes | str | NDArray[Any]) -> str:
    whole = hashlib.sha256()
    for part in parts:
        data = part.tobytes() if isinstance(part, np.ndarray) else part
        whole.update(hashlib.sha256(os.fsencode(data)).digest())
    return whole.hexdigest()


def source_digest(folders: Iterable[Path]) -> str:
    """Changes whenever a Python file in these folders does."""
    files = sorted(path for folder in folders for path in folder.rglob("*.py"))
    return digest(*(path.read_bytes() for path in files))


@cache
def _our_version() -> str:
    return digest(__version__, source_digest([Path(__file__).parent]))


def _folder() -> Path:
    from platformdirs import user_cache_path

    chosen = os.environ.get("OPSA_UQ_CACHE_DIR")
    return (Path(chosen) if chosen else user_cache_path("opsa-uq", appauthor=False)) / "plants"


def _is_private(folder: Path) -> bool:
    """Whether nobody else could have put an entry there, or could read one."""
    found = folder.stat()
    return not hasattr(os, "getuid") or (found.st_uid == os.getuid() and not found.st_mode & 0o077)


class Store:
    """One model's entries. Without `on_disk`, they last only as long as this object."""

    def __init__(self, on_disk: bool) -> None:
        self.on_disk = on_disk
        self._held: dict[str, Arrays] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.on_disk,)

    def kept(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """What `compute` returns, which must follow from the key alone. Do not change it."""
        with self._lock:
            arrays = self._held.pop(key, None)
        if arrays is None and (arrays := self.read(key)) is None:
            self.write(key, arrays := compute())
        with self._lock:
            self._held[key] = arrays
            while (
                sum(x.nbytes for own in self._held.values() for x in own.values()) > _MEMORY_LIMIT
            ):
                del self._held[next(iter(self._held))]
        return arrays

    def read(self, key: str) -> Arrays | None:
        if not self.on_disk:
            return None
        name = digest(key, _our_version())
        # Damage can show as almost any error. The archive has a checksum for each array.
        with suppress(Exception):
            path = _folder() / f"{name}.npz"
            if _is_private(path.parent):
                with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                    arrays = {item: archive[item] for item in archive.files}
                if arrays.pop(_KEY).tolist() == [name, *sorted(arrays)]:
                    with suppress(OSError):
                        os.utime(path)
                    return arrays
        return None

    def write(self, key: str, arrays: Arrays) -> None:
        if not self.on_disk or sum(array.nbytes for array in arrays.values()) > DISK_LIMIT:
            return
        name = digest(key, _our_version())
        with suppress(OSError, RuntimeError):  # The latter if the user has no home.
            folder = _folder()
            folder.parent.mkdir(0o700, parents=True, exist_ok=True)
            folder.mkdir(0o700, exist_ok=True)
            if not _is_private(folder):
                return
            handle, partial = tempfile.mkstemp(".part", dir=folder)
            try:
                with os.fdopen(handle, "wb") as stream:
                    whole: dict[str, Any] = {_KEY: np.array([name, *sorted(arrays)]), **arrays}
                    np.savez(stream, **whole)
                # A whole file takes its place at once, so another run never sees half of one.
                Path(partial).replace(folder / f"{name}.npz")
            finally:
                Path(partial).unlink(missing_ok=True)
            _trim(folder)


def _trim(folder: Path) -> None:
    entries = []
    for path in (*folder.glob("*.npz"), *folder.glob("*.part")):
        with suppress(OSError):
            entries.append((path.stat(), path))
    total = 0
    for found, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += found.st_size
        if total > DISK_LIMIT:
            with suppress(OSError):
                path.unlink()
