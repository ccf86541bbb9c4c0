"""Gathers the records of a project's files. Every mapping's keys are names in capitals."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

from opsa_uq.plugin import InputError, Location, plain_text
from opsa_uq_mard import records
from opsa_uq_mard.cut_sets import CutSetList, cut_set_list
from opsa_uq_mard.drawings import Drawing, drawing
from opsa_uq_mard.files import Export, File
from opsa_uq_mard.layout import Block, blocks, rows
from opsa_uq_mard.records import (
    CommonCause,
    Compound,
    CutSet,
    Event,
    FlagSet,
    Gate,
    Initiation,
    Result,
    Rules,
    Sequence,
    Tree,
)

K = TypeVar("K", bound=Hashable)

#: What the heading of each kind of rule file names, in the order in which they act.
RULE_FILES = {
    "FAY": (),
    "ETY": ("event tree",),
    "SQY": ("event tree", "sequence"),
    "FAS": (),
    "FTY": ("fault tree",),
}
#: How many fields follow a description, the project's name included.
_AFTER_DESCRIPTION = {"BED": 1, "FTD": 3, "GTD": 2, "ETD": 2, "ESD": 2, "SQD": 2, "EGD": 1}
_RESULTS = "Cuts, Events, UdValues, Def Flags, Used Flags"
_FTA = f"Name, Level, Mission, MinCut, Def ProCut, Used ProCut, Sample, Seed, Siz, Sys, {_RESULTS}"
_SQA = f"Name, End State Name, MinCut, Mission, ProCut, Sample, Seed, Siz, {_RESULTS}"
_DEFAULT_MISSION = 24.0


def some(names: Iterable[str], shown: int = 8) -> str:
    listed = list(dict.fromkeys(names))
    more = f" and {len(listed) - shown:,} more" if len(listed) > shown else ""
    return ", ".join(listed[:shown]) + more


class Project:
    def __init__(self, export: Export, warn: Callable[[str], None]) -> None:
        self.warn = warn
        self.where = Location(str(export.first))
        self.files: defaultdict[str, list[File]] = defaultdict(list)
        for file in export.files:
            self.files[file.kind].append(file)
            if not file.text and file.kind in ("FAY", "FAS", "FTA"):
                warn(
                    f"{file.path}: the file is empty, without even a heading; did the export fail?"
                )
        self._loose = {str(file.path) for file in export.files if file.loose}
        self._export = export
        #: What the project is known to lack that changes its results.
        self.doubts: list[str] = []
        self._remarks: dict[str, tuple[Location, list[str]]] = {}

        self.events: dict[str, Event] = self._events()
        self.trees: dict[str, Tree] = self._merged(
            "fault tree", ((t.name.upper(), t) for t in map(records.tree, self._blocks("FTL")))
        )
        self.trees = {key: tree for key, tree in self.trees.items() if tree.gates}
        self.gates: dict[str, Gate] = self._gates()
        self.sequences: dict[tuple[str, str], Sequence] = self._merged(
            "sequence",
            (((s.tree.upper(), s.name.upper()), s) for s in records.sequences(self._blocks("SQL"))),
        )
        self.common_causes: dict[str, CommonCause] = self._of_base_case(
            "common-cause event", map(records.common_cause, self._filled("BER"))
        )
        self.compounds: dict[str, Compound] = self._of_base_case(
            "compound event", map(records.compound, self._filled("BEC"))
        )
        self.flag_sets: dict[str, FlagSet] = self._merged(
            "flag set", ((s.name.upper(), s) for s in map(records.flag_set, self._blocks("CSI")))
        )
        self.initiations: dict[str, Initiation] = self._merged("event tree", self._initiations())
        self.drawings: dict[str, Drawing] = {
            x.name.upper(): x for x in (drawing(b) for b in self._blocks("ETL") if b.heading[1:])
        }
        for key, drawn in self.drawings.items():
            initiation = Initiation(drawn.name, drawn.initiator, where=drawn.where)
            self.initiations.setdefault(key, initiation)
        self.tree_results: dict[str, Result] = self._of_base_case(
            "fault tree", (r for b in self._blocks("FTA") for r in self._results(b, _FTA, 0))
        )
        self.sequence_results: dict[str, Result] = self._of_base_case(
            "sequence", (r for b in self._blocks("SQA") for r in self._results(b, _SQA, 1))
        )
        #: The cut sets of the fault trees, where the export has no logic for any.
        self.tree_lists = {} if self.trees else self._lists("FTC", "fault tree")
        #: Whether the sequences are SAPHIRE's cut sets.
        self.is_listed = self._lacks_sequence_logic() and self._take_listed_sequences()
        self._require_files()
        self._doubt_unlinked_trees()
        self._warn_of_partitions()
        rules = self._merged("block of rules", self._rules()).values()
        # Parts of one project may have been exported under different names.
        self.rules: list[Rules] = list(dict.fromkeys(rules))
        self.mission = self._mission()
        #: By the file's ending and the name, which for a sequence is TREE/SEQUENCE.
        self.descriptions = dict(self._descriptions())

    def remark(self, message: str, name: str, where: Location) -> None:
        """Warn once of all the names that one message is about."""
        self._remarks.setdefault(message, (where, []))[1].append(name)

    def report(self) -> None:
        for message, (where, names) in self._remarks.items():
            self.warn(f"{where}: {message}: {some(names)}")

    def missing(self, kind: str, what: str) -> str:
        """Words for something that the files of one kind should define, and do not."""
        if found := self.files[kind]:
            return f"{what} is not in {some(file.path.name for file in found)}"
        stem = next((x.path.name.rpartition(".")[0] for x in self.files["BEI"]), "the project's ")
        return f"{what} needs the file {stem}.{kind}, which the export lacks"

    def tree_groups(self) -> Iterator[tuple[str, set[str], Location]]:
        """Each group's name and event trees."""
        for block in self._blocks("EGI"):
            for line in block.lines:
                name, *trees = line.fields()
                yield line.name(name), {tree.upper() for tree in trees}, line.where

    def group_of(self, key: str) -> CommonCause | None:
        """That of a common-cause event, or of a compound event that is one."""
        kind = self.events[key].calculation if key in self.events else ""
        if kind == "C" and key in self.compounds:
            return records.beta_factor(self.compounds[key])
        return self.common_causes.get(key) if kind in ("R", "Q") else None

    def is_placeholder(self, key: str) -> bool:
        """Whether this is the row that SAPHIRE keeps for every fault tree, with no value given."""
        row = self.events.get(key)
        return bool(row and (row.calculation, row.value) == ("1", 1) and key[0] != "<")

    def _lacks_sequence_logic(self) -> bool:
        tops = {top.removeprefix("/") for record in self.sequences.values() for top in record.tops}
        events = self.events
        return not tops or (
            not self.trees
            and any(
                x not in events or events[x].calculation == "S" or self.is_placeholder(x)
                for x in tops
            )
        )

    def _lists(self, kind: str, *owners: str) -> dict[str, CutSetList]:
        self.files[kind] = self._export.cut_sets(kind)
        self._loose |= {str(file.path) for file in self.files[kind] if file.loose}
        found = (cut_set_list(block, *owners) for block in self._blocks(kind))
        return self._of_base_case("list of cut sets", found)

    def _take_listed_sequences(self) -> bool:
        if lists := self._lists("SQC", "event tree", "sequence"):
            self.sequences = {
                (x.about[0].upper(), x.about[1].upper()): Sequence(
                    x.about[1], x.about[0], (), x.cut_sets, where=x.where
                )
                for x in lists.values()
            }
        elif lists := self._lists("ESC", "end state"):
            self._split_by_initiator(lists.values())
        return bool(lists)

    def _split_by_initiator(self, lists: Iterable[CutSetList]) -> None:
        """Each initiator gets an event tree, with a sequence for each end state."""
        starts = {tree.event for tree in self.initiations.values()}
        starts |= {key for key, event in self.events.items() if event.is_initiator}
        frequencies = {key for key, event in self.events.items() if event.calculation == "N"}
        self.sequences, self.sequence_results, self.initiations, self.drawings = {}, {}, {}, {}
        for listed in lists:
            shares: defaultdict[str, list[CutSet]] = defaultdict(list)
            for cut_set in listed.cut_sets:
                own = cut_set.events & starts or cut_set.events & frequencies
                if len(own) != 1:
                    raise InputError(
                        f"a cut set of the end state '{listed.name}' needs one initiating event, "
                        f"but this has {some(sorted(own)) or 'none'}",
                        cut_set.where,
                    )
                shares[min(own)].append(CutSet(cut_set.events - own, cut_set.where))
            for key, cut_sets in shares.items():
                tree = self.events[key].name if key in self.events else key
                where, name = listed.where, f"{tree}/{listed.name}"
                self.initiations[key] = Initiation(tree, key, where=where)
                self.sequences[key, listed.name.upper()] = Sequence(
                    listed.name, tree, (), tuple(cut_sets), where=where
                )
                self.sequence_results[name.upper()] = Result(
                    name, listed.case, "", listed.name, None, where=where
                )

    def _doubt_unlinked_trees(self) -> None:
        linked = {tree for tree, _ in self.sequences}
        if self.is_listed:
            # A tree whose cut sets all fall below the truncation has none in the file.
            linked |= {name.partition("/")[0] for name in self.sequence_results}
        unlinked = [
            tree
            for key, tree in self.initiations.items()
            if tree.event and key not in linked
            if not (key in self.drawings and self.drawings[key].only_succeeds)
        ]
        if unlinked:
            what = "cut sets (.SQC)" if self.is_listed else "sequence logic (.SQL)"
            self.doubts.append(
                f"the export has no {what} for the event trees "
                f"{some(tree.name for tree in unlinked)}, so their risk is left out; link "
                "the event trees, and export again"
            )

    def _warn_of_partitions(self) -> None:
        for kind in ("FAP", "ETP", "SQP") if self.sequences else ():
            for block in self._blocks(kind):
                for line in block.lines:
                    if re.match(r"(?i)[^|]*partition *=", line.text):
                        message = "partition rules are not applied, so an end state has whole "
                        self.remark(f"{message}sequences only", block.heading[-1], line.where)

    def doubt_flag_sets(self, kind: str, users: str, unused: Iterable[str]) -> None:
        """The export lacks the file that gives flag sets to fault trees, or to sequences."""
        fixing = [
            name
            for name in unused
            if {change.calculation for change in self.flag_sets[name].changes.values()} & {*"TFI"}
        ]
        lack = f"the export has no .{kind} file, so no {users} has a flag set"
        if fixing:
            self.doubts.append(f"{lack}, though the project defines {some(fixing)}")
        elif kind == "SQA":
            self.warn(
                f"{self.where}: {lack} or an end state. If the project uses flag sets, the results "
                "are wrong"
            )

    def _require_files(self) -> None:
        if not self.trees and not self.sequences and not self.tree_lists:
            raise InputError(
                "the export has no fault-tree logic (.FTL), no sequence logic (.SQL) and no cut "
                "sets (.SQC, .ESC, .FTC)",
                self.where,
            )
        if not self.events:
            raise InputError("the export has no basic-event values (.BEI)", self.where)
        if not self.sequences:
            return
        if not self.initiations:
            raise InputError(self.missing("ETA", "each event tree's initiator"), self.where)
        sets_flags = (re.search(r"(?im)^[^|\n]*\bflag *\(", x.text) for x in self.files["ETR"])
        if not self.files["SQA"] and not self.is_listed and any(sets_flags):
            raise InputError(self.missing("SQA", "each sequence's flag set"), self.where)

    def _blocks(self, kind: str) -> Iterator[Block]:
        for file in self.files[kind]:
            yield from blocks(file, comments=kind not in RULE_FILES)

    def _filled(self, kind: str) -> Iterator[Block]:
        return (block for block in self._blocks(kind) if block.lines)

    def _merged(self, noun: str, found: Iterable[tuple[K, Any]]) -> dict[K, Any]:
        """A record may be repeated, or be replaced by that of a loose file."""
        merged: dict[K, Any] = {}
        for key, record in found:
            earlier = merged.setdefault(key, record)
            if earlier is record or earlier == record:
                continue
            if record.where.file not in self._loose or earlier.where.file in self._loose:
                raise InputError(
                    f"the {noun} '{record.name}' differs from the one at {earlier.where}",
                    record.where,
                )
            self.remark(f"these replace those in {earlier.where.file}", record.name, record.where)
            merged[key] = record
        return merged

    def _of_base_case(self, noun: str, found: Iterable[Any]) -> dict[str, Any]:
        """Of a name's records for several model types and phases, the one for RANDOM and CD."""
        cases: dict[str, list[Any]] = {}
        for record in self._merged(noun, (((r.name.upper(), r.case), r) for r in found)).values():
            cases.setdefault(record.name.upper(), []).append(record)
        chosen = {}
        for key, several in cases.items():
            fitting = [record for record in several if record.case[0] == "RANDOM"] or several
            fitting = [record for record in fitting if record.case[1] == "CD"] or fitting
            first = chosen[key] = fitting[0]
            if len(fitting) > 1 and not key.startswith("<"):
                listed = some("/".join(record.case) for record in fitting)
                cause = f"the {noun} '{first.name}' has records for {listed}, but not RANDOM/CD"
                raise InputError(cause, first.where)
            if len(several) > 1 and isinstance(first, Event) and not key.startswith("<"):
                message = "only one model type and phase is read, though these have several"
                self.remark(message, first.name, first.where)
        return chosen

    def _events(self) -> dict[str, Event]:
        found = (row for block in self._blocks("BEI") for row in rows(block, records.BEI_TITLES))
        return self._of_base_case("event", map(records.event, found))

    def _gates(self) -> dict[str, Gate]:
        gates: dict[str, Gate] = {}
        for tree in self.trees.values():
            for key, gate in tree.gates.items():
                if gate.kind != "TRAN" and gates.setdefault(key, gate) != gate:
                    cause = f"the gate '{gate.name}' differs from the one at {gates[key].where}"
                    raise InputError(cause, gate.where)
        return gates

    def _initiations(self) -> Iterator[tuple[str, Initiation]]:
        for block in self._blocks("ETA"):
            for row in rows(block, ("Name", "Init Event")):
                if not row.has("Init Event"):
                    raise row.line.error(f"expected '{row.name}, INITIATING-EVENT'")
                event = row.text("Init Event").upper()
                yield row.name.upper(), Initiation(row.name, event, where=row.line.where)

    def _results(self, block: Block, titles: str, owners: int) -> Iterator[Result]:
        prefix = "".join(f"{name}/" for name in block.about("event tree")) if owners else ""
        case = records.case(*"".join(block.heading[owners + 1 : owners + 2]).split("/")[:2])
        for row in rows(block, titles.split(", ")):
            if not row.has("Def Flags"):
                message = "these rows end before the flag set, so none is applied"
                self.remark(message, prefix + row.name, row.line.where)
            yield records.result(row, prefix, case)

    def _rules(self) -> Iterator[tuple[tuple[str, ...], Rules]]:
        for kind, owners in RULE_FILES.items():
            for block in self._blocks(kind):
                if not block.heading:
                    raise block.start.error(
                        f"expected a heading '{', '.join(('project', *owners))} =' above the rules"
                    )
                if block.lines:
                    about = tuple(name.upper() for name in block.about(*owners))
                    texts = tuple(" ".join(line.text.upper().split()) for line in block.lines)
                    yield (
                        (kind, block.heading[0].upper(), *about),
                        Rules(
                            "/".join((kind, *about)), kind, about, texts, block.lines,
                            where=block.start.where,
                        ),
                    )  # fmt: skip

    def _mission(self) -> float:
        found = [row for block in self._blocks("FAA") for row in rows(block, ("Name", "Mission"))]
        hours = found[-1].number("Mission") if found else None
        for row in found[:-1]:
            if row.number("Mission") != hours:
                message = f"the mission time is {hours or _DEFAULT_MISSION:g} h, though others"
                self.remark(f"{message} are stated for", row.name, row.line.where)
        if hours is not None and hours < 0:
            raise found[-1].line.error("the project's mission time is negative")
        return hours or _DEFAULT_MISSION

    def _descriptions(self) -> Iterator[tuple[tuple[str, str], str]]:
        for kind, after in _AFTER_DESCRIPTION.items():
            for block in self._blocks(kind):
                owner = "".join(f"{name}/" for name in block.heading[1:2]) if kind == "SQD" else ""
                has_project = "PROJECT" in block.titles
                for line in block.lines:
                    name, *rest = line.text.split(",")
                    last = "".join(rest[-1:]).strip().upper()
                    # A description may hold commas, and is seldom quoted.
                    if has_project or [last] == [x.upper() for x in block.heading[:1]]:
                        rest = rest[: max(1, len(rest) - after)]
                    text = re.sub(r'^"(.*)"$', r"\1", ",".join(rest).strip(", \t"))
                    yield (kind, (owner + name.strip()).upper()), plain_text(text)
