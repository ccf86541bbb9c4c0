"""Splits a risk, or an increase in it, by initiator, end state and group, at the point values."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from msgspec import UNSET

from opsa_uq.errors import LimitError
from opsa_uq.model import Model
from opsa_uq.plant.quantify.targets import Part, Target
from opsa_uq.questions.contributors import sequences_of
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.increase import changed
from opsa_uq.questions.outage import Outage
from opsa_uq.records import Breakdown, Risk, Subtotal

_NO_END_STATE, _OTHER_SEQUENCES = "(no end state)", "(other sequences)"
#: What the parts miss of the whole, where each is only enclosed.
_UNASSIGNED = "(not assigned)"
# Rounding, as a share of the parts and of the risk that an increase was subtracted from.
_OF_THE_PARTS, _OF_THE_BASELINE = 1e-9, 1e-13


class _Cell(NamedTuple):
    initiator: str
    end_state: str


def add_breakdown(
    engine: Engine, record: Risk, outage: Outage | None, solved: Mapping[str, float]
) -> None:
    """`solved` has the sequences whose part is known already, as if events were independent."""
    model = engine.job.study.model
    (target,) = engine.quantifier.targets.find([record.target])
    try:
        points = _parts_of(engine, target, record, outage, solved)
    except LimitError as error:
        engine.job.warn(f"'{target.name}' is not broken down: {error}")
        return
    if not points:
        return
    if missed := _missed(record, points):
        points[_Cell(_UNASSIGNED, _UNASSIGNED)] = missed
    initiators = _ranked((cell.initiator, point) for cell, point in points.items())
    record.breakdown = Breakdown(
        initiator=initiators,
        end_state=_ranked((cell.end_state, point) for cell, point in points.items()),
        group=_ranked(
            (group, part.point)
            for group, members in model.initiator_groups.items()
            for part in initiators
            if part.name in members
        ),
    )


def _parts_of(
    engine: Engine, target: Target, record: Risk, outage: Outage | None, solved: Mapping[str, float]
) -> dict[_Cell, float]:
    """A fault tree has none, unless `--frequency` gave it initiators."""
    if not target.parts:
        starts = engine.quantifier.frequencies_in(target)
        if not starts or engine.job.has_dependent_events:
            return {}
        found = sequences_of(engine, target, record, outage, starts)
        return {_Cell(name, target.name): point for name, point in found.items()}
    if target.kind == "sequence":
        solved = {"/".join(target.parts[0]): record.point}
    cells = _cells(engine.job.study.model, target, solved)
    points = _from_the_verdict(engine, target, outage, cells)
    left = {
        cell: ["/".join(x) for x in parts] for cell, parts in cells.items() if cell not in points
    }
    if unsolved := {x.initiator for x, names in left.items() if not solved.keys() >= set(names)}:
        solved = {**solved, **sequences_of(engine, target, record, outage, unsolved)}
    points |= {x: math.fsum(solved.get(name, 0.0) for name in left[x]) for x in left}
    if _missed(record, points) and record.point_bounds is UNSET:
        # Dependence, or a cause that two failures share, changes every sequence.
        points = _solve(engine, target, outage, cells, record)
    return points


def _cells(model: Model, target: Target, solved: Mapping[str, float]) -> dict[_Cell, list[Part]]:
    """A model that declares no end states has its sequences for them, as in MEF."""
    states = _end_states(model)
    cells = defaultdict(list)
    for part in target.parts:
        if states:
            state = states.get(part, _NO_END_STATE)
        else:
            state = part[1] if "/".join(part) in solved else _OTHER_SEQUENCES
        cells[_Cell(part[0], state)].append(part)
    return cells


def _end_states(model: Model) -> dict[Part, str]:
    """Each sequence's innermost group of consequences, or else its consequence.

    A sequence that lies in several counts once, under all their names together.
    """
    members = {name: frozenset(parts) for name, parts in model.consequences.items()}
    holders = defaultdict(list)
    for name, parts in members.items():
        for part in parts:
            holders[part].append(name)
    states = {}
    for part, names in holders.items():
        chosen = [name for name in names if name in model.consequence_group_labels] or names
        inner = [x for x in chosen if not any(members[y] < members[x] for y in chosen)]
        states[part] = " and ".join(inner)
    return states


def _from_the_verdict(
    engine: Engine, target: Target, outage: Outage | None, cells: Iterable[_Cell]
) -> dict[_Cell, float]:
    """The initiators with one end state, whose terms the verdict's program holds already."""
    if outage is None or engine.program is None:
        return {}
    pieces: list[tuple[str, float, int]] = []
    for span in outage.spans():
        found = changed(engine, target, span.conditions)
        if not found.by_family:
            return {}
        for family, (conditional, _, increase) in found.by_family.items():
            assert isinstance(family, tuple)
            term = conditional if outage.initiator else increase
            pieces.append((family[-1], span.hours / outage.period, term))
    values = {term: engine.terms.value(term) for _, _, term in pieces}
    wanted = [term for term, value in values.items() if value is None]
    if not set(wanted) <= set(engine.terms.cone(engine.program.outputs)):
        return {}
    values |= zip(wanted, replace(engine.program, outputs=wanted).point().tolist(), strict=True)
    points: dict[str, float] = defaultdict(float)
    for initiator, share, term in pieces:
        points[initiator] += share * (values[term] or 0.0)
    by_initiator = defaultdict(list)
    for cell in cells:
        by_initiator[cell.initiator].append(cell)
    return {own[0]: points[name] for name, own in by_initiator.items() if len(own) == 1}


def _solve(
    engine: Engine,
    target: Target,
    outage: Outage | None,
    cells: Mapping[_Cell, Sequence[Part]],
    record: Risk,
) -> dict[_Cell, float]:
    own = [target._replace(parts=tuple(parts)) for parts in cells.values()]
    terms = [outage.change(engine, x).increase if outage else engine.risk(x) for x in own]
    points = engine.compile(terms, scale=abs(record.point)).point()
    return dict(zip(cells, points.tolist(), strict=True))


def _missed(record: Risk, points: Mapping[_Cell, float]) -> float:
    missed = record.point - math.fsum(points.values())
    rounding = _OF_THE_PARTS * math.fsum(map(abs, points.values()))
    if record.baseline is not UNSET:
        rounding += _OF_THE_BASELINE * abs(record.baseline)
    return missed if abs(missed) > rounding else 0.0


def _ranked(pieces: Iterable[tuple[str, float]]) -> list[Subtotal]:
    """Largest first, without those that add nothing."""
    totals: dict[str, float] = defaultdict(float)
    for name, point in pieces:
        totals[name] += point
    found = [Subtotal(name, point) for name, point in totals.items() if point]
    return sorted(found, key=lambda part: -abs(part.point))
