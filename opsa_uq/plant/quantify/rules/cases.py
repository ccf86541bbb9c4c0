"""Sorts cut sets into the cases that the rules of one step tell apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from opsa_uq.diagrams.logic.graph import FALSE, TRUE
from opsa_uq.errors import LimitError, Location
from opsa_uq.plant.quantify.rules.atoms import Atoms, each, union

#: The cases that rules on shared events may tell apart in one gate or sequence.
CASE_LIMIT = 2048


class Edit(NamedTuple):
    """A cut set that meets `hypothesis` loses the events of `source`, and gains `target`."""

    hypothesis: int
    source: int
    #: A literal; FALSE deletes the cut set.
    target: int
    where: Location
    #: Whether the target fails along with its source, so that the cut set needs no trace of that.
    follows: bool = False


class Case(NamedTuple):
    """The cut sets that hold the events `true`, and none of `false`."""

    true: int
    false: int
    fired: tuple[Edit, ...]
    #: The events that a set must really need. Without one, it would have been edited otherwise.
    needed: int = 0

    @property
    def removed(self) -> int:
        return self.true & union(edit.source for edit in self.fired)

    @property
    def added(self) -> set[int]:
        return {edit.target for edit in self.fired} - {TRUE}


def tested(atoms: Atoms, hypothesis: int) -> int:
    found = atoms.under(hypothesis)
    return (found | found >> 1) & atoms.events


def events_of(atoms: Atoms, edits: Sequence[Edit]) -> int:
    return union(tested(atoms, edit.hypothesis) | edit.source for edit in edits)


def among(atoms: Atoms, edits: Sequence[Edit], present: int) -> list[Edit]:
    """The edits as they act on cut sets that have no events but those `present`."""
    found = []
    for edit in edits:
        hypothesis = atoms.given(edit.hypothesis, false=tested(atoms, edit.hypothesis) & ~present)
        source = edit.source & present
        if hypothesis != FALSE and (source or edit.target != TRUE):
            found.append(edit._replace(hypothesis=hypothesis, source=source))
    return found


def cases_of(atoms: Atoms, edits: Sequence[Edit], formula: int | None = None) -> list[Case]:
    """Ask about one event after another, until it is known what becomes of the set.

    With a `formula`, only cases that its minimal cut sets may fall in are listed.
    """
    cases: list[Case] = []
    events = events_of(atoms, edits)
    pending = [(0, 0, list(edits), formula)]
    while pending:
        true, false, live, rest = pending.pop()
        if rest is not None:
            false |= events & ~(true | atoms.under(rest))
        live = [x._replace(hypothesis=atoms.given(x.hypothesis, true, false)) for x in live]
        live = [edit for edit in live if edit.hypothesis != FALSE]
        unknown = next((tested(atoms, x.hypothesis) for x in live if x.hypothesis != TRUE), 0)
        if unknown := unknown or union(edit.source for edit in live) & ~(true | false):
            event = next(each(unknown))
            for yes, no in ((event, 0), (0, event)):
                left = None if rest is None else atoms.assigned(rest, yes, no)
                pending += [(true | yes, false | no, live, left)] * (left != FALSE)
            continue
        cases.append(Case(true, false, tuple(live)))
        if len(cases) > CASE_LIMIT:
            raise LimitError(
                f"this rule and those that act with it tell apart more than {CASE_LIMIT:,} "
                "combinations of events in one gate or sequence",
                edits[0].where,
            )
    outcomes = [(case, case.removed, case.added) for case in cases]
    return [case._replace(needed=_needed(case, outcomes)) for case in cases]


def _needed(case: Case, outcomes: Sequence[tuple[Case, int, set[int]]]) -> int:
    """A set that is not minimal does no harm if, once edited, it holds the edited smaller set."""
    needed, removed, added = 0, case.removed, case.added
    for smaller, its_removed, its_added in outcomes if FALSE not in added else ():
        lacking = case.true & smaller.false
        if smaller.true & case.false or lacking & needed or not lacking:
            continue
        if removed & ~(its_removed | smaller.false) or not its_added <= added:
            needed |= next(each(lacking))
    return needed
