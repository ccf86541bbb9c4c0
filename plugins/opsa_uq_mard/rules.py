"""Turns post-processing rules into MEF substitutions, one step for each rule."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from opsa_uq.plugin import InputError, LimitError, Location
from opsa_uq_mard.logic import Flags, Leaf, Trees
from opsa_uq_mard.project import Project
from opsa_uq_mard.records import Compound, Rules
from opsa_uq_mard.rule_syntax import Action, Branch, Condition, parse
from opsa_uq_mard.sequences import Path, Sequences
from opsa_uq_mard.values import CONSTANTS, STATES, Values

#: The names in all hypotheses together.
_SIZE = 2_000_000


class Place(NamedTuple):
    """The cut sets of an initiator or its sequence, or else of a fault tree. "*" is any."""

    initiator: str = ""
    sequence: str = ""
    tree: str = ""


class Test(NamedTuple):
    """A connective over tests, places and events' keys. `exactly` is for `cardinality`."""

    op: str
    args: tuple[Test | Place | str, ...]
    exactly: int = 0
    size: int = 1


Formula = Test | Place | str | bool


class Substitution(NamedTuple):
    name: str
    where: Location
    step: int
    hypothesis: Formula
    source: tuple[str, ...]
    target: str | bool
    is_convolution: bool = False


def _size(formula: Formula) -> int:
    return formula.size if isinstance(formula, Test) else 1


def _joined(op: str, given: Iterable[Formula]) -> Formula:
    """`op` is "and" or "or"."""
    args: list[Test | Place | str] = []
    for arg in given:
        if isinstance(arg, bool):
            if arg == (op == "or"):
                return arg
        else:
            args += arg.args if isinstance(arg, Test) and arg.op == op else [arg]
    args = list(dict.fromkeys(args))
    if len(args) < 2:
        return args[0] if args else op == "and"
    return Test(op, tuple(args), size=sum(map(_size, args)))


def _all(*args: Formula) -> Formula:
    return _joined("and", args)


def _not(arg: Formula) -> Formula:
    return not arg if isinstance(arg, bool) else Test("not", (arg,), size=_size(arg))


def _names_in(condition: Condition) -> set[str]:
    return {condition.name}.union(*map(_names_in, condition.args))


def _pairs_in(condition: Condition) -> Iterator[tuple[str, ...]]:
    """The pairs of events that are enough by themselves to make it true."""
    if condition.op == "or":
        for arg in condition.args:
            yield from _pairs_in(arg)
    elif condition.op == "and" and [arg.op for arg in condition.args] == ["event", "event"]:
        yield tuple(arg.name for arg in condition.args)


