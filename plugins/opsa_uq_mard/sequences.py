"""Gathers each initiator's sequences, with their tops as their flag sets leave them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

from opsa_uq.plugin import Location
from opsa_uq_mard.logic import Flags, Logic, Trees, signed
from opsa_uq_mard.nodes import Nodes
from opsa_uq_mard.project import Project, some
from opsa_uq_mard.records import Event, Result, Sequence, is_success
from opsa_uq_mard.values import Values


@dataclass
class Path:
    """A sequence. `steps` are its tops' items, negated for success."""

    name: str
    record: Sequence
    result: Result | None
    steps: list[int]
    #: The item for the fault tree that gives its frequency, if one does.
    start: int | None = None


@dataclass
class Initiator:
    event: Event
    where: Location
    paths: list[Path] = field(default_factory=list)
    #: The item that is true if it happens, where its frequency is a fault tree.
    formula: int | None = None


class Sequences:
    """Call `build` after the trees' own forms are built, so that those come first."""

    def __init__(self, project: Project, values: Values, trees: Trees) -> None:
        self._project, self._values, self._trees = project, values, trees
        self.initiators: dict[str, Initiator] = {}
        self._owners: dict[tuple[str, str], Initiator] = {}
        for key, record in project.sequences.items():
            if initiator := self._initiator(record):
                self._owners[key] = initiator
        #: The initiators that a fault tree may hold as events.
        self.events = [key for key in self.initiators if key not in project.trees]
        self._mask = trees.mask(self.events)
        self._nodes = Nodes(project, values, trees)
        self._compare_with_attributes()

    def _initiator(self, record: Sequence) -> Initiator | None:
        project, name = self._project, f"{record.tree}/{record.name}"
        tree = project.initiations.get(record.tree.upper())
        if tree is None:
            raise record.error(project.missing("ETA", f"the event tree '{record.tree}'"))
        result = project.sequence_results.get(name.upper())
        if not tree.event:
            message = "these event trees have no initiating event, so their sequences are left out"
            project.remark(message, tree.name, tree.where)
            return None
        if result and is_success(result.end_state):
            project.remark("left out, since they end in success", name, record.where)
            return None
        event = self._values.row(tree.event)
        if event is None:
            raise self._values.unknown(tree.event, f"the event tree '{tree.name}'", tree.where)
        return self.initiators.setdefault(tree.event, Initiator(event, tree.where))

    def _compare_with_attributes(self) -> None:
        """A file that was cut short must not pass for a smaller project."""
        project = self._project
        names = {"/".join(key): record for key, record in project.sequences.items()}
        for key, result in project.sequence_results.items():
            if key not in names and not project.is_listed:
                raise result.error(project.missing("SQL", f"the logic of '{result.name}'"))
        if project.is_listed:
            solved = {key: x for key, x in project.sequence_results.items() if x.stated}
            if lost := [result.name for key, result in solved.items() if key not in names]:
                project.doubts.append(
                    f"the export has no cut sets (.SQC) for the sequences {some(lost)}, though "
                    "SAPHIRE has results for them, so their risk is left out"
                )
            return
        for key, record in names.items() if project.files["SQA"] else ():
            if key not in project.sequence_results:
                raise record.error(project.missing("SQA", f"the flag set of the sequence '{key}'"))

    def build(self) -> None:
        trees = self._trees
        for names, initiator in self._owners.items():
            initiator.paths.append(self._path(self._project.sequences[names], initiator))
        self._nodes.report()
        for key, initiator in self.initiators.items():
            # Event trees that share an initiator may number their sequences alike.
            uses = Counter(path.name.upper() for path in initiator.paths)
            for path in initiator.paths:
                if uses[path.name.upper()] > 1:
                    path.name = f"{path.record.tree}:{path.name}"
            starts = list(dict.fromkeys(path.start for path in initiator.paths))
            args = tuple(start for start in starts if start is not None)
            if len(args) == len(starts):
                only = trees.items[args[0]]
                is_gate = len(args) == 1 and isinstance(only, Logic) and only.args
                initiator.formula = args[0] if is_gate else trees.add(Logic(key, "or", args), "ANY")
            if len(starts) == 1:
                continue
            for path in initiator.paths:
                path.steps[:0] = [] if path.start is None else [path.start]

    def _path(self, record: Sequence, initiator: Initiator) -> Path:
        project, trees, event = self._project, self._trees, initiator.event
        result = project.sequence_results.get(f"{record.tree}/{record.name}".upper())
        flags, origin = trees.flags_of(None if project.is_listed else result)
        key = event.name.upper()
        # In a fault tree the sequence's own initiator has happened, and the others have not.
        own = trees.bit(key) & self._mask if key in self.events else 0
        flags = Flags(own, self._mask & ~own).then(flags)
        origin = origin or event.name
        path = Path(record.name, record, result, [])
        if key in project.trees and event.calculation == "S":
            path.start = trees.build(key, flags, origin)
        if record.cut_sets is not None:
            name = f"{record.tree}-{record.name}-CUT-SETS".upper()
            path.steps.append(trees.listing(name, record.cut_sets, flags, record.where))
        top = partial(self._top, flags, origin, record)
        for depth, (name, success) in enumerate(map(signed, record.tops)):
            row = self._values.row(name)
            if success:
                step = self._nodes.first_branch(record, depth, path.steps, top)
            else:
                step = top(name, False)
            is_start = row and row.process_flag == "Z" == event.process_flag and not success
            if is_start and path.start is None:
                path.start = step
            elif step is not None:
                path.steps.append(step)
        return path

    def _top(
        self, flags: Flags, origin: str, user: Sequence, key: str, success: bool
    ) -> int | None:
        project, row = self._project, self._values.row(key)
        self._trees.require(key, f"the sequence '{user.name}'", user.where)
        if row is None or row.calculation == "S":
            return self._trees.build(key, flags, origin)
        if key in project.trees:
            if row.process_flag == "Y" or (row.process_flag == "X" and not success):
                message = "with process flag X or Y, these tops fail by their events, not logic"
                project.remark(message, row.name, row.where)
                return self._trees.event(key, flags)
        elif project.is_placeholder(key):
            stored = project.tree_results.get(key)
            if not project.trees:
                raise user.error(project.missing("FTL", f"the logic of the top '{row.name}'"))
            if stored is None or stored.stated != 1:
                message = "these tops have no logic and the probability 1, so they always fail"
                project.remark(message, row.name, user.where)
        return self._trees.build(key, flags, origin)
