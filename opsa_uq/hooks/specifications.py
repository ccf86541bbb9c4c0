"""The hooks. A plugin is a module in the entry-point group `opsa_uq` that implements some."""

from __future__ import annotations

from collections.abc import Iterable

import pluggy

from opsa_uq.hooks.extensions import Indicator, Reader, Writer
from opsa_uq.hooks.uncertainty import Kind, Modifier

PROJECT = "opsa_uq"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def opsa_uq_kinds() -> Iterable[Kind]:
    """Return uncertainty kinds, for `kind` in study files and data books and for `--default`."""
    raise NotImplementedError


@hookspec
def opsa_uq_modifiers() -> Iterable[Modifier]:
    """Return keys that any entry may carry to change its uncertainty."""
    raise NotImplementedError


@hookspec
def opsa_uq_readers() -> Iterable[Reader]:
    """Return model readers."""
    raise NotImplementedError


@hookspec
def opsa_uq_writers() -> Iterable[Writer]:
    """Return report writers, for `-o FILE` and `Results.write`."""
    raise NotImplementedError


@hookspec
def opsa_uq_indicators() -> Iterable[Indicator]:
    """Return risk indicators, for `importance`."""
    raise NotImplementedError
