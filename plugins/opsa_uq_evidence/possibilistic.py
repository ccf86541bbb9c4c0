"""Possibilistic Bayes: prior times likelihood, scaled to a peak of 1 (Pedroni et al. 2017)."""

from __future__ import annotations

import numpy as np

from opsa_uq.plugin import Array, FiniteStructure, InputError, Uncertainty
from opsa_uq_evidence.counts import Counts

#: Nodes are added until the posterior's cube root changes by at most 1 / _STEPS between them.
_STEPS = 4096
_ROUNDS, _MOST_PIECES = 8, 32
_ALPHA_RANGE = np.array([1e-300, np.nextafter(1.0, 0.0)])


def update(prior: Uncertainty, counts: Counts) -> Uncertainty:
    """Each cut runs out to the first node outside it, and bridges any dip in the posterior."""
    nodes, possibility = _posterior(prior, counts)
    lower, upper = prior.quantile_bounds(np.array([0.0, 1.0]))
    padded = np.concatenate([lower[:1], nodes, upper[1:]])
    alpha = np.unique(possibility[possibility > 0])
    first = np.maximum.accumulate(possibility).searchsorted(alpha)
    last = np.maximum.accumulate(possibility[::-1]).searchsorted(alpha)
    result = FiniteStructure(padded[first], padded[::-1][last], np.diff(alpha, prepend=0))
    result.nature, result.breaks = "possibilistic", None
    return result


def _posterior(prior: Uncertainty, counts: Counts) -> tuple[Array, Array]:
    def log_posterior(value: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(_possibility(prior, value)) + counts.log_likelihood(value)

    ends = np.concatenate(prior.focal(prior.grid(256).clip(*_ALPHA_RANGE)))
    ends = ends[np.isfinite(ends)]
    span = ends.min(), ends.max()
    nodes = np.unique([*ends, *np.linspace(*span, 65), np.clip(counts.peak, *span)])
    logs = log_posterior(nodes)
    if logs.max() == -np.inf:
        raise InputError(f"the prior rules out {counts}")
    for _ in range(_ROUNDS):
        # The cube root spends more nodes on the low cuts, which set the tails.
        height = np.exp((logs - logs.max()) / 3)
        pieces = np.ceil(np.abs(np.diff(height)) * _STEPS).clip(1, _MOST_PIECES).astype(int)
        pieces[max(logs.argmax() - 1, 0) : logs.argmax() + 1] = _MOST_PIECES
        positions = np.cumsum(np.append(0, pieces))
        added = np.setdiff1d(np.interp(np.arange(positions[-1]), positions, nodes), nodes)
        nodes, logs = np.append(nodes, added), np.append(logs, log_posterior(added))
        order = np.argsort(nodes)
        nodes, logs = nodes[order], logs[order]
    return nodes, np.exp(logs - logs.max())


def _possibility(prior: Uncertainty, value: Array) -> Array:
    """The highest alpha whose cut holds each value, by bisection on the float's own bits."""

    def holds(bits: np.ndarray) -> np.ndarray:
        low, high = prior.focal(bits.view(np.float64))
        return (low <= value) & (value <= high)

    least, most = _ALPHA_RANGE.view(np.int64)
    inner, outer = np.full(value.size, least), np.full(value.size, most + 1)
    possible = holds(inner)
    for _ in range(int(most - least).bit_length()):
        middle = (inner + outer) // 2
        held = holds(middle)
        inner, outer = np.where(held, middle, inner), np.where(held, outer, middle)
    return np.where(possible, outer.view(np.float64), 0.0)
