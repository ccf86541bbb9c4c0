"""A row's cells as numbers, without those that belong to another reading of the same event.

A row may give a prior beside its posterior, or a rate beside the probability that it leads to.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book import headings
from opsa_uq.formats.sources.data_book.counts import COUNT_KEYS
from opsa_uq.formats.sources.data_book.families import FAMILIES
from opsa_uq.formats.sources.data_book.headings import MISSION_TIME, Heading, level_of, squeezed
from opsa_uq.formats.sources.data_book.kind_names import RECIPES, KindName
from opsa_uq.formats.sources.data_book.numbers import NumberReader
from opsa_uq.formats.sources.data_book.row_units import Field, joined
from opsa_uq.formats.sources.data_book.targets import Target, apart
from opsa_uq.formats.sources.data_book.units import DEMAND, TIME, Unit
from opsa_uq.hooks.uncertainty import Key

Cells = Sequence[tuple[Heading, str]]

POINTS = ("mean", "estimate", "median")
#: The keys whose numbers have the quantity's unit, beside percentiles.
AMOUNTS = (*POINTS, "mode", "core", "lower", "upper", "sd", "location")
FIRST_SHAPES, SECOND_SHAPES = {"alpha", "shape"}, {"beta", "scale"}
_NOT_NUMBERS = (*headings.TEXT_KEYS, *COUNT_KEYS, *headings.WORDS)
#: What SAPHIRE's one parameter of a distribution is, and its calculation types.
_SPREADS = {"lognormal": "error-factor", "beta": "beta", "gamma": "alpha", "normal": "sd"}
_OF_PROBABILITY, _OF_RATE = {"1", "x", "v", "n"}, {"2", "3", "4", "5", "6", "7"}


def is_amount(key: str) -> bool:
    return key in AMOUNTS or level_of(key) is not None


def of_one_stage(cells: Cells, warn: Callable[[str], None]) -> Cells:
    numeric = [h for h, _ in cells if h.key not in (*_NOT_NUMBERS, *headings.TIMES)]
    later = {heading.key for heading in numeric if heading.stage == "posterior"}
    earlier = [heading for heading in numeric if heading.stage != "posterior"]
    if not later or not earlier:
        return cells
    if later - {*POINTS, "value"} and all(heading.stage == "prior" for heading in earlier):
        shared = () if any(h.key == "kind" and h.stage != "prior" for h, _ in cells) else ("kind",)
        return [(h, cell) for h, cell in cells if h.stage != "prior" or h.key in shared]
    is_prior = any(heading.stage == "prior" or heading.key in later for heading in earlier)
    if is_prior and any(heading.key == "failures" for heading, _ in cells):
        warn("the posterior is worked out from the prior and the counts, not taken from the book")
        return [(h._replace(stage="prior"), c) for h, c in cells if h.stage != "posterior"]
    if any(heading.stage == "prior" for heading in earlier):
        raise InputError("the row mixes a prior's numbers with a posterior's; give one in full")
    return cells


def in_hours(field: Field) -> float:
    unit = field.own_unit
    hours = 24.0 if re.fullmatch(r"\W*d\W*", unit.text) else unit.hours
    if field.number.value < 0 or unit.scale != 1 or (unit.per and not hours):
        raise InputError(f"'{field.heading.text}' is not a length of time")
    return field.number.value * (hours or 1.0)


class Fields:
    def __init__(
        self,
        cells: Cells,
        kind: KindName,
        specs: Mapping[str, Key],
        reader: NumberReader,
        warn: Callable[[str], None],
    ) -> None:
        self._kind, self._reader, self._warn = kind, reader, warn
        self.all: list[Field] = []
        #: The keys that are text, lists or tables.
        self.others: dict[str, Any] = {}
        self._formulas = {c.casefold() for h, c in cells if h.key == headings.FORMULA}
        if flags := self._formulas & {"t", "f", "i"}:
            raise InputError(
                f"the calculation type '{flags.pop()}' sets a flag, which a book cannot"
            )
        said = [cell.casefold() for heading, cell in cells if heading.key == headings.STATISTIC]
        self._point = kind.remark if kind.remark in POINTS else next(iter(said), "estimate")
        inline = zip((Heading(key, key) for key in ("alpha", "beta")), kind.shapes, strict=False)
        for heading, cell in (*cells, *inline):
            key, spec = heading.key, specs.get(heading.key)
            if key in _NOT_NUMBERS:
                continue
            if spec is not None and spec.type == "text":
                choices = (choice for choice in spec.choices if squeezed(choice) == squeezed(cell))
                self.others[key] = next(choices, str(cell))
            elif cell[:1] in ("[", "{", '"') or (spec and cell in ("true", "false")):
                is_point = key in (*POINTS, "value") and key not in specs
                self.others["estimate" if is_point else key] = _structure(heading, cell)
            elif (field := self._field(heading, cell)).number.value or self._may_be_0(field, specs):
                self.all.append(field)

    def _may_be_0(self, field: Field, specs: Mapping[str, Key]) -> bool:
        """Tables that list every parameter for every row write 0 in those that do not apply."""
        key = field.heading.key
        is_end = key in ("lower", "upper", "mode") and self._kind.name not in (*FAMILIES, "point")
        return key in specs or key in POINTS or is_end

    def _field(self, heading: Heading, cell: str) -> Field:
        key = heading.key
        if heading.remark:
            raise InputError(
                f"'{heading.remark}' in the header '{heading.text}' is not understood, and may be "
                "a unit or a scale; write it like 'Mean (per hour)' or 'Mean (1E-6/h)'"
            )
        is_count = key in ("beta", *headings.TIMES, headings.SPREAD)
        number = self._reader.read(cell, heading.text, is_count=is_count)
        if number.footnote:
            self._warn(f"'{number.footnote}' in '{heading.text}' is raised or struck, and left out")
        if key in ("value", "estimate"):
            key = self._point
        elif key == headings.VARIANCE:
            if number.value < 0 or any(unit.scale != 1 for unit in heading.units):
                raise InputError(f"cannot use '{heading.text}'; give the standard deviation")
            key, number = "sd", number._replace(value=math.sqrt(number.value))
        elif key == headings.SPREAD:
            key = _SPREADS.get(self._kind.name, "error-factor")
            number = number._replace(value=0.0) if self._kind.name in RECIPES else number
        return Field(heading._replace(key=key), number)

    def keys(self) -> set[str]:
        return {field.heading.key for field in self.all}

    def of(self, *keys: str) -> list[Field]:
        return [field for field in self.all if field.heading.key in keys]

    def drop(self, fields: Sequence[Field]) -> None:
        self.all = [field for field in self.all if field not in fields]

    def time(self, key: str) -> float | None:
        """In hours."""
        times = set(map(in_hours, self.of(key)))
        if len(times) > 1 and key == MISSION_TIME:
            raise InputError("the row has two mission times")
        return max(times, default=None)

    def leader(self) -> Field | None:
        """The number that says best how large the row's quantity is."""
        order = {key: at for at, key in enumerate((*POINTS, "mode", "0.95", "upper"))}
        return min(
            (field for field in self.all if is_amount(field.heading.key)),
            key=lambda f: (f.heading.key not in POINTS, not f.per, order.get(f.heading.key, 9)),
            default=None,
        )

    def keep_one_quantity(self, stated: Unit, target: Target) -> Unit:
        """Of a probability and a rate, keep the one that is meant. Returns the row's unit."""
        self._find_gammas_rate(target)
        if len(self.all) > 1 + len(self.of(*headings.TIMES)):
            empty = [f for f in self.of(*POINTS) if f.per == TIME and not f.number.value]
            self.drop(empty)
            if empty and not any(field.per == TIME for field in self.all):
                self.drop(self.of(*headings.TIMES))
        rates = [field for field in self.of(*POINTS) if field.per == TIME]
        rest = [f for f in self.of(*POINTS) if f.per == DEMAND or not self._is_like(f, rates)]
        if not rates or not rest:
            return stated
        if self._formulas & _OF_PROBABILITY:
            use_rate = False
        elif self._formulas & _OF_RATE or not any(field.number.value for field in rest):
            use_rate = True
        else:
            use_rate = self._prefers_rate(rest[0], rates[0], stated, target)
        dropped = DEMAND if use_rate else TIME
        self.drop(rest if use_rate else [*rates, *self.of(*headings.TIMES)])
        self.drop([f for f in self.all if is_amount(f.heading.key) and f.per == dropped])
        return Unit() if stated.per == dropped else stated

    def _is_like(self, field: Field, rates: list[Field]) -> bool:
        """Whether a point value that states no quantity belongs with the rates."""
        if field.per or any(field.number.value == rate.number.value for rate in rates):
            return True
        return field.heading.key == "median" and all(r.heading.key != "median" for r in rates)

    def _find_gammas_rate(self, target: Target) -> None:
        """Beside a gamma's shape, "rate" may be its second parameter and not a failure rate."""
        shapes, points = self.of(*FIRST_SHAPES), self.of(*POINTS)
        if not shapes or self.keys() & SECOND_SHAPES or self._kind.name == "beta":
            return
        for field in points:
            value, known = field.number.value, (target.rate or target).value
            if squeezed(field.heading.text) != "rate" or not value:
                continue
            mean = next((other.number.value for other in points if other is not field), known)
            if apart(shapes[0].number.value / value, mean) < apart(value, mean) or (
                not mean and value > 1
            ):
                self.all[self.all.index(field)] = field._replace(
                    heading=field.heading._replace(key="beta")
                )

    def _prefers_rate(self, probability: Field, rate: Field, stated: Unit, target: Target) -> bool:
        given = probability.number
        mission = None if self.time(headings.OTHER_TIME) else self.time(MISSION_TIME)
        if mission:
            unit = joined(rate.own_unit, stated if stated.per == TIME else Unit())
            exposure = abs(rate.number.value) * unit.scale / (unit.hours or 1) * mission
            value = given.value * (1 if given.is_percentage else probability.own_unit.scale)
            gap = min(apart(value, exposure), apart(value, -math.expm1(-exposure)))
            if gap > 1.02 + given.rounding + rate.number.rounding:
                raise InputError(
                    f"'{given.header}' is {value:g}, but '{rate.number.header}' over the mission "
                    f"time gives {exposure:.3g}; empty the one that does not apply"
                )
        # Shapes and percentiles beside both are the rate's. An error factor suits either.
        shaped = self._kind.name != "beta" and self.keys() & (FIRST_SHAPES | SECOND_SHAPES)
        is_about_rate = shaped or any(level_of(f.heading.key) and f.per != DEMAND for f in self.all)
        use_rate = target.quantity in ("rate", "frequency")
        use_rate |= bool(is_about_rate and (mission or target.rate))
        if not mission:
            used, other = (rate, probability) if use_rate else (probability, rate)
            self._warn(f"'{used.heading.text}' was used, and '{other.heading.text}' was not")
        return use_rate


def _structure(heading: Heading, cell: str) -> Any:
    import tomllib

    try:
        try:
            return json.loads(cell)
        except ValueError:
            return tomllib.loads(f"value = {cell}")["value"]
    except (ValueError, RecursionError):
        raise InputError(
            f"cannot read '{cell[:80]}' in the column '{heading.text}'; write lists and tables "
            "as in a study file, such as [1e-3, 9e-3]"
        ) from None
