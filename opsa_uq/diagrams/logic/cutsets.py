"""The minimal cut sets of a root: counted, ranked and summed without listing them all.

On non-coherent logic a cut set lists failed events only. `probabilities` is indexed by graph node.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.logic.diagram import Budget, Diagram
from opsa_uq.diagrams.logic.selection import UNLIMITED, Selection, cost_of
from opsa_uq.diagrams.logic.table import HIGH, LOW
from opsa_uq.diagrams.logic.zbdd import EMPTY_SET, FACTOR, MinimalSolutions
from opsa_uq.errors import InputError, LimitError
from opsa_uq.jit import kernel, spend

Floats = NDArray[np.float64]

LISTING_LIMIT = 10_000_000
# A product that equals the cut-off but for rounding is kept.
_CUTOFF_SLACK = 1e-12
_VALUES_PER_CALL = 1 << 21
# Past this many halvings, a term is lost in rounding.
_HALVINGS = 56


def _sum_products_over_rows(rows: Indices, probabilities: Floats, sums: Floats) -> None:
    spend(len(rows) * (2 + sums.shape[1] // 1000))
    for row, (factor, high, low) in enumerate(rows[2:].tolist(), start=2):
        own = probabilities[-1 - factor] if factor < 0 else sums[factor]
        sums[row] = own * sums[high] + sums[low]


@kernel(over_rows=_sum_products_over_rows)
def _sum_products(rows: Indices, probabilities: Floats, sums: Floats) -> None:
    for row in range(2, len(rows)):
        factor = rows[row, FACTOR]
        own = probabilities[-1 - factor] if factor < 0 else sums[factor]
        high, low, result = sums[rows[row, HIGH]], sums[rows[row, LOW]], sums[row]
        for lane in range(len(result)):
            result[lane] = own[lane] * high[lane] + low[lane]


class CutSets:
    def __init__(self, diagram: Diagram, root_index: int, budget: Budget) -> None:
        self._solutions = MinimalSolutions(diagram, budget.node_limit)
        self._levels = len(diagram.variables)
        self._graph_size = 1 + int(diagram.variables.max(initial=0))
        self._rows = self._solutions.rows(root_index)

    def of_root(self, root_index: int) -> CutSets:
        """The cut sets of another root of the same diagram, reusing the work done so far."""
        other = copy.copy(self)
        other._rows = self._solutions.rows(root_index)
        return other

    def count(
        self,
        probabilities: Floats | None = None,
        cutoff: float | None = None,
        max_order: int | None = None,
    ) -> int:
        """How many have a probability of at least `cutoff` and at most `max_order` events."""
        counts = self._counts()
        total = int(counts[-1])
        if not cutoff and max_order is None:
            return total
        if probabilities is None:
            if cutoff:
                raise InputError("a cut-off needs the events' probabilities")
            probabilities = np.ones(self._graph_size)
        selection = self._selection(probabilities, max_order)
        # A count too large for the kernel is put together from its remainders.
        found, known_modulo = 0, 1
        for modulus in _moduli(total):
            remainder = selection.count(_most_cost(cutoff), counts % modulus, modulus)
            found += known_modulo * ((remainder - found) * pow(known_modulo, -1, modulus) % modulus)
            known_modulo *= modulus
        return found

    def most_probable(
        self,
        probabilities: Floats,
        n: int,
        cutoff: float | None = None,
        max_order: int | None = None,
    ) -> list[tuple[tuple[int, ...], float]]:
        """The best n within the limits, best first. Ties keep the diagram's order."""
        if n <= 0:
            return []
        n = min(n, LISTING_LIMIT + 1)
        selection = self._selection(probabilities, max_order)
        plenty = 2 * n + 1
        counts = np.minimum(self._counts(), plenty).astype(np.int64)
        # Fewer than n sets cost `low` or less; `high` admits n, or all that there are.
        low, high = selection.least_cost - 1, _most_cost(cutoff)
        admitted = selection.count(high, counts, 1 << 62, plenty)
        if min(n, admitted) > LISTING_LIMIT:
            raise LimitError(f"no more than the limit of {LISTING_LIMIT:,} cut sets can be listed")
        stride = int(cost_of(0.5))
        while admitted >= plenty and high - low > 1:
            middle = min(low + stride, (low + high) // 2)
            stride *= 2
            within = selection.count(middle, counts, 1 << 62, plenty)
            if within < n:
                low = middle
            else:
                high, admitted = middle, within
        sets = selection.sets(high, plenty)
        if admitted >= plenty:
            sets = list(dict.fromkeys(selection.sets(low, n) + sets))
        values = np.asarray(probabilities, float).tolist()
        ranked = [(s, math.prod(sorted(values[node] for node in s), start=1.0)) for s in sets]
        return sorted(ranked, key=lambda entry: -entry[1])[:n]

    def rare_event(self, probabilities: Floats) -> Any:
        """The sum of the sets' probabilities; for a [graph node, sample] array, one a sample."""
        if np.ndim(probabilities) == 1:
            return float(self._sums(np.asarray(probabilities)[:, None])[-1, 0])
        lanes = max(1, _VALUES_PER_CALL // len(self._rows))
        sums = np.empty(probabilities.shape[1])
        for start in range(0, len(sums), lanes):
            sums[start : start + lanes] = self._sums(probabilities[:, start : start + lanes])[-1]
        return sums

    def min_cut_upper_bound(self, probabilities: Floats) -> float:
        """1 - prod(1 - P(set)). It bounds the probability only on coherent logic."""
        large = np.array([p for _, p in self.most_probable(probabilities, _HALVINGS, cutoff=0.5)])
        if len(large) == _HALVINGS or (large >= 1).any():
            return 1.0
        # For the others, -log(1 - p) is the sum of p^k / k, whose terms at least halve.
        exponent = -np.log1p(-large).sum()
        base = np.clip(probabilities, 0, 1)
        for power in range(1, _HALVINGS):
            term = (self.rare_event(base**power) - (large**power).sum()) / power
            if exponent + term <= exponent:
                break
            exponent += term
        return float(-np.expm1(-exponent)) + 0.0

    def _checked(self, probabilities: Floats) -> Floats:
        if len(probabilities) < self._graph_size:
            raise InputError("there are fewer probabilities than graph nodes")
        return np.array(probabilities[: self._graph_size], float, order="C")

    def _selection(self, probabilities: Floats, max_order: int | None) -> Selection:
        order = UNLIMITED if max_order is None else min(max_order, UNLIMITED)
        return Selection(self._rows, self._levels, cost_of(self._checked(probabilities)), order)

    def _sums(self, probabilities: Floats) -> Floats:
        sums = np.zeros((len(self._rows), probabilities.shape[1]))
        sums[EMPTY_SET : EMPTY_SET + 1] = 1
        _sum_products(self._rows, self._checked(probabilities), sums)
        return sums

    def _counts(self) -> NDArray[Any]:
        """Each row's number of sets, which is never more than the last row's."""
        rounded = self._sums(np.ones((self._graph_size, 1)))[:, 0]
        if rounded[-1] < 2**53:
            return rounded.astype(np.int64)
        counts = [0, 1]
        for factor, high, low in self._rows[2:].tolist():
            counts.append((1 if factor < 0 else counts[factor]) * counts[high] + counts[low])
        return np.array(counts, object)


def _most_cost(cutoff: float | None) -> int:
    if not cutoff or cutoff < 0:
        return UNLIMITED
    lowered = cutoff * (1 - _CUTOFF_SLACK)
    return -1 if lowered > 1 else int(cost_of(lowered))


def _moduli(total: int) -> Iterator[int]:
    """Coprime numbers whose product is above `total`."""
    if total < 1 << 62:
        yield total + 1
        return
    product, candidate = 1, 1 << 31
    while product <= total:
        candidate -= 1
        if math.gcd(product, candidate) == 1:
            product *= candidate
            yield candidate
