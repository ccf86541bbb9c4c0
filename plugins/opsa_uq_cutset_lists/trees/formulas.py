"""A gate's logic, and how it is written as text: `A | B & ~C`, or `atleast(2, A, B, C)`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from opsa_uq.plugin import InputError, LimitError

_TOKEN = re.compile(r"""\s*("[^"]+"|'[^']+'|[|&^~!¬()+*,/-]|[^\s|&^~!¬()+*,"']+)""")
#: From the loosest to the tightest.
_OPERATORS = {"or": ("|", "+", "or"), "xor": ("^", "xor"), "and": ("&", "*", "and")}
_NEGATIONS = ("~", "!", "¬", "/", "-", "not")
_MARKS = {*_NEGATIONS, "(", ")", ",", *(x for marks in _OPERATORS.values() for x in marks)}
_FUNCTIONS = ("and", "or", "xor", "nand", "nor", "atleast")
_DEEPEST = 50


class Formula(NamedTuple):
    #: A MEF connective.
    op: str
    #: Formulas, and the names of gates or events.
    args: tuple[Formula | str, ...]
    #: For `atleast`.
    needed: int = 0


def connected(op: str, args: Sequence[Formula | str], needed: int = 0) -> Formula | str:
    if op == "not" and len(args) != 1:
        raise InputError(f"a NOT gate takes one input, but this has {len(args)}")
    if op == "atleast" and not 1 <= needed <= len(args):
        raise InputError(f"it asks for {needed} of {len(args)} inputs")
    if op in ("atleast", "xor") and len(set(args)) < len(args):
        raise InputError("an input is listed twice, so it is not clear how it counts")
    if op == "atleast" and needed in (1, len(args)):
        op, needed = "or" if needed == 1 else "and", 0
    if len(args) == 1:
        return Formula("not", tuple(args)) if op in ("not", "nand", "nor") else args[0]
    return Formula(op, tuple(args), needed)


def names_in(formula: Formula | str) -> Iterator[str]:
    if isinstance(formula, str):
        yield formula
    else:
        for arg in formula.args:
            yield from names_in(arg)


def parse(text: str, defined: Set[str]) -> Formula | str:
    """Text that is a `defined` name is that name, whatever it holds."""
    return text.strip() if text.strip() in defined else _Parser(text).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        if "".join(_TOKEN.sub("", text).split()):
            raise InputError("a quotation mark is left open")
        self._tokens: list[str] = _TOKEN.findall(text)[::-1]
        self._depth = 0

    def whole(self) -> Formula | str:
        formula = self._joined()
        if self._tokens:
            raise self._expected("'|' or '&'", "; put a name with spaces in quotation marks")
        return formula

    def _expected(self, what: str, hint: str = "") -> InputError:
        found = f"'{self._tokens[-1][:40]}'" if self._tokens else "the end of the formula"
        return InputError(f"expected {what}, but found {found}{hint}")

    def _take(self, *marks: str) -> bool:
        found = bool(self._tokens) and self._tokens[-1].lower() in marks
        if found:
            self._tokens.pop()
        return found

    def _joined(self, level: int = 0) -> Formula | str:
        if level == len(_OPERATORS):
            return self._term()
        op, marks = list(_OPERATORS.items())[level]
        args = [self._joined(level + 1)]
        while self._take(*marks):
            args.append(self._joined(level + 1))
        return connected(op, args)

    def _term(self) -> Formula | str:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise LimitError(f"the formula is nested more than {_DEEPEST} deep")
        word = "".join(self._tokens[-1:]).lower()
        if self._take(*_NEGATIONS):
            found = connected("not", [self._term()])
        elif self._take("("):
            found = self._joined()
            self._close()
        elif word in _FUNCTIONS and self._tokens[-2:-1] == ["("]:
            del self._tokens[-2:]
            found = self._call(word)
        elif not word or word in _MARKS:
            raise self._expected("a name")
        else:
            found = self._tokens.pop().strip("\"'")
        self._depth -= 1
        return found

    def _call(self, op: str) -> Formula | str:
        needed = 0
        if op == "atleast":
            if not re.fullmatch("[0-9]{1,6}", "".join(self._tokens[-1:])):
                raise self._expected("a count, as in atleast(2, A, B, C)")
            needed = int(self._tokens.pop())
            if not self._take(","):
                raise self._expected("','")
        args = [self._joined()]
        while self._take(","):
            args.append(self._joined())
        self._close()
        return connected(op, args, needed)

    def _close(self) -> None:
        if not self._take(")"):
            raise self._expected("')'")