class RuleSet:
    """An event that no fault tree holds and no earlier rule adds is in no cut set."""

    def __init__(self, project: Project, values: Values, trees: Trees, paths: Sequences) -> None:
        self._project, self._values, self._trees = project, values, trees
        self._initiators = paths.initiators
        self._present = {x.key for x in trees.items if isinstance(x, Leaf) and x.state is None}
        self.substitutions: list[Substitution] = []
        self._step = self._total = 0
        for block in project.rules:
            self._prefix = block.name.replace("/", "-")
            if project.tree_lists if block.kind in ("FAS", "FTY") else project.is_listed:
                self._keep_exclusions(block)
                continue
            place = self._place(block)
            for rule in parse(block.lines):
                self._step += 1
                self._chain(rule, place, set())
        self._warn_of_order()
        has_rules = any(project.files[kind] for kind in ("FAY", "ETY", "SQY"))
        if project.is_listed and not has_rules:
            project.warn(
                f"{project.where}: the export has no file of post-processing rules (.FAY). Events "
                "that they make exclusive are then taken as independent, which may lower the risk"
            )
        elif project.sequences and not has_rules:
            project.warn(
                f"{project.where}: the export has no file of post-processing rules (.FAY). If the "
                "project has any, export them too, or the results can be far off"
            )

    def _keep_exclusions(self, block: Rules) -> None:
        """Cut sets come with their rules applied, but do not show which events are exclusive.

        Four break locations at 0.25 must still add up to 1. A pair that some cut set holds was
        made by a later rule, and stays.
        """
        project = self._project
        try:
            rules = parse(block.lines)
            place = self._place(block) if rules else False
        except InputError as error:
            project.warn(f"{error}; so any events that these rules make exclusive are independent")
            return
        lists = [x.cut_sets or () for x in project.sequences.values()]
        if block.kind in ("FAS", "FTY"):
            lists = [x.cut_sets for x in project.tree_lists.values()]
        for first, *_ in rules:
            if not any(isinstance(x, Action) and x.op == "drop" for x in first.body):
                continue
            pairs = [pair for pair in _pairs_in(first.condition) if self._present >= set(pair)]
            names = {name for pair in pairs for name in pair}
            held = {x.events & names for listed in lists for x in listed} if pairs else ()
            apart = (_all(*x) for x in pairs if not any(events >= set(x) for events in held))
            self._step += 1
            self._add(first.where, _all(place, _joined("or", apart)), (), False)

    def _warn_of_order(self) -> None:
        """Rules that only delete cut sets give the same in any order."""
        first = {rule.name[:3]: rule for rule in reversed(self.substitutions)}
        editing = {rule.name[:3] for rule in self.substitutions if rule.target is not False}
        for levels in (("FAY", "ETY", "SQY"), ("FAS", "FTY")):
            used = [level for level in levels if level in first]
            if len(used) > 1 and editing.intersection(used):
                self._project.warn(
                    f"{first[used[1]].where}: rules are applied in the order {', '.join(used)}, "
                    "which the export does not state"
                )

    def _paths(self) -> Iterator[tuple[str, Path]]:
        return ((key, path) for key, found in self._initiators.items() for path in found.paths)

    def _among(self, chosen: Iterable[tuple[str, Path]]) -> Formula:
        """True in these sequences, which are named by their initiator where they are all of its."""
        names: dict[str, list[str]] = {}
        for key, path in chosen:
            names.setdefault(key, []).append(path.name)
        places = [
            Place(key, name)
            for key, found in names.items()
            for name in ([""] if len(found) == len(self._initiators[key].paths) else found)
        ]
        return _joined("or", places)

    def _place(self, block: Rules) -> Formula:
        project, about = self._project, block.about
        if block.kind == "FAY":
            return bool(self._initiators) and Place("*")
        if block.kind == "FAS":
            return bool(project.trees) and Place(tree="*")
        if block.kind == "FTY":
            if about[0] not in project.trees and self._values.row(about[0]) is None:
                raise block.error(project.missing("FTL", f"the fault tree '{about[0]}'"))
            return about[0] in project.trees and Place(tree=about[0])
        if not project.sequences:
            return False
        if about[0] not in project.initiations:
            raise block.error(project.missing("ETA", f"the event tree '{about[0]}'"))
        if len(about) == 2 and about not in project.sequences and not project.is_listed:
            raise block.error(project.missing("SQL", f"the sequence '{'/'.join(about)}'"))
        if not project.initiations[about[0]].event and parse(block.lines):
            raise block.error(
                f"these rules cannot be applied, since '{about[0]}' is a transfer tree, and the "
                "export does not say which sequences pass through it; move them to the project's"
            )
        return self._among(
            (key, path)
            for key, path in self._paths()
            if (path.record.tree.upper(), path.record.name.upper())[: len(about)] == about
        )

    def _known(self, name: str, where: Location) -> None:
        if name.startswith("/"):
            cause = f"this rule cannot be applied, since it names the success '{name}'"
            raise InputError(f"{cause}; '~' tests that an event is absent", where)
        if name not in CONSTANTS and name not in self._project.trees and not self._values.row(name):
            raise self._values.unknown(name, "this rule", where)

    def _formula(self, condition: Condition) -> Formula:
        op, name, where = condition.op, condition.name, condition.where
        if op == "always":
            return True
        if op == "not":
            return _not(self._formula(condition.args[0]))
        if op in ("and", "or"):
            return _joined(op, [self._formula(arg) for arg in condition.args])
        self._known(name.removeprefix("/") if op == "system" else name, where)
        if op == "system":
            return self._among(found for found in self._paths() if name in found[1].record.tops)
        if name in self._initiators:
            # In a fault tree's own cut sets it is an event like any other.
            as_event = op == "event" and name in self._present and name
            return _joined("or", [Place(name), as_event])
        if op == "init":
            starts = {tree.event for tree in self._project.initiations.values()}
            if name not in starts and self._project.sequences:
                message = "init() is never true of these, since they start no event tree"
                self._project.remark(message, name, where)
            return False
        return name in self._present and name

    def _chain(self, rule: list[Branch], within: Formula, changed: set[str]) -> set[str]:
        """`changed` are the events that the enclosing rule has acted on. Returns them anew."""
        after = set(changed)
        conditions = [self._formula(branch.condition) for branch in rule]
        for branch, condition in zip(rule, conditions, strict=True):
            _refuse_reuse(_names_in(branch.condition) & changed, branch.where)
            after |= self._branch(branch, _all(within, condition), set(changed))
            within = _all(within, _not(condition))
        return after

    def _branch(self, branch: Branch, hypothesis: Formula, changed: set[str]) -> set[str]:
        # Of several actions on one event, the last decides.
        own: dict[str, bool] = {}
        drops = False
        for action in branch.body:
            if not isinstance(action, Action):
                after = self._chain(action, hypothesis, changed | own.keys())
                changed |= after - own.keys()
            elif action.op == "convolve":
                changed |= self._convolve(hypothesis, action.where, changed | own.keys())
            elif action.op == "drop":
                drops = True
            else:
                _refuse_reuse({action.name} & changed, action.where)
                state = self._state(action)
                drops |= state is False and action.op == "add"
                if state is None:
                    own[action.name] = action.op == "add"
        added = [name for name, adds in own.items() if adds]
        source = tuple(name for name, adds in own.items() if not adds and name in self._present)
        targets: list[str | bool] = [False] if drops else [*added] or [True] * bool(source)
        for target in targets:
            self._add(branch.where, hypothesis, () if drops else source, target)
        return changed | own.keys()

    def _state(self, action: Action) -> bool | None:
        """What an action's event is fixed at, if it is. One that is ignored adds nothing."""
        name = action.name
        self._known(name, action.where)
        row = self._values.row(name)
        if name in CONSTANTS:
            return CONSTANTS[name]
        if row is None:
            raise self._values.unknown(name, "this rule", action.where)
        if name in self._initiators:
            cause = f"this rule cannot be applied, since it changes the initiating event '{name}'"
            raise InputError(cause, action.where)
        return STATES[row.calculation] is not False if row.calculation in STATES else None

    def _convolve(self, within: Formula, where: Location, changed: set[str]) -> set[str]:
        """A recovery event gains the first of its factors whose count of failures is met."""
        project = self._project
        factors = [key for key, event in project.events.items() if event.calculation == "O"]
        if lacking := [key for key in factors if key not in project.compounds]:
            cause = project.missing("BEC", f"the convolution factor '{lacking[0]}'")
            raise InputError(cause, where)
        earlier: dict[str, list[Test]] = {}
        present = set(self._present)
        for key, record in project.compounds.items():
            if key not in factors:
                continue
            listed, count, recovery = self._convolution(record)
            events = tuple(event for event in listed if event in present)
            if recovery not in present or count > len(events) or not events:
                continue
            _refuse_reuse({*events, recovery} & changed, where)
            test = Test("cardinality", events, count, len(events))
            # Other counts of the same events cannot hold at once.
            rivals = [x for x in earlier.setdefault(recovery, []) if x.args != events or x == test]
            earlier[recovery].append(test)
            hypothesis = _all(within, recovery, _plain(test), *(_not(_plain(x)) for x in rivals))
            self._add(where, hypothesis, (), key, is_convolution=True)
        return set(factors)

    def _convolution(self, record: Compound) -> tuple[list[str], int, str]:
        match record.arguments:
            case [*listed, float(count), str(recovery)] if count.is_integer() and count > 0:
                names = [name for name in listed if isinstance(name, str)]
                if names == listed:
                    for name in (*names, recovery):
                        self._known(name, record.where)
                    return list(dict.fromkeys(names)), int(count), recovery
        raise record.error(
            f"the convolution factor '{record.name}' needs failure events, how many of them it is "
            "for, and a recovery event"
        )

    def _add(
        self,
        where: Location,
        hypothesis: Formula,
        source: tuple[str, ...],
        target: str | bool,
        is_convolution: bool = False,
    ) -> None:
        if hypothesis is False:
            return
        self._total += _size(hypothesis)
        if self._total > _SIZE:
            raise LimitError(f"the rules' conditions have more than {_SIZE:,} names", where)
        what = f"deletes-{source[0] if target and source else 'cut-sets'}"
        if isinstance(target, str):
            what = f"adds-{target}"
            self._trees.event(target, Flags())
            self._present.add(target)
        name = f"{self._prefix}-line-{where.line}-{what}"
        self.substitutions.append(
            Substitution(name, where, self._step, hypothesis, source, target, is_convolution)
        )


def _plain(test: Test) -> Formula:
    return _all(*test.args) if test.exactly == len(test.args) else test


def _refuse_reuse(events: set[str], where: Location) -> None:
    if events:
        raise InputError(
            f"this rule cannot be applied, since it comes back to '{min(events)}' in a nested part "
            "after changing it; split it into two rules",
            where,
        )
