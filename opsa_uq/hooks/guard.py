"""Turns a fault in a plugin's code into an error that names the plugin."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from opsa_uq.errors import InputError, LimitError, Location


@contextmanager
def blaming(culprit: str, where: Location | None = None) -> Iterator[None]:
    try:
        yield
    except (InputError, LimitError, MemoryError):
        raise
    except (Exception, SystemExit) as error:  # A stranger's code may raise anything.
        raise InputError(f"{culprit} failed with {type(error).__name__}: {error}", where) from error
