"""Turns a row's cells into an entry's keys, given what the model says about the row's subject.

First come its quantity and unit, then its numbers in the model's unit, then its distribution.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book import headings
from opsa_uq.formats.sources.data_book.agreement import merge
from opsa_uq.formats.sources.data_book.columns import check_unused_cells, unit_in_cell
from opsa_uq.formats.sources.data_book.counts import Counts
from opsa_uq.formats.sources.data_book.distributions import DistributionFit
from opsa_uq.formats.sources.data_book.families import FAMILIES
from opsa_uq.formats.sources.data_book.fields import (
    FIRST_SHAPES,
    SECOND_SHAPES,
    Cells,
    Fields,
    in_hours,
    is_amount,
    of_one_stage,
)
from opsa_uq.formats.sources.data_book.headings import MISSION_TIME, Heading
from opsa_uq.formats.sources.data_book.kind_names import JEFFREYS, RECIPES, KindName, KindNames
from opsa_uq.formats.sources.data_book.numbers import Number, NumberReader
from opsa_uq.formats.sources.data_book.quantities import Placement, Placing
from opsa_uq.formats.sources.data_book.ranges import RangeFit
from opsa_uq.formats.sources.data_book.row_units import Field, joined, unit_of_row
from opsa_uq.formats.sources.data_book.targets import RATE_UNITS, Target, apart
from opsa_uq.formats.sources.data_book.units import DEMAND, TIME, Unit
from opsa_uq.formats.sources.kinds import keys_of
from opsa_uq.hooks.registry import Registry
from opsa_uq.hooks.uncertainty import Key, Kind

#: A wrong unit of time is off by more than this factor: a day has 24 hours.
_NEAR = 10
_PURE_NUMBERS = ("error-factor", "alpha", "shape", "sigma")
_LISTS_OF_AMOUNTS = ("support", "core", "values")


class Book(NamedTuple):
    """What all the rows of one book share."""

    registry: Registry
    kinds: KindNames
    numbers: NumberReader
    default: Kind | None

    def specs(self, name: str) -> dict[str, Key]:
        kinds = self.registry.kinds
        return keys_of(kinds.find(name) if name in kinds else None, self.registry)


class RowReader:
    def __init__(
        self, book: Book, cells: Cells, target: Target, warn: Callable[[str], None]
    ) -> None:
        self._book, self._target, self._warn = book, target, warn
        self._cells = of_one_stage(cells, warn)
        stated = {book.kinds.read(cell) for _, cell in self._of("kind")}
        if len(stated) > 1:
            raise InputError("two columns both give 'kind', and they differ")
        self._states_kind = bool(stated)
        self._kind = kind = stated.pop() if stated else KindName(getattr(book.default, "name", ""))
        self._fields = Fields(self._cells, kind, book.specs(kind.name), book.numbers, warn)

    def _of(self, key: str) -> list[tuple[Heading, str]]:
        return [(heading, cell) for heading, cell in self._cells if heading.key == key]

    def keys(self, titles: Sequence[Unit]) -> dict[str, Any]:
        fields, unit = self._fields, Unit()
        for heading, cell in self._of(headings.UNIT):
            fits_model = self._fits_model(self._typical(fields.leader(), Unit()))
            unit = joined(unit, unit_in_cell(heading, cell, fits_model, self._warn))
        counts = Counts(self._cells, self._book.numbers, unit)
        unit = fields.keep_one_quantity(joined(unit, counts.stated_unit), self._target)
        has_value = bool(fields.leader() or fields.keys() & {*FIRST_SHAPES, "mu"} or fields.others)
        check_unused_cells(self._of(headings.UNKNOWN), has_value, self._target.value, self._warn)

        unit, placement = self._place(unit, titles, counts)
        numbers = self._converted(placement, unit)
        name, recipe = self._settle_kind(placement.target)
        if recipe == JEFFREYS and not numbers.keys() & FIRST_SHAPES:
            hours = placement.hours or RATE_UNITS.get(placement.target.unit, 1.0)
            numbers = counts.jeffreys(name, hours) | numbers
            fit = DistributionFit(numbers, None, self._warn)
            keys = fit.by_shapes(name, "", [1.0], "rate") | fields.others
        else:
            keys = self._fit(name, recipe, numbers, placement, unit)
            keys = counts.added_to(keys, self._book.specs(name), numbers, placement, self._warn)
        if self._states_kind:
            keys = {"kind": name, **keys}
        if placement.is_rate_of:
            keys["quantity"] = "rate"
            if mission := fields.time(MISSION_TIME):
                keys[MISSION_TIME] = mission
        return keys

    def _fits_model(self, value: float | None) -> bool:
        """Whether it is near the model's value, and nearer that than the rate behind it."""
        gap, rate = apart(value, self._target.value), self._target.rate
        return gap <= min(_NEAR, apart(value, rate and rate.value))

    def _settle_kind(self, target: Target) -> tuple[str, str]:
        """The kind, and the recipe for its shapes."""
        name, keys = self._kind.name, self._fields.keys()
        shaped = "beta" if target.quantity == "probability" else "gamma"
        if name in RECIPES:
            return shaped, name
        has_shapes = keys & FIRST_SHAPES and keys & SECOND_SHAPES
        if not self._states_kind and has_shapes and not FIRST_SHAPES & set(self._book.specs(name)):
            self._states_kind = True
            shaped = "gamma" if "shape" in keys else shaped
            self._warn(f"the row has two shapes and no kind, so it was read as a {shaped}")
            return shaped, ""
        return name, self._kind.remark

    def _place(self, unit: Unit, titles: Sequence[Unit], counts: Counts) -> tuple[Unit, Placement]:
        fields, target = self._fields, self._target
        leader, mission = fields.leader(), fields.time(MISSION_TIME)
        is_sized = fields.keys() & {*SECOND_SHAPES, "mu"} or fields.others.keys() - {"transform"}
        is_asked = any(heading.text == "quantity" for heading, _ in self._of(headings.UNIT))
        # A bare error factor means the same in any unit.
        if not (
            leader
            or is_sized
            or is_asked
            or counts.is_over_time
            or (unit.per == TIME and self._of("hours"))
        ):
            if mission:
                self._warn("the mission time is not applied, since the row gives no rate")
            return Unit(), Placement(target)
        for second in fields.of(*SECOND_SHAPES):
            if second.own_unit.hours and not (unit.per or (leader and leader.own_unit.per)):
                unit = second.own_unit._replace(scale=unit.scale)
        unit = unit_of_row(leader, unit, titles, target, self._warn)
        is_on_demand = self._kind.name == "beta" and not (target.rate or mission)
        if is_on_demand and unit.per == TIME and not (unit.hours and unit.is_firm):
            unit = Unit(scale=unit.scale)
        value, wording = self._typical(leader, unit), leader.heading.quantity if leader else ""
        placing = Placing(unit, value, mission, wording, counts.is_over_time, self._warn)
        placement = placing.place(target)
        self._check_times(placement, unit, value)
        return unit, placement

    def _is_shaped(self) -> bool:
        """Whether the second shape is converted later, once it is known what that is."""
        return not self._states_kind or self._kind.name in ("beta", "gamma", *RECIPES)

    def _typical(self, leader: Field | None, unit: Unit) -> float | None:
        if leader is not None:
            return leader.number.value * (1 if leader.number.is_percentage else unit.scale)
        values = {field.heading.key: field.number.value for field in self._fields.all}
        shape = values.get("alpha") or values.get("shape")
        if shape and shape > 0 and values.get("beta", 0) > 0:
            return shape / (values["beta"] + shape * (self._kind.name == "beta"))
        if shape and values.get("scale"):
            return shape * values["scale"] * unit.scale
        return math.exp(min(values["mu"], 700)) * unit.scale if "mu" in values else None

    def _check_times(self, placement: Placement, unit: Unit, value: float | None) -> None:
        target = self._target
        for field in self._fields.of(*headings.TIMES):
            header, hours = field.heading.text, in_hours(field)
            is_mission = field.heading.key == MISSION_TIME
            if not placement.is_rate_of:
                is_in_it = is_mission or unit.per == DEMAND or apart(value, target.value) < 1.5
                if target.quantity != "probability" or not is_in_it:
                    self._warn(f"'{header}' is not applied; the model's formulas keep their own")
            elif is_mission:
                if (unit.hours or 1) != 1 and not field.own_unit.hours:
                    self._warn(f"'{header}' states no unit, and was read in hours")
            elif all(apart(h, t) > 1.02 for t in target.times for h in (hours, 1 / hours)):
                raise InputError(
                    f"'{header}' is {hours:g} h, which the model's formula for this event does not "
                    "have; give the probability, or put the formula in the model"
                )

    def _converted(self, placement: Placement, unit: Unit) -> dict[str, Number]:
        numbers: dict[str, Number] = {}
        fields, factor = self._fields, placement.factor(unit)
        leader = fields.leader()
        for field in fields.all:
            key, number = field.heading.key, field.number
            if is_amount(key):
                own = unit if field is leader else _unit_beside(field, unit, placement)
                if number.is_percentage and own.scale == 0.01:
                    own = own._replace(scale=1.0)
                value = number.value * placement.factor(own)
                # Without this, 0.0876 a year would be 9.999999999999999e-06 an hour.
                value = value if value == number.value else float(f"{value:.15g}")
                number = number._replace(value=value)
            elif key == "mu":
                mu = number.value + math.log(factor)
                is_normal = self._kind.name == "normal"
                number = number._replace(value=number.value * factor if is_normal else mu)
            elif key == "sigma" and self._kind.name == "normal":
                number = number._replace(value=number.value * factor)
            elif key in _PURE_NUMBERS and field.own_unit.scale != 1 and not field.heading.is_under:
                raise InputError(f"'{field.heading.text}' is a pure number, and takes no scale")
            elif key in headings.TIMES:
                continue
            elif factor != 1 and key not in _PURE_NUMBERS and not self._is_shaped():
                raise _not_converted(key, unit)
            merge(numbers, key, number)
        for key, value in fields.others.items() if factor != 1 else ():
            is_list = isinstance(value, list) and all(type(x) in (int, float) for x in value)
            if key in _LISTS_OF_AMOUNTS and is_list:
                fields.others[key] = [item * factor for item in value]
            elif not isinstance(value, str) and key not in ("masses", "evidence"):
                raise _not_converted(key, unit)
        return numbers

    def _fit(
        self, name: str, recipe: str, numbers: dict[str, Number], placement: Placement, unit: Unit
    ) -> dict[str, Any]:
        others, known = self._fields.others, placement.target.value
        if name not in FAMILIES or others.keys() - {"transform", "evidence"}:
            return RangeFit(numbers, known, self._warn).entry(name, self._book.specs(name), others)
        fit = DistributionFit(numbers, known, self._warn)
        if name in ("lognormal", "normal"):
            return (fit.lognormal() if name == "lognormal" else fit.normal()) | others
        if name not in ("beta", "gamma"):
            return fit.between(name) | others
        of_time, factor = placement.factor(unit._replace(scale=1.0)), placement.factor(unit)
        if name == "beta" and of_time != 1:
            raise _not_converted("a beta distribution", unit)
        # Under "per million hours", a gamma's rate may be in hours or in millions of them.
        factors, second_is = list(dict.fromkeys([of_time, factor])), ""
        for field in self._fields.of(*SECOND_SHAPES):
            is_rate = field.heading.quantity == "rate" and not field.heading.is_under
            second_is = "scale" if field.heading.key == "scale" else "rate" * is_rate
            if field.own_unit.hours and not field.heading.is_under:
                factors = [placement.factor(field.own_unit)]
        return fit.by_shapes(name, recipe, factors, second_is) | others


def _unit_beside(field: Field, unit: Unit, placement: Placement) -> Unit:
    """A number that states no unit has that of the row's main number."""
    own = field.own_unit
    if not own.per:
        return unit if own.scale == 1 else unit._replace(scale=own.scale)
    is_unconverted = own.hours != unit.hours and None in (placement.hours, unit.hours)
    if own.per != (unit.per or own.per) or is_unconverted:
        raise InputError(f"'{field.heading.text}' is in another unit than the row's value")
    return own


def _not_converted(what: str, unit: Unit) -> InputError:
    return InputError(f"{what} cannot be converted from '{unit.text}'; give it in the model's unit")
