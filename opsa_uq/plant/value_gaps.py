"""Where a set or scaled value does not reach all that it should."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from opsa_uq.attach.assignment import follows_model
from opsa_uq.attach.deviates import is_uncertain
from opsa_uq.errors import InputError
from opsa_uq.model.study import NewValue
from opsa_uq.model.walks import parameters_in
from opsa_uq.plant.basis import Basis
from opsa_uq.plant.quantify.frequencies import lacks_frequency, start_of
from opsa_uq.plant.quantify.risk import Quantifier
from opsa_uq.plant.quantify.units import YEARLY

# An uncertain frequency above this may have enough mass past 1 to matter.
_FREQUENT = 0.1
# An amount with no upper end is taken at this quantile.
_HIGH_LEVEL = 0.999


def cut_off(quantifier: Quantifier, basis: Basis, values: Sequence[NewValue]) -> Iterator[str]:
    """What the model computes from a changed parameter, but has an input in place of that."""
    reach = quantifier.reach_of(values)
    following = reach.parameters | reach.events | reach.groups | reach.initiators
    used = basis.names | quantifier.reading.edited_or_grouped
    for subject in quantifier.study.subjects if reach.parameters else ():
        name = subject.definition.name
        is_idle = subject.type == "basic-event" and name not in used
        if is_idle or name in following or not reach.changes(subject.expression):
            continue
        assert subject.expression is not None
        source = min(reach.parameters.intersection(parameters_in(subject.expression)))
        lost = (
            f"the model computes '{name}' from '{source}', but it has an input of its own, so it "
            f"keeps its value; change '{name}' too"
        )
        # Such an input would have moved with the model, so even the number would be wrong.
        if follows_model(subject.entry or {}):
            raise InputError(lost)
        yield lost


def check_not_a_stand_in(quantifier: Quantifier, basis: Basis, value: NewValue) -> None:
    """To set a stand-in frequency of 1 would only multiply the real one."""
    units, reached = quantifier.units, quantifier.reach_of([value]).initiators
    for origin in dict.fromkeys(path.origin for path in basis.paths):
        if value.is_factor or origin.name not in reached or not lacks_frequency(units, origin):
            continue
        paths = [path for path in basis.paths if path.origin == origin]
        start = start_of(quantifier.model, units, origin, paths)
        if start.dropped or start.initiator.formula or start.doubt:
            raise InputError(
                f"'{origin.name}' has the frequency 1, which may stand in for one in its event "
                f"tree. Set what holds that one, or use --scale; if 1 is the real frequency, give "
                f"--frequency {origin.name}"
            )


def clipped(quantifier: Quantifier, used: Collection[str], value: NewValue) -> Iterator[str]:
    """A yearly frequency that stands in the logic is a probability there, and stops at 1."""
    model, units = quantifier.model, quantifier.units
    is_weight = not model.event_trees and value.quantity != "probability"
    for name in sorted(quantifier.reach_of([value]).events.intersection(used)):
        expression = model.basic_events[name].expression if name in model.basic_events else None
        if is_weight or expression is None or units.of_event(name) != YEARLY:
            continue
        highest = _highest(quantifier, value) * (units.point(expression) if value.is_factor else 1)
        if highest > (_FREQUENT if value.is_factor and is_uncertain(model, expression) else 1):
            yield (
                f"'{name}' may pass 1 a year, and is cut off there since it stands in the logic; "
                "give the frequency to an initiator, or name it with --frequency when loading"
            )


def _highest(quantifier: Quantifier, value: NewValue) -> float:
    if not isinstance(value.amount, str):
        return value.amount
    uncertainty = quantifier.study.inputs[value.amount].uncertainty
    return float(uncertainty.quantile_bounds(np.array([_HIGH_LEVEL]))[1][0])
