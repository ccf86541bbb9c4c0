"""One tape's outputs under several settings of its leaves, sharing every row that is the same."""

from __future__ import annotations

from opsa_uq.diagrams.logic.circuit import Indices
from opsa_uq.diagrams.tape.rows import HIGH, LOW, ONE, OTHER, TEST, TREND, ZERO
from opsa_uq.jit import kernel


@kernel
def write_variants(rows: Indices, first: int, places: Indices, made: Indices, count: int) -> int:
    """Adds to the `count` rows in `made`, and returns how many it then has.

    `places[row, variant]` comes filled for the rows before `first`, and gets all the others.
    """
    for row in range(first, len(rows)):
        own = count
        for variant in range(places.shape[1]):
            test, other = places[rows[row, TEST], variant], places[rows[row, OTHER], variant]
            high, low = places[rows[row, HIGH], variant], places[rows[row, LOW], variant]
            if test == ONE or high == low:
                place = high
            elif test == ZERO:
                place = low
            elif high == ONE and low == ZERO:
                place = test
            elif high == ZERO and low == ONE:
                place = other
            else:
                place = own
                while place < count and not (
                    made[place, TEST] == test
                    and made[place, OTHER] == other
                    and made[place, HIGH] == high
                    and made[place, LOW] == low
                ):
                    place += 1
                if place == count:
                    made[count, TEST], made[count, OTHER] = test, other
                    made[count, HIGH], made[count, LOW] = high, low
                    made[count, TREND] = rows[row, TREND]
                    count += 1
            places[row, variant] = place
    return count
