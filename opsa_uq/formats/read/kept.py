"""Keeps a large model once it has been read, as a flat table of its parts.

Each row is a kind and the earlier rows that it is made of. Only the kinds listed here can be made,
so an entry can hold no code. Parts that were one object stay one.
"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from opsa_uq import model
from opsa_uq.errors import Location
from opsa_uq.formats.read.files import Selection, sha256
from opsa_uq.store import Arrays, digest, source_digest

if TYPE_CHECKING:
    from opsa_uq.hooks.registry import Registry

_KINDS: Sequence[type] = (
    tuple, dict, frozenset, Location, model.Reference, model.Formula, model.CommonCause,
    model.Place, model.Expression, model.Gate, model.BasicEvent, model.HouseEvent, model.Parameter,
    model.CcfGroup, model.Substitution, model.Instruction, model.Branch, model.Procedure,
    model.EventTree, model.Initiator, model.Phase, model.Alignment, model.Model,
)  # fmt: skip
_PLAIN = (str, int, float, bool, type(None))


def key_of(selection: Selection, registry: Registry, options: Sequence[object]) -> str | None:
    """Of all that reading depends on. None if some reader's own source cannot be found."""
    folders: set[Path] = set()
    for reader in selection.readers.values():
        package = sys.modules.get(getattr(reader.read, "__module__", "").partition(".")[0])
        if not hasattr(package, "__path__"):
            return None
        folders.update(map(Path, package.__path__))  # type: ignore[union-attr]
    files = [
        repr((str(path), sha256(path), reader.name, path in selection.named))
        for path, reader in selection.readers.items()
    ]
    plugins = [(x.name, x.distribution, x.version) for x in registry.plugins]
    return digest("model", *files, repr((plugins, options)), source_digest(folders))


def _parts(thing: Any) -> Sequence[Any]:
    if isinstance(thing, dict):
        return [x for item in thing.items() for x in item]
    if isinstance(thing, tuple | frozenset):
        return tuple(thing)
    return [getattr(thing, field.name) for field in dataclasses.fields(thing)]


def _maker(kind: Any) -> Callable[[list[Any]], Any]:
    if kind is dict:
        return lambda parts: dict(zip(parts[::2], parts[1::2], strict=True))
    if not dataclasses.is_dataclass(kind):
        return getattr(kind, "_make", kind)
    names = [field.name for field in dataclasses.fields(kind)]
    return lambda parts: kind(**dict(zip(names, parts, strict=True)))  # type: ignore[operator]


def as_arrays(whole: Any) -> Arrays:
    """A row that is not a list is a plain value."""
    numbers = {kind: at for at, kind in enumerate(_KINDS)}
    rows: list[Any] = []
    places: dict[Any, int] = {}

    def key(thing: Any) -> Any:
        # The text tells 1 from 1.0 and True, and 0.0 from -0.0.
        return repr(thing) if isinstance(thing, _PLAIN) else id(thing)

    pending = [(whole, False)]
    while pending:
        thing, is_ready = pending.pop()
        if key(thing) in places:
            continue
        if isinstance(thing, _PLAIN):
            rows.append(float(thing) if isinstance(thing, float) else thing)
        elif is_ready:
            rows.append([numbers[type(thing)], *(places[key(part)] for part in _parts(thing))])
        else:
            pending += [(thing, True), *((part, False) for part in _parts(thing))]
            continue
        places[key(thing)] = len(rows) - 1
    return {"rows": np.frombuffer(msgspec.msgpack.encode(rows), np.uint8)}


def from_arrays(arrays: Arrays) -> Any:
    makers, made = [_maker(kind) for kind in _KINDS], list[Any]()
    for row in msgspec.msgpack.decode(arrays["rows"].data):
        made.append(makers[row[0]]([made[at] for at in row[1:]]) if type(row) is list else row)
    return made[-1]
