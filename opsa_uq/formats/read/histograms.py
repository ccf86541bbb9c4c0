"""The two readings of MEF's histogram: the standard's and SCRAM's."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise

from opsa_uq.arithmetic import ARITY, point_value
from opsa_uq.errors import InputError
from opsa_uq.formats.read.nodes import Node
from opsa_uq.model import BasicEvent, Expression, Parameter

READINGS = ("standard", "scram")
_MEANINGS = {
    "standard": "a bin is read as a cumulative weight and a value, as in the MEF standard",
    "scram": "a bin is read as an upper bound and a weight, as in SCRAM",
}
_WARNINGS_SHOWN = 5


class Histograms:
    """Reads a model's histograms one way, and reports what the other way would give."""

    def __init__(self, reading: str) -> None:
        self.reading = reading
        self.seen: list[tuple[Node, Sequence[Expression]]] = []

    def read(self, node: Node, terms: Sequence[Expression]) -> Expression:
        """`terms` are the first bound, then each bin's bound and second entry."""
        self.seen.append((node, terms))
        return _histogram(self.reading, node, terms)

    def report(
        self,
        parameters: Iterable[Parameter],
        events: Iterable[BasicEvent],
        warn: Callable[[str], None],
    ) -> None:
        """Check the bins and give both means. Each parameter comes after those that it uses."""
        if not self.seen:
            return
        values: dict[str, float] = {}
        binned: set[str] = set()
        for parameter in parameters:
            values[parameter.name] = _mean(parameter.expression, values)
            if _has_histogram(parameter.expression, binned):
                binned.add(parameter.name)
        for count, (node, terms) in enumerate(self.seen):
            self._check(node, [_mean(term, values) for term in terms])
            if count < _WARNINGS_SHOWN:
                means = [_mean(_histogram(way, node, terms), values) for way in READINGS]
                standard, scram = ("unknown" if math.isnan(m) else f"{m:.5g}" for m in means)
                used = "the standard's" if self.reading == "standard" else "SCRAM's"
                warn(
                    f"{node.where}: this histogram's mean is {standard} as the MEF standard reads "
                    f"it and {scram} as SCRAM does; {used} reading is used (see --histogram)"
                )
        if len(self.seen) > _WARNINGS_SHOWN:
            warn(f"{len(self.seen) - _WARNINGS_SHOWN} more histograms are read the same way")
        for event in events:
            if event.expression is None or not _has_histogram(event.expression, binned):
                continue
            mean = _mean(event.expression, values)
            if mean < 0 or mean > 1:
                other = READINGS[self.reading == READINGS[0]]
                raise InputError(
                    f"the probability of '{event.name}' has the mean {mean:.5g}, because in its "
                    f"histogram {_MEANINGS[self.reading]}; with --histogram {other}, "
                    f"{_MEANINGS[other]}",
                    event.where,
                )

    def _check(self, node: Node, numbers: list[float]) -> None:
        bounds, seconds = [numbers[0], *numbers[1::2]], numbers[2::2]
        if any(high < low for low, high in pairwise(bounds)) or bounds[0] == bounds[-1]:
            raise node.error("the bounds of a histogram's bins must increase")
        if self.reading == "scram" and (any(w < 0 for w in seconds) or sum(seconds) == 0):
            raise node.error("a histogram's weights must not be negative, nor all zero")


def _has_histogram(expression: Expression, parameters: set[str]) -> bool:
    if expression.op == "parameter":
        return expression.name in parameters
    return expression.op == "histogram" or any(
        _has_histogram(arg, parameters) for arg in expression.args
    )


def _histogram(reading: str, node: Node, terms: Sequence[Expression]) -> Expression:
    def apply(op: str, *args: Expression) -> Expression:
        if all(arg.op == "constant" for arg in args):
            value = point_value(op, [arg.value for arg in args])
            return Expression("constant", value=value, where=node.where)
        return Expression(op, args, where=node.where)

    bins = list(pairwise([terms[0], *terms[1::2]]))
    if reading == "standard":
        weights = [apply("sub", high, low) for low, high in bins]
        values = list(terms[2::2])
    else:
        weights = list(terms[2::2])
        values = [Expression("uniform-deviate", ends, where=node.where) for ends in bins]
    total = apply("add", *weights)
    pairs = zip((apply("div", weight, total) for weight in weights), values, strict=True)
    return Expression("histogram", tuple(term for pair in pairs for term in pair), where=node.where)


def _mean(expression: Expression, parameters: Mapping[str, float]) -> float:
    """The value with every deviate at its mean; NaN where it depends on the analysis."""
    args = [_mean(arg, parameters) for arg in expression.args]
    match expression.op, args:
        case "constant", _:
            return expression.value
        case "parameter", _:
            return parameters.get(expression.name, math.nan)
        case "histogram", _:
            return sum(mass * value for mass, value in zip(args[::2], args[1::2], strict=True))
        case "uniform-deviate", _:
            return point_value("mean", args)
        case ("normal-deviate", [mean, _]) | ("lognormal-deviate", [mean, _, _]):
            return mean
        case "lognormal-deviate", [mu, sigma]:
            return point_value("exp", [mu + sigma * sigma / 2])
        case "gamma-deviate", [shape, scale]:
            return shape * scale
        case "beta-deviate", [alpha, beta]:
            return point_value("div", [alpha, alpha + beta])
        case op, _ if op in ARITY and not any(map(math.isnan, args)):
            return point_value(op, args)
    return math.nan
