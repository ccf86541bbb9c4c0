"""What a cell's number format shows beside the number."""

from __future__ import annotations

import operator
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

_PIECE = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|[_*].'
    r"|\[(?P<test><=|>=|<>|[<>=])\s*(?P<limit>[-+]?(?:\d++\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\]"
    r"|\[[^]]*\]|[%;]"
)
_TESTS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "=": operator.eq, "<>": operator.ne,
}  # fmt: skip


class _Section(NamedTuple):
    text: str = ""
    #: Whether it shows a hundred times the number, with a percent sign.
    scales: bool = False
    #: Which numbers it is for; all, if there is no test.
    test: str = ""
    limit: float = 0.0


def as_shown(value: float, number_format: str) -> tuple[float, str]:
    """The number and its suffix. If that starts with "%", the number is the fraction it means."""
    sections = _sections(number_format)
    fitting = (x for x in sections if not x.test or _TESTS[x.test](value, x.limit))
    section = next(fitting, _Section())
    text = section.text.strip()
    if section.scales:
        return value, f"% {text}".rstrip()
    if text.startswith("%"):
        # A percent sign in quotes is only text, so the cell holds the percentage itself.
        return float(Decimal(repr(value)).scaleb(-2)), text
    return value, text


@lru_cache(maxsize=1024)
def _sections(number_format: str) -> list[_Section]:
    found = [_Section()]
    for piece in _PIECE.finditer(number_format):
        last = found[-1]
        if piece[0] == ";":
            found.append(_Section())
        elif piece[0] == "%":
            found[-1] = last._replace(scales=True)
        elif piece["test"]:
            found[-1] = last._replace(test=piece["test"], limit=float(piece["limit"]))
        else:
            found[-1] = last._replace(text=last.text + (piece["quoted"] or piece["escaped"] or ""))
    return found
