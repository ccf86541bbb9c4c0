"""The linear programme over a group's joint distribution, solved for each of many samples.

A general solver takes milliseconds a sample, and its tolerances are larger than the probabilities.
Here the bound comes from the dual solution, so it holds however accurately that was found.
"""

from __future__ import annotations

import numpy as np

from opsa_uq.hooks.uncertainty import Array
from opsa_uq.jit import inline, kernel

_FEASIBLE = -1e-15
_SMALLEST_PIVOT = 1e-11
_MOST_PIVOTS = 2000


@inline
def _constrain(rows: Array, lows: Array, highs: Array, sign: int) -> None:
    """Fill in rows . cells <= limit, with the limit last.

    A pair's joint probability is compared with the planes that touch p x q at a box's corners.
    """
    count, cells = len(lows), rows.shape[1] - 1
    row = 0
    for event in range(count):
        for cell in range(cells):
            rows[row, cell], rows[row + 1, cell] = cell >> event & 1, -(cell >> event & 1)
        rows[row, cells], rows[row + 1, cells] = highs[event], -lows[event]
        row += 2
        for other in range(event if sign else 0):
            for end in range(2):
                p = highs[event] if end else lows[event]
                q = highs[other] if end == (sign > 0) else lows[other]
                for cell in range(cells):
                    a, b = cell >> event & 1, cell >> other & 1
                    rows[row, cell] = sign * (q * a + p * b - a * b)
                rows[row, cells] = sign * p * q
                row += 1


@inline
def _pivot(table: Array, row: int, column: int) -> None:
    """Each row reads: basic variable = last entry - the others . non-basic variables."""
    scale = 1.0 / table[row, column]
    table[row, column] = 1.0
    for k in range(table.shape[1]):
        table[row, k] *= scale
    for other in range(table.shape[0]):
        factor = table[other, column]
        if other != row and factor != 0:
            table[other, column] = 0.0
            for k in range(table.shape[1]):
                table[other, k] -= factor * table[row, k]


@inline
def _dual_simplex(table: Array, basic: Array, free: Array) -> None:
    """The last row is the objective; its entries start, and stay, at 0 or above."""
    objective, last = table.shape[0] - 1, table.shape[1] - 1
    for _ in range(_MOST_PIVOTS):
        row = 0
        for candidate in range(objective):
            if table[candidate, last] < table[row, last]:
                row = candidate
        column, least = -1, np.inf
        for k in range(last if table[row, last] < _FEASIBLE else 0):
            if table[row, k] < -_SMALLEST_PIVOT and table[objective, k] / -table[row, k] < least:
                column, least = k, table[objective, k] / -table[row, k]
        if column < 0:
            return
        _pivot(table, row, column)
        basic[row], free[column] = free[column], basic[row]


@inline
def _certified(rows: Array, prices: Array, values: Array, highs: Array) -> float:
    """Weak duality. Rounding leaves each cell a tiny excess, which counts only at its own mass."""
    cells = len(values)
    paid = 0.0
    for row in range(len(rows)):
        paid += prices[row] * rows[row, cells]
    largest, excess = values[0], 0.0
    for cell in range(1, cells):
        left, mass = values[cell], 1.0
        for row in range(len(rows)):
            left -= prices[row] * rows[row, cell]
        for event in range(len(highs)):
            if cell >> event & 1:
                mass = min(mass, highs[event])
        largest = max(largest, left)
        excess += max(left - values[0], 0.0) * mass
    return paid + min(largest, values[0] + excess)


@kernel
def greatest_means(lows: Array, highs: Array, values: Array, sign: int) -> Array:
    """`sign` is 1 for positive dependence of each pair, -1 for negative and 0 for none known."""
    count, cells = len(lows), len(values)
    size = 2 * count + (count * (count - 1) if sign else 0)
    rows, table = np.empty((size, cells + 1)), np.empty((size + 2, cells + 1))
    # Variables are named by cell, or by -1 - row for a slack.
    basic, free, prices = np.empty(size + 1), np.empty(cells), np.empty(size)
    means = np.empty(values.shape[1])
    for sample in range(len(means)):
        _constrain(rows, lows[:, sample], highs[:, sample], sign)
        best = 0
        for cell in range(cells):
            if values[cell, sample] > values[best, sample]:
                best = cell
        for cell in range(cells + 1):
            for row in range(size):
                table[row, cell] = rows[row, cell] - rows[row, best]
            table[size, cell] = cell != best
            table[size + 1, cell] = values[best, sample]
            if cell < cells:
                table[size + 1, cell] -= values[cell, sample]
                free[cell] = cell
        for row in range(size):
            basic[row], prices[row] = -1 - row, 0.0
        basic[size] = best
        _dual_simplex(table, basic, free)
        for column in range(cells):
            if free[column] < 0:
                prices[int(-1 - free[column])] = max(table[size + 1, column], 0.0)
        mean = _certified(rows, prices, values[:, sample], highs[:, sample])
        means[sample] = mean if mean < values[best, sample] else values[best, sample]
    return means
