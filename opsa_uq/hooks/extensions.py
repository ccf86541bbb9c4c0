"""The contracts for model readers, report writers and risk indicators."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol

if TYPE_CHECKING:
    from lxml.etree import _Element


@dataclass(frozen=True, kw_only=True)
class Reader:
    """Translates a model format into MEF, so that every format has one meaning and converts."""

    name: str
    description: str
    #: Lower-case file endings, with the dot.
    extensions: tuple[str, ...]
    #: Given all of a model's files in this format and a function to warn with, returns each MEF
    #: root element beside the file that messages about it should name.
    read: Callable[[Sequence[Path], Callable[[str], None]], Sequence[tuple[Path, _Element]]]
    #: Looks inside a file, where several formats share an ending.
    accepts: Callable[[Path], bool] | None = None
    #: For a format whose meaning depends on the names that other files define. It is called in
    #: place of `read`, after the other readers, and is also given those files' events and gates.
    read_last: (
        Callable[[Sequence[Path], Callable[[str], None], Set[str]], Sequence[tuple[Path, _Element]]]
        | None
    ) = None
    #: Translates a model that `load` is given as a Python mapping. Only one reader may have it.
    read_mapping: Callable[[Mapping[str, Any], Callable[[str], None]], _Element] | None = None


@dataclass(frozen=True, kw_only=True)
class Writer:
    """Writes a result document (the result JSON, parsed) to files with one ending."""

    #: The lower-case file ending, with the dot. It is the writer's name too.
    extension: str
    description: str
    write: Callable[[Mapping[str, Any], BinaryIO], None]
    #: The values of the document's `command` that it can write; None for all.
    commands: tuple[str, ...] | None = None
    #: Whether the command should also work out contributors and drivers for this writer.
    explains: bool = False
    #: Draws a document as a Matplotlib figure. `plot()` uses that of the ".png" writer.
    figure: Callable[[Mapping[str, Any]], Any] | None = None
    #: Draws a document's main panel on Matplotlib axes, for `plot(ax=...)`. Likewise.
    panel: Callable[[Mapping[str, Any], Any], None] | None = None
    #: A document's main table, header first. `to_frame()` uses that of the ".csv" writer.
    table: Callable[[Mapping[str, Any]], Sequence[Sequence[Any]]] | None = None


class Term(Protocol):
    """A quantity in an indicator's formula. Arithmetic on terms keeps the bounds valid."""

    def __add__(self, other: Term | float) -> Term: ...
    def __radd__(self, other: float) -> Term: ...
    def __sub__(self, other: Term | float) -> Term: ...
    def __rsub__(self, other: float) -> Term: ...
    def __mul__(self, other: Term | float) -> Term: ...
    def __rmul__(self, other: float) -> Term: ...
    def __truediv__(self, other: Term | float) -> Term: ...
    def __rtruediv__(self, other: float) -> Term: ...
    def __neg__(self) -> Term: ...

    def also(self, other: Term) -> Term:
        """Say that `other` is this quantity written differently; the tighter bounds are kept."""
        ...


@dataclass(frozen=True, kw_only=True)
class RiskTerms:
    """The risk, and how one event changes it."""

    baseline: Term
    failed: Term
    working: Term
    #: `failed - working`, with tighter bounds than that subtraction has.
    difference: Term
    #: `failed - baseline` and `baseline - working`, likewise.
    increase: Term
    decrease: Term
    #: The event's own probability.
    probability: Term


@dataclass(frozen=True, kw_only=True)
class Indicator:
    """An importance measure."""

    name: str
    description: str
    formula: Callable[[RiskTerms], Term]
