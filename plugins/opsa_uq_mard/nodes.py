"""Reads the first branch of an event tree's node whose other branches have tops of their own.

That branch is exported as a success, `/TOP`. Unless TOP's process flag says otherwise, SAPHIRE
counts it as 1, so a modeller may put anything in TOP: the branch's own share, or more than the
other branches hold. The branches of a node must add up to 1, and that tells which it is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from collections.abc import Sequence as Items
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from opsa_uq_mard.logic import Logic, Trees, signed
from opsa_uq_mard.project import Project
from opsa_uq_mard.records import Sequence
from opsa_uq_mard.values import Values

if TYPE_CHECKING:
    from opsa_uq_mard.trials import Trials

#: How far from 1 a node's branches may add up to before its first is read in another way.
_NODE_TOLERANCE = 0.01
#: How far from its initiator a tree may add up to without a warning.
_TREE_TOLERANCE = 0.001
#: With these process flags the modeller has said what a success is.
_STATED_SUCCESS = ("I", "W", "X", "Y")

#: An event tree, and the tops on the way to one of its nodes.
Place = tuple[str, tuple[str, ...]]
#: Gives the item of a top, or of its success's complement, under a sequence's flags.
Top = Callable[[str, bool], int | None]


class _Reading(NamedTuple):
    #: The first branch is the top's "complement", the top as its "share", or the "rest".
    way: str
    #: By what share of the initiator the node's branches exceed the path that leads to it.
    excess: float


class Nodes:
    def __init__(self, project: Project, values: Values, trees: Trees) -> None:
        self._project, self._values, self._trees = project, values, trees
        self._readings: dict[Place, _Reading] = {}
        self._failures: defaultdict[Place, dict[str, None]] = defaultdict(dict)
        for (tree, _), record in project.sequences.items():
            for depth, (top, success) in enumerate(map(signed, record.tops)):
                if not success:
                    self._failures[tree, record.tops[:depth]][top] = None
        self._drawn: defaultdict[str, list[tuple[str, ...]]] = defaultdict(list)
        for drawing in project.drawings.values():
            for first, *others in drawing.wide_nodes:
                self._drawn[first].append(tuple(others))

    @cached_property
    def _trials(self) -> Trials:
        from opsa_uq_mard.trials import Trials

        return Trials(self._values, self._trees)

    def first_branch(
        self, record: Sequence, depth: int, before: Items[int], top: Top
    ) -> int | None:
        """The step for the success at this depth of a sequence; None if it always holds."""
        key, place = record.tops[depth][1:], (record.tree.upper(), record.tops[:depth])
        own = top(key, True)
        row = self._values.row(key)
        flag = row.process_flag if row else ""
        names, count = self._other_branches(key, place)
        if own is None or not count or (names == [key] and flag != "X"):
            return None if own is None else ~own
        others = [item for name in names if (item := top(name, False)) is not None]
        if place not in self._readings:
            way = "complement" if flag in _STATED_SUCCESS else self._way(own, others, count)
            step = self._step(way, key, own, others)
            branches = others if step is None else [step, *others]
            excess = self._excess(way, before, branches) if count == len(names) else 0.0
            self._readings[place] = _Reading(way, excess)
            self._remark(way, key, record)
        return self._step(self._readings[place].way, key, own, others)

    def _other_branches(self, key: str, place: Place) -> tuple[list[str], int]:
        """Their tops, as far as they are known, and their number.

        A branch whose sequences all end in success is only in the drawing.
        """
        names = list(self._failures.get(place, ()))
        for drawn in self._drawn.get(key, ()) if names != [key] else ():
            is_named = key not in drawn and len(set(drawn)) == len(drawn)
            if is_named and set(names) <= set(drawn) and all(map(self._trees.has, drawn)):
                return list(drawn), len(drawn)
            # Linkage rules give these branches their tops.
            if not is_named and len(names) < len(drawn):
                return names, len(drawn)
        return names, len(names)

    def _way(self, own: int, others: Items[int], count: int) -> str:
        value = self._trials.share([own])
        failures = sum(self._trials.share([item]) for item in others)
        if abs(failures - value) <= _NODE_TOLERANCE:
            return "complement"
        if abs(value + failures - 1) <= _NODE_TOLERANCE:
            return "share"
        # Two branches that add up to more than 1 are as SAPHIRE has them, and lose no risk.
        return "rest" if value > failures or count > 1 else "complement"

    def _step(self, way: str, key: str, own: int, others: Items[int]) -> int | None:
        if way != "rest":
            return own if way == "share" else ~own
        if len(others) > 1:
            return ~self._trees.add(Logic(f"{key}-OTHER-BRANCHES", "or", tuple(others)))
        return ~others[0] if others else None

    def _excess(self, way: str, before: Items[int], branches: Items[int]) -> float:
        share = self._trials.share
        alone = sum(share([step]) for step in branches) - 1
        if abs(alone) < _TREE_TOLERANCE / 10:
            return 0.0
        if way == "share":
            return alone * share(before)
        return sum(share([*before, step]) for step in branches) - share(before)

    def _remark(self, way: str, key: str, record: Sequence) -> None:
        meaning = {"share": "that branch's own share", "rest": "what the other branches leave"}
        if way in meaning:
            message = (
                f"so that a node's branches add up to 1, the success of these tops is read as "
                f"{meaning[way]}, not as the top's complement"
            )
            self._project.remark(message, key, record.where)

    def report(self) -> None:
        excesses: defaultdict[str, float] = defaultdict(float)
        for (key, _), reading in self._readings.items():
            excesses[key] += reading.excess
        for key, excess in excesses.items():
            if abs(excess) > _TREE_TOLERANCE:
                tree = self._project.initiations[key]
                self._project.warn(
                    f"{tree.where}: the sequences of the event tree '{tree.name}', successes "
                    f"included, add up to about {1 + excess:.1%} of its initiator, since at some "
                    "nodes the first branch is not the complement of the others"
                )
