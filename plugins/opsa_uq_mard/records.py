"""The records of each kind of MAR-D file, and how one is read from its lines."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from opsa_uq.plugin import InputError, Location
from opsa_uq_mard.layout import Block, Line, Row, is_dashes, is_number

#: A model type and a phase.
Case = tuple[str, str]

_BEI = "Name, FdT, UdC, UdT, UdValue, Prob, Lambda, Tau, Mission, Init, PF, UdValue2, Calc. Prob"
BEI_TITLES = (*_BEI.split(", "), "Freq", "Analysis Type", "Phase Type")
_VOTE = re.compile(r"(\d{1,6})/(\d{1,6})", re.ASCII)
_GATES = ("AND", "OR", "NAND", "NOR", "TRAN")
#: SAPHIRE allows eight.
_MOST_MEMBERS = 12


@dataclass(frozen=True)
class Record:
    """Equal records say the same of a name, however it is spelled and wherever it stands."""

    name: str = field(compare=False)
    where: Location = field(compare=False, kw_only=True)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.where)


@dataclass(frozen=True)
class Event(Record):
    case: Case
    calculation: str
    correlation: str
    distribution: str
    spread: float
    second_spread: float
    #: None where the field is blank.
    value: float | None
    rate: float | None
    tau: float | None
    mission: float | None
    process_flag: str
    #: SAPHIRE's own point value.
    stored: float | None
    unit: str
    is_initiator: bool
    is_cut_short: bool


@dataclass(frozen=True)
class Gate(Record):
    #: AND, OR, NAND, NOR, TRAN, or VOTE for at least `low`.
    kind: str
    low: int
    #: In capitals, with "/" before one that is negated.
    inputs: tuple[str, ...] = field(compare=False)
    _in_any_order: tuple[str, ...] = ()


@dataclass(frozen=True)
class Tree(Record):
    gates: dict[str, Gate]


@dataclass(frozen=True, slots=True)
class CutSet:
    #: In capitals, with "/" before one that is negated.
    events: frozenset[str]
    where: Location = field(compare=False)


@dataclass(frozen=True)
class Sequence(Record):
    tree: str
    #: In capitals, with "/" before one that succeeds.
    tops: tuple[str, ...]
    #: In place of tops, where the export has no logic.
    cut_sets: tuple[CutSet, ...] | None = None


@dataclass(frozen=True)
class Initiation(Record):
    """An event tree, and its initiating event if it has one."""

    event: str


@dataclass(frozen=True)
class Result(Record):
    """The attributes of a fault tree, or of a sequence named TREE/SEQUENCE."""

    case: Case
    flag_set: str
    end_state: str
    stated: float | None


@dataclass(frozen=True)
class Change(Record):
    calculation: str
    process_flag: str
    has_numbers: bool


@dataclass(frozen=True)
class FlagSet(Record):
    """A flag set or a change set; only its use tells which."""

    changes: dict[str, Change]
    #: Where it changes a whole class of events, if it does.
    class_change: Location | None = field(compare=False)


@dataclass(frozen=True)
class CommonCause(Record):
    case: Case
    model: str
    staggered: bool
    separator: str
    #: Whether each subset is an event of its own.
    full: bool
    criterion: int
    #: Each member's letter, beside its name in capitals.
    members: tuple[tuple[str, str], ...]
    #: Names in capitals, and numbers.
    factors: tuple[str | float, ...]
    #: Whether the group's total is always that of its likeliest member.
    of_largest: bool = False


@dataclass(frozen=True)
class Compound(Record):
    case: Case
    library: str
    procedure: str
    #: Names in capitals, and numbers.
    arguments: tuple[str | float, ...]


@dataclass(frozen=True)
class Rules(Record):
    kind: str
    about: tuple[str, ...]
    texts: tuple[str, ...]
    lines: list[Line] = field(compare=False)


def case(model: str = "", phase: str = "") -> Case:
    return model.strip().upper() or "RANDOM", phase.strip().upper() or "CD"


def is_success(end_state: str) -> bool:
    """SAPHIRE makes no sequences for these end states unless it is told to."""
    return end_state.upper() in ("OK", "SUCCESS") or end_state.startswith("@")


def event(row: Row) -> Event:
    if not row.has("FdT"):
        raise row.line.error(f"expected fields between commas: {_BEI}")
    for title in ("FdT", "UdT", "Init", "PF"):
        if len(row.text(title)) > 1 or (title in ("Init", "PF") and row.text(title).isdigit()):
            raise row.line.error(
                f"the {title} of '{row.name}' is '{row.text(title)[:40]}', which cannot be; "
                "is there a comma too many or too few?"
            )
    numbers = ("UdValue", "UdValue2", "Prob", "Lambda", "Tau", "Mission", "Calc. Prob")
    spread, second, value, rate, tau, mission, stored = map(row.number, numbers)
    return Event(
        row.name,
        case(row.text("Analysis Type"), row.text("Phase Type")),
        row.text("FdT").upper(),
        row.text("UdC").upper(),
        row.text("UdT").upper(),
        spread or 0.0,
        second or 0.0,
        value,
        rate,
        tau,
        mission or (0.0 if row.has("Mission") else None),
        row.text("PF").upper(),
        stored,
        row.text("Freq").upper(),
        row.text("Init").upper() in ("I", "Y"),
        "Init" in row.titles and not row.has("Init"),
        where=row.line.where,
    )


def tree(block: Block) -> Tree:
    (name,) = block.about("fault tree")
    statements: list[tuple[Line, list[str]]] = []
    for line in block.lines:
        words = line.text.split()
        # CONT continues the gate above, with or without its name.
        marker = next((n for n, word in enumerate(words[:2]) if word.upper() == "CONT"), None)
        if marker is not None and statements:
            if marker and words[0].upper() != statements[-1][1][0].upper():
                raise line.error(f"'{words[0]}' is continued here, but is not the gate above")
            statements[-1][1].extend(words[marker + 1 :])
        else:
            statements.append((line, words))
    gates: dict[str, Gate] = {}
    for line, words in statements:
        gate = _gate(line, words)
        earlier = gates.setdefault(gate.name.upper(), gate)
        if earlier != gate:
            raise line.error(f"the gate '{gate.name}' differs from the one at {earlier.where}")
    return Tree(name, gates, where=block.start.where)


def _gate(line: Line, words: list[str]) -> Gate:
    name = line.name(words[0])
    kind, low = "".join(words[1:2]).upper(), 0
    inputs = tuple(word.upper() for word in words[2:])
    if vote := _VOTE.fullmatch(kind):
        kind, low = "VOTE", int(vote[1])
        if not 1 <= low <= int(vote[2]) == len(inputs):
            raise line.error(f"the gate '{name}' is {words[1]}, but has {len(inputs)} inputs")
    elif kind not in _GATES:
        found = f"the type '{words[1][:40]}'" if kind else "no type"
        raise line.error(
            f"the gate '{name[:60]}' has {found}; expected {', '.join(_GATES)} or one like 2/3"
        )
    if bool(inputs) == (kind == "TRAN"):
        raise line.error(f"the {kind} gate '{name}' has {'' if inputs else 'no '}inputs")
    return Gate(name, kind, low, inputs, tuple(sorted(inputs)), where=line.where)


def sequences(found: Iterable[Block]) -> Iterator[Sequence]:
    stops = False
    for block in found:
        event_tree, name = block.about("event tree", "sequence")
        text = " ".join(line.text for line in block.lines).upper()
        where = block.lines[0].where if block.lines else block.start.where
        if text.endswith("."):
            stops = True
        elif stops:
            raise InputError(f"the sequence '{name}' lacks its full stop; is it cut short?", where)
        elif not text:
            raise InputError(f"the sequence '{name}' has no logic", where)
        yield Sequence(name, event_tree, tuple(text.removesuffix(".").split()), where=where)


def result(row: Row, prefix: str, of_case: Case) -> Result:
    flag_set, stated = row.text("Def Flags").upper(), row.number("MinCut")
    if is_dashes(flag_set) or (is_number(flag_set) and "E" in flag_set):
        raise row.line.error(f"the flag set of '{row.name}' is '{flag_set}'; count the commas")
    if stated is not None and stated < 0:
        raise row.line.error(f"the MinCut of '{row.name}' is negative")
    if row.text("Used Flags").upper() not in ("", flag_set):
        # It was last solved as part of something else.
        stated = None
    end_state = row.text("End State Name") and row.line.name(row.text("End State Name"))
    return Result(prefix + row.name, of_case, flag_set, end_state, stated, where=row.line.where)


def flag_set(block: Block) -> FlagSet:
    (name,) = block.about("flag set")
    # By whether they are for the base case's model type, which then wins.
    changes: dict[bool, dict[str, Change]] = {}
    section, class_change = "^PROBABILITY", None
    for line in block.lines:
        fields = line.fields()
        if line.text.startswith("^"):
            section = fields[0].upper()
            if section not in ("^PROBABILITY", "^CLASS"):
                raise line.error(f"expected ^PROBABILITY, ^CLASS or ^EOS, not '{section[:40]}'")
        elif section == "^CLASS":
            class_change = class_change or line.where
        elif len(fields) < 2:
            raise line.error(f"expected an event and its calculation type, not '{line.text[:60]}'")
        else:
            change = Change(
                line.name(fields[0]),
                fields[1].upper(),
                "".join(fields[9:10]).upper(),
                any(is_number(text) and float(text) for text in fields[3:7]),
                where=line.where,
            )
            of_case = changes.setdefault(case(*fields[11:13]) == case(), {})
            earlier = of_case.setdefault(change.name.upper(), change)
            if earlier != change and of_case is changes.get(True):
                raise line.error(f"'{change.name}' is set otherwise at {earlier.where}")
    chosen = changes.get(False, {}) | changes.get(True, {})
    return FlagSet(name, chosen, class_change, where=block.start.where)


def common_cause(block: Block) -> CommonCause:
    first, *rest = block.lines
    fields = first.fields()
    name = first.name(fields[0])
    if len(fields) < 7 or not re.fullmatch("[0-9]{1,4}", fields[6]):
        raise first.error(
            f"expected '{name[:60]}, type, model, staggered, separator, detail, criterion'"
        )
    sections: dict[str, list[Line]] = {"^FAILEVS": [], "^FACTOREVS": []}
    current = None
    for line in rest:
        if line.fields()[0].upper() in sections:
            current = sections[line.fields()[0].upper()]
        elif current is None:
            raise line.error("expected ^FailEVs or ^FactorEVs")
        else:
            current.append(line)
    members = []
    for line in sections["^FAILEVS"]:
        letter, member = (*line.fields(), "")[:2]
        members.append((letter.upper(), line.name(member).upper()))
    factors = [text.upper() for line in sections["^FACTOREVS"] for text in line.fields() if text]
    count, criterion = len({member for _, member in members}), int(fields[6])
    if not 2 <= count == len(members) <= _MOST_MEMBERS:
        raise first.error(f"'{name}' needs from 2 to {_MOST_MEMBERS} different members")
    if criterion > count or not criterion:
        raise first.error(f"'{name}' has {count} members, but the failure criterion {criterion}")
    if not factors:
        raise first.error(f"'{name}' has no factors under ^FactorEVs")
    return CommonCause(
        name,
        case(*fields[7:9]),
        fields[2].upper(),
        fields[3].upper().startswith(("Y", "T", "S")),
        fields[4],
        fields[5].upper().startswith("F"),
        criterion,
        tuple(members),
        tuple(factors),
        where=first.where,
    )


def compound(block: Block) -> Compound:
    first, *rest = block.lines
    fields = first.fields()
    if len(fields) < 5:
        raise first.error(f"expected '{fields[0][:60]}, type, COM, library, procedure'")
    arguments = [
        line.number(text, "a constant") or 0.0 if is_number(text) else text.upper()
        for line in rest
        for text in line.fields()
        if text
    ]
    return Compound(
        first.name(fields[0]),
        case(*fields[5:7]),
        fields[3].upper(),
        fields[4].upper(),
        tuple(arguments),
        where=first.where,
    )


def beta_factor(record: Compound) -> CommonCause | None:
    """The group of a compound event from the beta-factor library: criterion, members and beta."""
    match record.arguments:
        case [float(criterion), *listed, beta] if record.library.startswith("PLUGCCFBETA"):
            members = {name for name in listed if isinstance(name, str)}
            fits = 2 <= len(members) == len(listed) <= _MOST_MEMBERS
            if fits and criterion in range(1, len(listed) + 1):
                return CommonCause(
                    record.name,
                    record.case,
                    "BETA",
                    staggered=True,
                    separator="",
                    full=False,
                    criterion=int(criterion),
                    members=tuple(("", str(name)) for name in listed),
                    factors=(beta,),
                    of_largest=True,
                    where=record.where,
                )
    return None
