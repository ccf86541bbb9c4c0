"""`--default`: its options, and where it goes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from opsa_uq.attach.expressions import SETTING
from opsa_uq.attach.subjects import Survey, Uses
from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.entries import POINT_KEYS, Record, finite_number
from opsa_uq.formats.sources.kinds import find_kind
from opsa_uq.hooks.registry import Registry
from opsa_uq.hooks.uncertainty import Kind
from opsa_uq.model.study import Subject, aliased

DEFAULT = Location("--default")
_SETTING_UNITS = ("bool", "int", "hours", "years", "demands")


class Default:
    def __init__(self, kind: str | None, error_factor: float | None, registry: Registry) -> None:
        self.kind = None if kind is None else find_kind(registry, kind, DEFAULT)
        self.error_factor = error_factor
        #: Whether an entry with no kind of its own took this one.
        self.lent = False
        if error_factor is None:
            return
        if self.kind is None:
            raise InputError("--error-factor needs --default KIND, such as --default lognormal")
        if "error-factor" not in self.kind.keys:
            takers = [other.name for other in registry.kinds if "error-factor" in other.keys]
            raise InputError(
                f"the kind '{self.kind.name}' takes no --error-factor; these do: "
                + ", ".join(takers)
            )
        self.error_factor = finite_number(error_factor, "--error-factor", None)
        if self.error_factor < 1:
            raise InputError(f"--error-factor must be at least 1, not {self.error_factor:g}")

    @property
    def keys(self) -> dict[str, Any] | None:
        """The entry for an input that has none; None if the options do not make one."""
        if self.kind is None:
            return None
        if self.error_factor is not None:
            return {"kind": self.kind.name, "error-factor": self.error_factor}
        return None if "error-factor" in self.kind.keys else {"kind": self.kind.name}

    def lend_kind(self, record: Record, name: str) -> Record:
        if self.kind is None:
            raise InputError(f"'{name}' has no kind; give one, or use --default KIND", record.where)
        self.lent = True
        return record.with_keys({"kind": self.kind.name, **record.keys})

    def lend_factor(self, record: Record, kind: Kind) -> Record:
        """An entry that gives no spread takes `--error-factor`, if its kind has that key."""
        spread = [key for key in record.keys if key in kind.keys and key not in POINT_KEYS]
        if spread or self.error_factor is None or "error-factor" not in kind.keys:
            return record
        self.lent = True
        return record.with_keys({**record.keys, "error-factor": self.error_factor})


def is_flag(subject: Subject) -> bool:
    return subject.point in (0, 1)


def _is_bare_factor(parameter: Subject, role: str) -> bool:
    """Whether nothing shows that a parameter inside arithmetic says how often things fail."""
    return role == "value" and parameter.quantity == "value" and not 0 < (parameter.point or 0) < 1


def passed_over(survey: Survey, settled: set[Subject], chosen: set[Subject]) -> list[Subject]:
    """The bare factors that several of the `chosen` subjects, each drawn apart, are made from."""
    users = {subject: {subject} for subject in chosen}
    bare, settings = set(), set()
    for subject in (*survey.roots, *reversed(survey.order)):
        for parameter, role in survey.uses[subject].parameters:
            unit = survey.model.parameters[parameter.definition.name].unit
            if role == SETTING or unit in _SETTING_UNITS:
                settings.add(parameter)
            elif subject in users and parameter not in settled:
                users.setdefault(parameter, set()).update(users[subject])
                if _is_bare_factor(parameter, role) and not is_flag(parameter):
                    bare.add(parameter)
    bare -= settings | chosen
    return [
        parameter for parameter in survey.order if parameter in bare and len(users[parameter]) > 1
    ]


def choose_subjects(
    survey: Survey, stated: Collection[Subject], fixed: Collection[Subject], uncertain: set[Subject]
) -> list[Subject]:
    """Choose where the default goes: on the deepest parameter that is shared, else on the event.

    `stated` subjects have an entry in place of their expression, and the `fixed` ones among them
    were declared exact. `uncertain` ones have or depend on some uncertainty.
    """

    def carriers(uses: Uses) -> Iterator[Subject]:
        """The parameters that say how often things fail, unlike times, counts and switches."""
        for parameter, role in dict.fromkeys(uses.parameters):
            unit = survey.model.parameters[parameter.definition.name].unit
            if role == SETTING or (role != "scale" and unit in _SETTING_UNITS):
                continue
            if not _is_bare_factor(parameter, role):
                yield parameter

    def below(subject: Subject) -> set[Subject]:
        return set() if subject in stated else set(carriers(survey.uses[subject]))

    def lacks(subject: Subject) -> bool:
        settled = subject in uncertain or subject in fixed or is_flag(subject)
        return not settled and subject.point is not None and subject.point > 0

    if not survey.roots and not survey.instructions:
        return [p for p in survey.order if lacks(p) and not survey.uses[p].parameters]

    users = Counter(used for subject in survey.subjects for used in below(subject))
    wanted = {root for root in survey.roots if lacks(root)}
    for root in survey.roots:
        if aliased(root) == root.definition.name:
            users.update(below(root))
    # An instruction has no name of its own to carry an input, so its parameters always do.
    factors = {f for group in survey.model.ccf_groups.values() for f in group.factors.values()}
    for expression, uses in survey.other_uses.items():
        if expression not in factors:
            users.update(2 * list(carriers(uses)))
            wanted.update(filter(lacks, carriers(uses)))
    for subject in (*survey.roots, *reversed(survey.order)):
        if subject in wanted:
            wanted.update(filter(lacks, below(subject)))

    chosen = []
    exact, reached = set(fixed), set[Subject]()
    for subject in (*survey.order, *survey.roots):
        parameters = below(subject)
        if not reached.isdisjoint(parameters):
            reached.add(subject)
        elif parameters and parameters <= exact:
            exact.add(subject)
        elif subject in wanted and (subject.type != "parameter" or users[subject] > 1):
            chosen.append(subject)
            reached.add(subject)
    return chosen
