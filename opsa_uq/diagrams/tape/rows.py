"""The layout of a tape.

A row's value is TEST x HIGH + OTHER x LOW, where each column names an earlier row and OTHER is the
probability of the test's complement. That is computed in its own right for a module, because one
minus a number near one loses a small probability's digits.
"""

# TREND holds RISES (or FALLS) where HIGH is known never to be below (or above) LOW.
TEST, OTHER, HIGH, LOW, TREND = range(5)
COLUMNS = 5

# The first rows have no operands: three constants, then each leaf followed by its complement.
ZERO, ONE, MINUS_ONE, FIRST_LEAF = range(4)


def leaf_row(leaf: int) -> int:
    return FIRST_LEAF + 2 * leaf
