"""Reads model files into the frozen model."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opsa_uq.errors import InputError, Location
from opsa_uq.model import Model

if TYPE_CHECKING:
    from opsa_uq.hooks.registry import Registry
    from opsa_uq.read.nodes import Node

PathName = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Source:
    """A model, and what it was read from."""

    model: Model
    warnings: tuple[str, ...]
    #: The SHA-256 of every file read, included ones too, by path.
    files: Mapping[str, str]
    #: The files as MEF with includes spliced in and names resolved, for `convert`.
    documents: tuple[Node, ...] = field(repr=False)
    #: How histograms were read.
    histogram: str = "standard"


def read_model(
    paths: PathName | Iterable[PathName | Mapping[str, Any]],
    registry: Registry,
    *,
    histogram: str | None = None,
    ccf_testing: str | None = None,
    include_dirs: Iterable[PathName] = (),
    ignore: Iterable[PathName] = (),
    frequency: Sequence[str] = (),
) -> Source:
    """Read the files, folders and mappings of gates that together make one model.

    An include may reach the folders of `paths` and `include_dirs`. Files in `ignore` are not taken
    from a folder. `frequency` has the names and globs of `--frequency`.
    """
    from opsa_uq.read import files
    from opsa_uq.read.build import build
    from opsa_uq.read.documents import read_documents
    from opsa_uq.read.includes import Includes

    warnings: list[str] = []
    allowed = _paths(include_dirs)
    for folder in allowed:
        if not folder.is_dir():
            raise InputError("there is no such folder for includes", Location(str(folder)))
    with _collector_paused():
        given = [paths] if isinstance(paths, str | PathLike) else list(paths)
        named = [Path(item) for item in given if not isinstance(item, Mapping)]
        if not given:
            raise InputError("no model was given; name at least one file or folder")
        selection = files.select(named, registry, _paths(ignore))
        selection.mapping = {k: v for x in given if isinstance(x, Mapping) for k, v in x.items()}
        includes = Includes([*selection.folders, *allowed], warnings.append)
        documents, read = read_documents(selection, registry, includes, warnings.append)
        files.report_skipped(selection, read, registry, warnings.append)
        model, histogram = build(documents, histogram, ccf_testing, warnings.append, frequency)
    if allowed and not includes.files:
        warnings.append("--include-dir has no effect, as the model includes no file")
    digests = {str(path): files.sha256(path) for path in read}
    return Source(model, tuple(dict.fromkeys(warnings)), digests, tuple(documents), histogram)


def _paths(names: PathName | Iterable[PathName]) -> list[Path]:
    return [Path(names)] if isinstance(names, str | PathLike) else [Path(name) for name in names]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects and no garbage cycles; scanning them would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
