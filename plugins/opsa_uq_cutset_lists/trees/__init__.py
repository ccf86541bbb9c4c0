"""A fault tree written by hand: a table of gates, or a mapping of gates to formulas."""
