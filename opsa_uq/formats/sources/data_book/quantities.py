"""Decides what a row's numbers describe in the model, and what converts them to its unit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.targets import RATE_UNITS, TIME_UNITS, Target, apart
from opsa_uq.formats.sources.data_book.units import DEMAND, TIME, Unit

#: A value within this factor of the model's is taken to be the same quantity in the same unit.
_SAME = 3


class Placement(NamedTuple):
    target: Target
    #: The hours in the model's unit of time; None if the row's time is not converted.
    hours: float | None = None
    #: Whether `target` is the rate of what the row names.
    is_rate_of: bool = False

    def factor(self, unit: Unit) -> float:
        if self.hours is None or unit.hours is None:
            return unit.scale
        if self.target.unit in TIME_UNITS:
            return unit.scale * unit.hours / self.hours
        return unit.scale * self.hours / unit.hours


class Placing(NamedTuple):
    """One row's claim about its numbers."""

    unit: Unit
    #: Its point value or the like, with the unit's scale applied.
    value: float | None
    #: The mission time in hours, if the row gives one.
    mission: float | None
    #: The wording of the header above `value`, as in `Heading.quantity`.
    wording: str
    #: Whether the row counts failures over a time.
    has_exposure: bool
    warn: Callable[[str], None]

    def place(self, target: Target) -> Placement:
        unit = self.unit
        if target.unit in TIME_UNITS:
            if unit.is_bare and unit.hours:
                return Placement(target, TIME_UNITS[target.unit])
            if unit.per and unit.is_firm:
                raise InputError(f"'{unit.text}' is not a length of time, as the model's value is")
            return Placement(target)
        if target.quantity == "probability" or target.rate is not None:
            return self._as_probability(target)
        if unit.per == DEMAND and unit.is_firm and target.quantity != "value":
            raise InputError(
                f"the row is per demand ('{unit.text}'), but the model has a {target.quantity}"
            )
        return self._as_rate(target) if unit.per == TIME else Placement(target)

    def _as_rate(self, target: Target) -> Placement:
        unit, value = self.unit, self.value
        if unit.hours is None:
            return Placement(target)
        hours = RATE_UNITS.get(target.unit)
        if hours is None:
            return Placement(target, self._likely_hours(target))
        if unit.is_firm or hours == unit.hours:
            return Placement(target, hours)
        converted = value and value * hours / unit.hours
        if apart(converted, target.value) < min(30, apart(value, target.value)):
            self.warn(f"converted to the model's {target.unit}, going by '{unit.text}'")
            return Placement(target, hours)
        if self.wording == "frequency" and apart(value, target.value) < 30:
            return Placement(target)
        raise InputError(
            f"'{unit.text}' suggests another unit than the model's {target.unit}, but the value "
            "does not bear that out; state the unit in the header, or in a column 'Unit'"
        )

    def _likely_hours(self, target: Target) -> float:
        """Where the model states no unit, only its own value can show it."""
        own = self.unit.hours or 1.0
        if own == 1:
            return own
        if self.value is not None:
            fits = {h: apart(self.value * h / own, target.value) for h in {1, own, HOURS_PER_YEAR}}
            best = min(fits, key=fits.__getitem__)
            # Models are seldom per day or per month, and those are not far from the others.
            if fits[best] < {1: 30, HOURS_PER_YEAR: 10}.get(best, 1.5):
                if best != own or target.quantity == "rate":
                    name = {1: "per hour", HOURS_PER_YEAR: "per year"}.get(best, self.unit.text)
                    self.warn(
                        f"the row is in '{self.unit.text}' and the model states no unit; going by "
                        f"its value, the model's was taken to be {name}"
                    )
                return best
        if not self.unit.is_firm and target.quantity == "value":
            return own
        raise InputError(
            f"the row is in '{self.unit.text}', but the model states no unit to convert it to; "
            'give the parameter one, such as unit="hours-1", or give the row in the model\'s own'
        )

    def _as_probability(self, target: Target) -> Placement:
        unit, value = self.unit, self.value
        if unit.per == DEMAND:
            if not unit.is_firm and not self.mission:
                self._warn_if_rate(target)
            return Placement(target)
        rate = target.rate or (Target("rate", "hours-1") if self.mission else None)
        as_stated, as_rate = apart(value, target.value), math.inf
        if rate is not None and value is not None:
            hourly = value / (unit.hours or 1)
            as_rate = min(apart(value, rate.value), apart(hourly, rate.value))
            as_rate = min(as_rate, apart(hourly * (self.mission or 0), target.value))
        if unit.per == TIME and unit.is_firm and rate is not None:
            if as_stated < 1.5 and as_rate > _SAME:
                doubt = f"'{unit.text}' says that this is a rate, but it is the model's probability"
                if self.wording == "probability":
                    raise InputError(f"{doubt}, and the header says so too; correct one of them")
                self.warn(f"{doubt}; it was read as the rate")
            return self._as_rate(rate)._replace(is_rate_of=True)
        is_hinted = (
            (unit.per == TIME and self.wording != "frequency") or self.mission or self.has_exposure
        )
        if rate and is_hinted and (as_rate < as_stated or (value is None and self.has_exposure)):
            self.warn("read as the failure rate, which it seems to be; say so in a column 'Unit'")
            return self._as_rate(rate)._replace(is_rate_of=True)
        if unit.per == TIME:
            self._allow_as_frequency(target, as_stated)
            self._warn_if_rate(target)
        elif self.mission and value and not target.value:
            raise InputError("is this a rate over the mission time? Say which in a column 'Unit'")
        elif self.mission and value and as_stated > 1.5:
            self.warn("the mission time is not applied, since the row does not say it is a rate")
        else:
            self._warn_if_rate(target)
        return Placement(target)

    def _warn_if_rate(self, target: Target) -> None:
        rate = target.rate and target.rate.value
        if apart(self.value, rate) < min(30, apart(self.value, target.value)):
            self.warn(
                "the value replaces the probability, though it is nearer the failure rate that the "
                "model computes that from; if it is the rate, say 'per hour' in a column 'Unit'"
            )

    def _allow_as_frequency(self, target: Target, as_stated: float) -> None:
        """Many models hold an initiator's yearly frequency in a basic event."""
        unit = self.unit
        is_yearly = unit.hours == HOURS_PER_YEAR
        is_frequency = is_yearly and self.wording == "frequency"
        if is_frequency and (not unit.is_firm or as_stated < 30 or target.value in (None, 0, 1)):
            return
        if is_yearly and target.is_event and (target.value is None or as_stated < 1.05):
            self.warn(f"'{unit.text}' was taken for an initiator's frequency, and used as it is")
        elif not (unit.is_firm and unit.hours) and as_stated < _SAME:
            self.warn(f"read as a probability like the model's, despite '{unit.text}'")
        else:
            raise InputError(
                f"the row gives a rate ('{unit.text}'), but this is a probability that the model "
                "does not compute from one; add a column 'Mission time', or give the probability"
            )
