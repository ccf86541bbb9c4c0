"""Reads model files into the frozen model."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from opsa_uq.errors import InputError, Location
from opsa_uq.model import Model
from opsa_uq.store import WORTH_KEEPING, Store

if TYPE_CHECKING:
    from opsa_uq.formats.read.files import Selection
    from opsa_uq.formats.read.nodes import Node
    from opsa_uq.hooks.registry import Registry
    from opsa_uq.model.pair import Pair

PathName = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Source:
    """A model, and what it was read from."""

    model: Model
    warnings: tuple[str, ...]
    #: The SHA-256 of every file read, included ones too, by path.
    files: Mapping[str, str]
    #: The files as MEF with includes spliced in and names resolved, for `convert`. A model that
    #: came from a store has none.
    documents: tuple[Node, ...] = field(repr=False)
    #: How histograms were read.
    histogram: str = "standard"
    #: The two models that `model` joins, under `--conditional`.
    pair: Pair | None = None


class _Options(NamedTuple):
    histogram: str | None
    ccf_testing: str | None
    frequency: Sequence[str]


def read_model(
    paths: PathName | Iterable[PathName | Mapping[str, Any]],
    registry: Registry,
    *,
    histogram: str | None = None,
    ccf_testing: str | None = None,
    include_dirs: Iterable[PathName] = (),
    ignore: Iterable[PathName] = (),
    frequency: Sequence[str] = (),
    store: Store | None = None,
) -> Source:
    """Read the files, folders and mappings of gates that together make one model.

    An include may reach the folders of `paths` and `include_dirs`. Files in `ignore` are not taken
    from a folder. `frequency` has the names and globs of `--frequency`.
    """
    from opsa_uq.formats.read import files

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
        options = _Options(histogram, ccf_testing, tuple(frequency))
        if not (store and store.on_disk) or selection.mapping or allowed:
            return _read(selection, registry, options, allowed)
        return _read_or_recall(selection, registry, options, store)


def _read(
    selection: Selection,
    registry: Registry,
    options: _Options,
    allowed: Sequence[Path] = (),
) -> Source:
    from opsa_uq.formats.read import files
    from opsa_uq.formats.read.build import build
    from opsa_uq.formats.read.documents import read_documents
    from opsa_uq.formats.read.includes import Includes

    warnings: list[str] = []
    includes = Includes([*selection.folders, *allowed], warnings.append)
    documents, read = read_documents(selection, registry, includes, warnings.append)
    files.report_skipped(selection, read, registry, warnings.append)
    model, histogram = build(
        documents, options.histogram, options.ccf_testing, warnings.append, options.frequency
    )
    if allowed and not includes.files:
        warnings.append("--include-dir has no effect, as the model includes no file")
    digests = {str(path): files.sha256(path) for path in read}
    return Source(model, tuple(dict.fromkeys(warnings)), digests, tuple(documents), histogram)


def _read_or_recall(
    selection: Selection,
    registry: Registry,
    options: _Options,
    store: Store,
) -> Source:
    from opsa_uq.formats.read import files, kept

    skipped: list[str] = []
    files.report_skipped(selection, selection.readers, registry, skipped.append)
    key = kept.key_of(selection, registry, (options, skipped))
    if key and (arrays := store.read(key)):
        model, warnings, digests, reading = kept.from_arrays(arrays)
        return Source(model, warnings, digests, (), reading)
    source = _read(selection, registry, options)
    is_large = len(source.model.gates) + len(source.model.basic_events) >= WORTH_KEEPING
    # The key knows nothing of files that others lead to, nor of one that changed meanwhile.
    is_whole = source.files.keys() == set(map(str, selection.readers))
    if (
        key
        and is_large
        and is_whole
        and key == kept.key_of(selection, registry, (options, skipped))
    ):
        with suppress(UnicodeError):  # A file's name may be no text.
            whole = source.model, source.warnings, source.files, source.histogram
            store.write(key, kept.as_arrays(whole))
    return source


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
