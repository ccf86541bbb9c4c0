"""Gives each number in a row one unit, from its cell, its header, its row or a title."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.headings import Heading, suggested_unit
from opsa_uq.formats.sources.data_book.numbers import Number
from opsa_uq.formats.sources.data_book.targets import Target, apart
from opsa_uq.formats.sources.data_book.units import DEMAND, TIME, Unit


class Field(NamedTuple):
    heading: Heading
    number: Number

    @property
    def own_unit(self) -> Unit:
        """What its cell and its header state."""
        units = self.heading.units
        return joined(self.number.unit or Unit(), units[0] if len(units) == 1 else Unit())

    @property
    def per(self) -> str:
        return self.own_unit.per or (suggested_unit(self.heading) or Unit()).per


def joined(first: Unit, second: Unit) -> Unit:
    """Two statements about one number, which may add to each other but not differ."""
    if not first.per and second.per:
        first, second = second, first
    if not second.is_firm or not first.is_firm:
        first, second = (first, second) if first.is_firm else (second, first)
        if first.per and first.per != second.per:
            return first
    scales = {unit.scale for unit in (first, second) if unit.scale != 1}
    is_whole = [u.per and not u.is_bare and (u.hours or u.per == DEMAND) for u in (first, second)]
    if (
        (first.per and second.per and first.per != second.per)
        or (first.hours and second.hours and first.hours != second.hours)
        or len(scales) > 1
        or (all(is_whole) and first.scale != second.scale)
    ):
        raise InputError(f"the units '{first.text}' and '{second.text}' disagree")
    base = first if first.hours or (first.per and not second.hours) else second
    return base._replace(text=base.text or first.text, scale=scales.pop() if scales else 1.0)


def unit_of_row(
    leader: Field | None,
    stated: Unit,
    titles: Sequence[Unit],
    target: Target,
    warn: Callable[[str], None],
) -> Unit:
    """The unit of the row's main number. `stated` is that of its cells about units."""
    unit = joined(leader.own_unit, stated) if leader else stated
    worded = leader and suggested_unit(leader.heading)
    if worded and worded.per == DEMAND and not unit.is_firm:
        unit = Unit(scale=unit.scale)
    is_rate = target.quantity in ("rate", "frequency") or (worded and worded.per == TIME)
    per = unit.per or (TIME if is_rate else worded.per if worded else "")
    if leader and len(leader.heading.units) > 1:
        options = leader.heading.units
        if not per and len({option.scale for option in options}) > 1:
            raise InputError(f"'{leader.heading.text}' allows two units; add a column 'Unit'")
        if fitting := [option for option in options if option.per == per]:
            return joined(unit, fitting[0])
    if unit.hours or unit.per == DEMAND:
        titles = [t for t in titles if t.scale != 1 and t.per in ("", unit.per) and unit.is_bare]
    fitting = [title for title in titles if title.per in ("", per or title.per)]
    if len(bases := [title for title in fitting if title.per]) > 1:
        if not per and all(title.scale == 1 for title in bases):
            bases = []
        else:
            texts = " and ".join(f"'{title.text}'" for title in bases)
            if any(title.scale != 1 for title in bases):
                raise InputError(f"a title mentions {texts}; add a column 'Unit'")
            warn(f"a title mentions {texts}, so the row was taken to be in the model's own unit")
            bases = []
    for title in [*bases, *(title for title in fitting if not title.per)]:
        if title.scale != 1 and unit.scale == 1 and leader and not leader.number.is_percentage:
            value, known = leader.number.value, (target.rate or target).value
            if apart(value, known) < min(10, apart(value * title.scale, known)):
                raise InputError(
                    f"a title says '{title.text}', but the value fits the model's without it; "
                    "state the unit in the header, or in a column 'Unit'"
                )
            warn(f"the scale '{title.text}' in a title was applied")
        elif title.scale != 1:
            continue
        unit = joined(unit, title)
    if worded and not unit.per:
        return worded._replace(scale=unit.scale)
    return unit
