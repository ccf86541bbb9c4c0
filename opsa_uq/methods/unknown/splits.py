"""Makarov's bound: a box that leaves out tails of total mass t holds the inputs with mass 1 - t.

So the output's bound over that box bounds a quantile, under any coupling. Every way of splitting
t among the tails gives a valid bound; the search for a good split only makes it tighter.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.unknown.tails import Tails

_GRID = np.concatenate([[0], np.geomspace(1e-17, 0.02, 90), np.linspace(0.03, 0.999, 60)])
_STEPS_PRICED, _STEPS_TRADED = 50, 8
_ALL_SUBSETS = 6
# The share of a pair's mass that one trade can move, sweep by sweep.
_REACHES = (0.5, 0.15, 0.04, 0.01)
_MOVES = np.array([0, -1, -0.6, -0.3, 0.3, 0.6, 1])[:, None]


def tail_masses(count: int, wanted: Sequence[float]) -> Array:
    """Rising from 0, geometrically at first and then evenly, with the `wanted` among them."""
    small = np.geomspace(1e-15, 1e-4, count // 8, endpoint=False)
    middling = np.geomspace(1e-4, 0.1, count // 4, endpoint=False)
    rest = np.linspace(0.1, 1, count - len(small) - len(middling), endpoint=False)
    return np.unique(np.concatenate([[0], small, middling, rest, wanted]))


def best_bounds(tails: Tails, masses: Array, polish: bool) -> Array:
    """The least bound found for each total mass, indexed [output, mass]."""
    count = len(tails)
    splits = [np.tile(masses / max(count, 1), (count, 1))]
    if count > 1:
        splits += _by_price(tails, masses)
    if count > 1 and polish:
        # A minimum over branches leaves plateaus that trading within a pair cannot cross.
        subsets = product((0, 1), repeat=count) if count <= _ALL_SUBSETS else np.eye(count)
        splits += [np.outer(subset, masses) / sum(subset) for subset in subsets if any(subset)]
        splits = [_polished(tails, _chosen(tails, np.stack(splits, axis=1)), masses)]
    best = np.min([tails.bounds(split) for split in splits], axis=0)
    # What holds with less left out holds with more.
    return np.minimum.accumulate(best, axis=1)


def _by_price(tails: Tails, masses: Array) -> list[Array]:
    """Were the bound a sum over the tails, each would grow until it gained less than a price."""
    size, each = len(_GRID) + _STEPS_PRICED, np.arange(len(tails))
    grid = np.array([np.resize(np.append(_GRID, steps), size) for steps in tails.steps])
    shapes = tails.shapes(grid)
    prices = (tails.weights.max() or 1.0) * np.geomspace(1e20, 1e-6, 400)
    options = [grid[each, (shapes + price * grid).argmin(axis=1)] for price in prices]
    table = np.array([np.zeros(len(tails)), *options])
    spent = np.maximum.accumulate(table.sum(axis=1))
    split = table[np.searchsorted(spent, masses, side="right") - 1].T
    # What is left over is spread over all the tails, or goes to the one that gains most from it.
    spread = _shares(split + 1e-3 * masses / len(tails)) * masses
    more = split + (masses - split.sum(axis=0)).clip(0)
    gainer = (tails.shapes(split) - tails.shapes(more)).argmax(axis=0)
    return [spread, np.where(each[:, None] == gainer, more, split)]


def _shares(split: Array) -> Array:
    return split / np.maximum(split.sum(axis=0), 1e-300)


def _chosen(tails: Tails, options: Array) -> Array:
    """The best of the splits [tail, option, mass] for each mass."""
    found = tails.bounds(options.reshape(len(tails), -1), guess=True)[-1].reshape(options.shape[1:])
    return options[:, found.argmin(axis=0), np.arange(options.shape[2])]


def _polished(tails: Tails, split: Array, masses: Array) -> Array:
    """Trade mass within each pair of tails in turn, and try the splits of other masses."""
    for reach in _REACHES:
        for first, second in combinations(range(len(tails)), 2):
            own, both = split[first], split[first] + split[second]
            tried = [
                own + reach * _MOVES * both,
                own + reach * _MOVES[[1, -1]] * np.minimum(own, both - own),
                tails.steps[first][:_STEPS_TRADED, None] + 0 * both,
                both - tails.steps[second][:_STEPS_TRADED, None],
            ]
            if reach == _REACHES[0]:
                tried.append(np.linspace(0, 1, 9)[:, None] * both)
            shares = np.concatenate(tried).clip(0, both)
            options = np.repeat(split[:, None], len(shares), axis=1)
            options[first], options[second] = shares, both - shares
            split = _chosen(tails, options)
        shares = _shares(split)
        nearby = [np.roll(shares, shift, axis=1) * masses for shift in (-8, -1, 1, 8)]
        distant = [np.outer(share, masses) for share in shares.T[:: len(masses) // 24]]
        split = _chosen(tails, np.stack([split, *nearby, *distant], axis=1))
    return split
