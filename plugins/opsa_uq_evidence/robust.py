"""The generalised Bayes rule: bounds on the posteriors of all the priors that a structure holds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from opsa_uq.plugin import Array, FiniteStructure, Uncertainty
from opsa_uq_evidence.counts import Counts

_CELLS, _NODES = 4096, 4096
#: Covers the rounding in a difference of two cumulative masses.
_SLACK = 1e-13


def update(prior: Uncertainty, counts: Counts) -> Uncertainty:
    """The p-box of the posteriors. Every approximation in it widens it."""
    cells = FiniteStructure.enclosing(prior, _CELLS)
    nodes = _nodes(cells, counts.peak)
    low, at_most = _most_below(
        nodes, cells.low, cells.high, cells.mass, counts.log_likelihood, counts.peak
    )
    negated_high, at_least = _most_below(
        -nodes[::-1],
        -cells.high,
        -cells.low,
        cells.mass,
        lambda value: counts.log_likelihood(-value),
        -counts.peak,
    )
    return FiniteStructure.between(low, at_most, -negated_high[::-1], at_least[::-1], "p-box")


def _nodes(cells: FiniteStructure, peak: float) -> Array:
    """The elements' ends, and enough values between them to follow the likelihood."""
    ends = np.concatenate([cells.low, cells.high])
    marks = np.append(ends[np.isfinite(ends)], peak)
    fill = [marks, np.linspace(marks.min(), marks.max(), _NODES)]
    if marks.max() > 0:
        least = max(marks[marks > 0].min() * 1e-3, 1e-300)
        fill.append(np.geomspace(least, marks.max(), _NODES))
    return np.union1d(ends, np.concatenate(fill).clip(ends.min(), ends.max()))


def _most_below(
    nodes: Array,
    low: Array,
    high: Array,
    mass: Array,
    log_likelihood: Callable[[Array], Array],
    peak: float,
) -> tuple[Array, Array]:
    """Some of the nodes, and the greatest posterior probability of a value under the next one.

    The prior that attains it at x puts each element that reaches down to x on its likeliest
    value at or below x, and each other element on its least likely value.
    """
    from scipy.special import expit

    x = np.nextafter(nodes[1:], -np.inf)
    best = np.log(mass) + log_likelihood(np.clip(peak, low, high))
    worst = np.log(mass) + np.minimum(log_likelihood(low), log_likelihood(high))
    by_low, by_high = np.argsort(low), np.argsort(high)
    begun = low[by_low].searchsorted(x, side="right")
    ended = high[by_high].searchsorted(x, side="right")
    across = (
        np.append(0, mass[by_low].cumsum())[begun] - np.append(0, mass[by_high].cumsum())[ended]
    )
    log_across = np.where(begun > ended, np.log(across.clip(0) + _SLACK), -np.inf)
    # Before the peak, an element that spans x is likeliest at x itself.
    before_peak = np.logaddexp(_log_sums(best[by_high])[ended], log_across + log_likelihood(x))
    below = np.where(x < peak, before_peak, _log_sums(best[by_low])[begun])
    above = _log_sums(worst[by_low][::-1])[::-1][begun]
    with np.errstate(invalid="ignore"):
        log_odds = np.where(above == -np.inf, np.inf, below - above)
    log_odds = np.maximum.accumulate(np.append(log_odds, np.inf))
    # Nodes with nearly the same probability merge into the lowest of them, which saves memory.
    _, first = np.unique(np.floor(1000 * np.arcsinh(log_odds)), return_index=True)
    return nodes[first], expit(log_odds[np.append(first[1:], nodes.size) - 1])


def _log_sums(logs: Array) -> Array:
    """The logarithms of the sums of the first 0, 1, 2, ... terms."""
    return np.logaddexp.accumulate(np.append(-np.inf, logs))
