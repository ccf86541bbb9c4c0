"""Learning from failure counts: the `evidence` key and the `confidence` kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from opsa_uq.plugin import (
    Array,
    Context,
    FiniteStructure,
    InputError,
    Key,
    Kind,
    Modifier,
    Uncertainty,
    hookimpl,
    suggestion,
)
from opsa_uq_evidence import bayes, possibilistic, robust
from opsa_uq_evidence.counts import Confidence, Counts

#: Data is surprising if the prior gives a count so extreme at most this plausibility.
_SURPRISE = 1e-3
_KEYS = {
    "failures": Key(description="The number of failures.", minimum=0),
    "demands": Key(description="The number of demands.", minimum=0, exclusive=True),
    "hours": Key(description="The hours of exposure.", minimum=0, exclusive=True),
}


class _Posterior(Uncertainty):
    """Keeps its prior and its data, so that more data loses nothing to a second approximation."""

    def __init__(self, prior: Uncertainty, counts: Counts, context: Context) -> None:
        self.prior, self.counts = prior, counts
        self._result, self._description = _update(prior, counts, context)
        self.nature, self.breaks = self._result.nature, self._result.breaks
        self.estimate, self.sources = prior.estimate, prior.sources

    def quantile_bounds(self, level: Array) -> tuple[Array, Array]:
        return self._result.quantile_bounds(level)

    def focal(self, level: Array) -> tuple[Array, Array]:
        return self._result.focal(level)

    def describe(self) -> str:
        return self._description


def _update(prior: Uncertainty, counts: Counts, context: Context) -> tuple[Uncertainty, str]:
    result: Uncertainty | None = bayes.conjugate(prior, counts)
    if isinstance(prior, Confidence) and prior.counts.unit == counts.unit:
        result = Confidence(prior.counts + counts)
    if result is not None:
        context.note(f"updated with {counts}, exactly")
        return result, result.describe()
    if prior.nature == "probabilistic":
        how = "Bayes' rule" + (", by quadrature" if prior.breaks is None else "")
        result = bayes.reweighted(prior, counts)
    elif prior.nature == "possibilistic":
        how, result = "the possibilistic Bayes rule", possibilistic.update(prior, counts)
    else:
        how, result = "the generalised Bayes rule", robust.update(prior, counts)
    context.note(f"updated with {counts} by {how}")
    return result, f"{prior.describe()}; updated with {counts}"


def _check_against(prior: Uncertainty, counts: Counts, context: Context) -> None:
    cells = FiniteStructure.enclosing(prior, 512)
    if counts.log_likelihood(np.clip(counts.peak, cells.low, cells.high)).max() == -np.inf:
        raise InputError(f"the prior ({prior.describe()}) rules out {counts}")
    lower, upper = prior.quantile_bounds(np.array([0.5]))
    if upper[0] < 0 or (counts.on_demand and lower[0] > 1):
        what = "probability" if counts.on_demand else "rate"
        raise InputError(f"{counts} cannot update this prior, which is not that of a {what}")
    for word, plausibility in (
        ("many", cells.mass @ counts.chance_of_as_many(cells.high)),
        ("few", cells.mass @ counts.chance_of_as_few(cells.low)),
    ):
        if plausibility < _SURPRISE:
            context.warn(
                f"the prior all but rules out {counts}: so {word} have a probability of at most "
                f"{max(plausibility, 1e-15):.2g}; check the prior, the data and their units"
            )


def _apply(prior: Uncertainty, value: Any, context: Context) -> Uncertainty:
    if not isinstance(value, Mapping):
        raise InputError("'evidence' must be a table, as {failures = 1, demands = 200}")
    for key in value:
        if key not in _KEYS:
            raise InputError(f"'evidence' has no key '{key}'{suggestion(str(key), _KEYS)}")
    counts = Counts.read(value, context)
    if counts.size == 0:
        context.warn(f"the evidence, {counts}, changes nothing")
        return prior
    _check_against(prior, counts, context)
    if prior.breaks == () and prior.nature != "possibilistic":
        context.warn(
            f"{counts} cannot change a point or an interval, since either allows a prior that is "
            "sure of one value; a distribution, a possibility or the kind 'confidence' can learn"
        )
        return prior
    if prior.parameters:
        context.warn(
            "evidence updates a two-level input's averaged bounds; the result has one level"
        )
    if isinstance(prior, _Posterior) and prior.counts.unit == counts.unit:
        return _Posterior(prior.prior, prior.counts + counts, context)
    return _Posterior(prior, counts, context)


def _confidence(entry: Mapping[str, Any], context: Context) -> Uncertainty:
    return Confidence(Counts.read(entry, context))


@hookimpl
def opsa_uq_modifiers() -> list[Modifier]:
    description = "Data to update with: {failures, demands} or {failures, hours}."
    key = Key(description=description, type="json")
    return [Modifier(name="evidence", key=key, order=10, apply=_apply)]


@hookimpl
def opsa_uq_kinds() -> list[Kind]:
    return [
        Kind(
            name="confidence",
            description="Failure counts alone, with no prior, as a confidence structure.",
            keys=_KEYS,
            build=_confidence,
            examples=(
                {"failures": 2, "demands": 200},
                {"failures": 0, "demands": 50},
                {"failures": 3, "demands": 3},
            ),
        )
    ]
