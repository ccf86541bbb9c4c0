"""Tells each leading sequence as what failed and what worked, in the model's descriptions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from msgspec import UNSET

from opsa_uq.model import Branch, Formula, Instruction, Model, Reference
from opsa_uq.model.walks import references
from opsa_uq.plant.outcomes import Outcomes
from opsa_uq.plant.quantify.paths import Collected, Path
from opsa_uq.questions.engine import Engine
from opsa_uq.records import Risk, SequenceStep

#: For each instruction on a fork's path: that fork, and the path's state.
Forks = Mapping[Instruction | Branch, tuple[Branch, str]]


def add_stories(engine: Engine, record: Risk) -> None:
    """Where several paths end in one sequence, only what they all share is told."""
    if record.sequences is UNSET:
        return
    quantifier = engine.quantifier
    (target,) = quantifier.targets.find([record.target])
    parts = {"/".join(part): part for part in target.parts}
    forks, outcomes = _forks(quantifier.model), Outcomes(quantifier.reading)
    for entry in record.sequences:
        paths = quantifier.paths_into(target._replace(parts=(parts[entry.sequence],)))
        first, *others = (list(_steps(quantifier.model, x, forks, outcomes)) for x in paths)
        entry.steps = [step for step in first if all(step in other for other in others)]


def _forks(model: Model) -> Forks:
    found: dict[Instruction | Branch, tuple[Branch, str]] = {}
    trees = model.event_trees.values()
    branches = [x for tree in trees for x in (tree.initial_state, *tree.branches.values())]
    for fork in branches:
        for state, branch in fork.paths:
            branches.append(branch)
            steps = list(branch.instructions)
            for step in steps:
                steps += [*step.body, *step.otherwise]
                found[step] = fork, state
    return found


def _steps(model: Model, path: Path, forks: Forks, outcomes: Outcomes) -> Iterator[SequenceStep]:
    told: list[SequenceStep] = []
    for item in path.collected:
        formula, at = item.step.formula, _fork_of(item, forks)
        if formula is None and at:
            # With no logic, only the model's own word for the branch says what happened.
            step = SequenceStep(at[0].functional_event, at[0].function, at[1])
        elif formula is None or formula is path.origin.formula:
            continue
        else:
            state = "worked" if outcomes.has_worked(item) else "failed"
            step = SequenceStep(*_subject(model, formula, at[0] if at else None), state)
        if step.name and step not in told:
            told.append(step)
            yield step


def _fork_of(item: Collected, forks: Forks) -> tuple[Branch, str] | None:
    """A step inside a rule belongs to the fork that called the rule."""
    callers = item.calls[-1:] if item.step not in forks else (item.step,)
    return next((forks[caller] for caller in callers if caller in forks), None)


def _subject(model: Model, formula: Formula | Reference, fork: Branch | None) -> tuple[str, str]:
    """The name and description of the function that was asked for, or else of its logic."""
    names = list(dict.fromkeys(reference.name for reference in references(formula)))
    if fork and (fork.function or len(names) != 1):
        return fork.functional_event, fork.function
    if len(names) != 1:
        return ", ".join(names), ""
    (name,) = names
    found = model.gates.get(name) or model.basic_events.get(name) or model.house_events.get(name)
    return name, found.label if found else ""
