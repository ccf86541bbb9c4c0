"""A row's failure counts: evidence to update it with, or the data that it was estimated from.

Updating a distribution with the data that it already holds would make it too narrow.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book.agreement import both_give
from opsa_uq.formats.sources.data_book.headings import EVIDENCE_COLUMNS, EXPOSURE, Heading, level_of
from opsa_uq.formats.sources.data_book.numbers import Number, NumberReader
from opsa_uq.formats.sources.data_book.quantities import Placement
from opsa_uq.formats.sources.data_book.targets import apart
from opsa_uq.formats.sources.data_book.units import DEMAND, Unit

COUNT_KEYS = (*EVIDENCE_COLUMNS, EXPOSURE)
_POINTS_TO_NOTE = re.compile(r"\(?(see )?note\b.*", re.IGNORECASE)


class Counts:
    def __init__(
        self, cells: Sequence[tuple[Heading, str]], reader: NumberReader, unit: Unit
    ) -> None:
        """`unit` is the row's, which says whether a column of exposures holds demands or hours."""
        self._headings = [heading for heading, _ in cells]
        self._counts: dict[str, Number] = {}
        #: A unit in an exposure's own cell, as in "410593 d", is the row's too.
        self.stated_unit = Unit()
        for heading, cell in cells:
            if heading.key not in COUNT_KEYS or _POINTS_TO_NOTE.fullmatch(cell):
                continue
            key, number = heading.key, reader.read(cell, heading.text, is_count=True)
            own = number.unit or (heading.units[0] if len(heading.units) == 1 else None)
            if heading.remark or (key == "failures" and own and own.per):
                raise InputError(f"the unit of '{heading.text}' is not understood")
            if key == EXPOSURE:
                self.stated_unit = (number.unit if " or " in heading.text else None) or Unit()
                own = own or unit._replace(scale=1.0)
                key = "demands" if own.per == DEMAND else "hours" if own.hours else EXPOSURE
            if own and key != "failures":
                size = own.scale if not own.per else (own.hours or 1) / own.scale
                number = number._replace(value=number.value * size)
            if self._counts.setdefault(key, number).value != number.value:
                raise both_give(self._counts[key], number, key)
        empty = [key for key, n in self._counts.items() if key != "failures" and not n.value]
        if len(empty) == 1 and len(self._counts) == 3:
            del self._counts[empty[0]]
        #: Whether they suggest that the row is a rate. A study's own key `hours` does not.
        self.is_over_time = "hours" in self._counts and self._counts["hours"].header != "hours"

    def _values(self, on_demand: bool) -> dict[str, float]:
        meant = "demands" if on_demand else "hours"
        return {meant if k == EXPOSURE else k: number.value for k, number in self._counts.items()}

    def jeffreys(self, family: str, hours: float) -> dict[str, Number]:
        """Jeffreys' prior after the counts; a gamma's in a unit of time of so many `hours`."""
        values = self._values(family == "beta")
        needed = "demands" if family == "beta" else "hours"
        if values.keys() != {"failures", needed}:
            raise InputError(f"a Jeffreys distribution needs 'failures' and '{needed}' here")
        failures, size = values["failures"], values[needed]
        if not 0 <= failures <= (size if family == "beta" else math.inf) or size <= 0:
            raise InputError(f"there cannot be {failures:g} failures in {size:g} {needed}")
        second = size - failures + 0.5 if family == "beta" else size / hours
        shape = failures + 0.5
        mean = shape / (second + shape * (family == "beta"))
        return {
            "alpha": Number(shape, 0, "failures"),
            "beta": Number(second, 0, needed),
            "mean": Number(mean, 0, "their mean"),
        }

    def added_to(
        self,
        keys: dict[str, Any],
        own_keys: Collection[str],
        numbers: Mapping[str, Number],
        placement: Placement,
        warn: Callable[[str], None],
    ) -> dict[str, Any]:
        if not self._counts:
            return keys
        target = placement.target
        values = self._values(target.quantity == "probability")
        if EXPOSURE in self._counts and "failures" not in values:
            warn(f"'{self._counts[EXPOSURE].header}' is not applied, since it has no failures")
            return keys
        if "failures" not in own_keys and self._are_already_in(numbers, values, warn):
            warn(
                "the counts were taken for the data behind the distribution, and not applied "
                "again; to update it with them, start its columns' headers with 'Prior'"
            )
            return keys
        if EXPOSURE in self._counts and (target.quantity != "probability" or target.rate):
            raise InputError(f"what is the unit of '{self._counts[EXPOSURE].header}'? State it")
        if "hours" in values and target.quantity == "rate" and (placement.hours or 1) != 1:
            raise InputError("counts over a time need the model to state this rate's unit")
        if "failures" in own_keys:
            return keys | values
        if "evidence" in keys:
            raise InputError("give 'evidence' or the 'failures' columns, not both")
        return {**keys, "evidence": values}

    def _are_already_in(
        self, numbers: Mapping[str, Number], values: dict[str, float], warn: Callable[[str], None]
    ) -> bool:
        stages = {heading.stage for heading in self._headings if heading.key not in COUNT_KEYS}
        if "prior" in stages or not numbers:
            return False
        shape = numbers.get("alpha") or numbers.get("shape")
        is_described = any(map(level_of, numbers)) or "error-factor" in numbers
        has_both_units = any(h.key == EXPOSURE and " or " in h.text for h in self._headings)
        if "posterior" in stages or has_both_units or (shape and is_described):
            return True
        size = values.get("demands") or values.get("hours")
        if not size or "failures" not in values:
            return False
        second, observed = numbers.get("beta"), (values["failures"] + 0.5) / size
        is_jeffreys = (
            shape is not None
            and second is not None
            and shape.value == values["failures"] + 0.5
            and apart(second.value + shape.value * ("demands" in values), size) < 1.02
        )
        is_literal = all(h.is_literal for h in self._headings if h.key in (*numbers, *COUNT_KEYS))
        if is_jeffreys and not (is_literal and any(h.text == "kind" for h in self._headings)):
            return True
        mean = numbers.get("mean")
        if is_jeffreys or (mean and apart(mean.value, observed) < (2 if shape else 1.03)):
            warn(
                "the row is updated with its counts, but looks as if it already holds them; if it "
                "does, start its columns' headers with 'Posterior', and if not, with 'Prior'"
            )
        return False
