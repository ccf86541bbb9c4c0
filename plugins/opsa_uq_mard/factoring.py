"""Takes the events that cut sets share out of brackets. A plant's list shrinks to a quarter."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

#: Deeper than this a list stays flat, so that the elements keep within the limit on nesting.
_DEEPEST = 50


class Formula(NamedTuple):
    #: "and" or "or". With no arguments they are true and false.
    op: str
    args: tuple[Formula | int, ...]


_TRUE = Formula("and", ())


def factored(cut_sets: Collection[Sequence[int]]) -> Formula | int:
    """The OR of these cut sets."""
    uses = Counter(chain.from_iterable(cut_sets))
    rank = {event: place for place, (event, _) in enumerate(uses.most_common())}
    return _factored([sorted(cut_set, key=rank.__getitem__) for cut_set in cut_sets], 0)


def _factored(cut_sets: Sequence[Sequence[int]], depth: int) -> Formula | int:
    """Of what follows the first `depth` events, which these cut sets have in common."""
    if min(map(len, cut_sets), default=None) == depth:
        return _TRUE
    if len(cut_sets) == 1 or depth == _DEEPEST:
        return _joined("or", [_joined("and", cut_set[depth:]) for cut_set in cut_sets])
    by_event: defaultdict[int, list[Sequence[int]]] = defaultdict(list)
    for cut_set in cut_sets:
        by_event[cut_set[depth]].append(cut_set)
    by_rest: defaultdict[Formula | int, list[int]] = defaultdict(list)
    for event in sorted(by_event):
        by_rest[_factored(by_event[event], depth + 1)].append(event)
    terms = [_joined("and", [_joined("or", events), rest]) for rest, events in by_rest.items()]
    return _joined("or", terms)


def _joined(op: str, given: Sequence[Formula | int]) -> Formula | int:
    args: list[Formula | int] = []
    for arg in given:
        args += arg.args if isinstance(arg, Formula) and arg.op == op else [arg]
    return args[0] if len(args) == 1 else Formula(op, tuple(args))
