"""The upper part of a fault tree, with the value of each gate and event in it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from msgspec import UNSET

from opsa_uq.errors import InputError, LimitError
from opsa_uq.model import Formula, Model, Reference
from opsa_uq.model.walks import events_in
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.evaluate import evaluate_targets
from opsa_uq.questions.job import Job
from opsa_uq.records import Box, Drawing, Risk

#: What one page holds: the gates whose inputs are shown, and the inputs of each.
_GATES, _INPUTS = 14, 8
#: In a report on a tree of more gates and events, solving its parts too would take too long.
_VALUED_IN_REPORTS = 300


def drawings(job: Job) -> list[Drawing]:
    model = job.study.model
    targets = Engine(job, need_values=False).quantifier.targets.find(job.options.targets)
    for target in targets:
        if target.name not in model.gates:
            raise InputError(f"'{target.name}' is no gate; name a fault tree's gate with --target")
    trees = [_boxes(model, target.name) for target in targets]
    _add_values(job, [box for boxes in trees for box in boxes])
    return [Drawing(target=x.name, tree=boxes[0]) for x, boxes in zip(targets, trees, strict=True)]


def add_tree(job: Job, record: Risk) -> None:
    """For the report, if the target is a fault tree's gate."""
    model = job.study.model
    if record.target not in model.gates or record.target in model.cut_set_lists:
        return
    top, *below = _boxes(model, record.target)
    _copy_value(record, top)
    record.tree = top
    if len(events_in(model, [Reference(record.target)])) <= _VALUED_IN_REPORTS:
        try:
            _add_values(replace(job, warnings={}, runtime=job.runtime.quiet()), below)
        except LimitError as error:
            job.warn(f"the drawing of '{record.target}' has no values below the top: {error}")


def _boxes(model: Model, top: str) -> list[Box]:
    """Level by level, the top first. A gate that was drawn once is folded wherever it recurs."""
    pending = [_box(model, Reference(top))]
    opened: list[str | None] = []
    for box, formula in pending:
        if formula is None:
            continue
        if len(opened) == _GATES or (box.name and box.name in opened):
            box.folded = True
            continue
        opened.append(box.name or None)
        shown = [_box(model, arg) for arg in formula.args[:_INPUTS]]
        box.inputs = [below for below, _ in shown]
        box.more = len(formula.args) - len(shown) or UNSET
        pending += shown
    return [box for box, _ in pending]


def _box(model: Model, item: Formula | Reference) -> tuple[Box, Formula | None]:
    """With the formula under it, if it is a gate."""
    negated = False
    while isinstance(item, Formula) and item.op == "not":
        item, negated = item.args[0], not negated
    box = Box(type="constant", negated=negated or UNSET)
    if isinstance(item, Reference):
        name = box.name = item.name
        defined = model.gates.get(name) or model.house_events.get(name) or model.basic_events[name]
        box.label = defined.label or UNSET
        if name in model.house_events and model.house_events[name].flag_of in model.initiators:
            box.type, box.name = "initiating-event", model.house_events[name].flag_of
        elif name in model.house_events:
            box.type, box.state = "house-event", model.house_events[name].state
        elif name in model.basic_events:
            box.type = "basic-event"
        if name not in model.gates:
            return box, None
        item = model.gates[name].formula
    formula = item if isinstance(item, Formula) else Formula("or", (item,))
    if not formula.args:
        box.state = formula.op == "true"
        return box, None
    box.type = formula.op
    if formula.op in ("atleast", "cardinality"):
        box.min, box.max = formula.low, formula.high if formula.op == "cardinality" else UNSET
    return box, formula


def _add_values(job: Job, boxes: Iterable[Box]) -> None:
    frequencies = {
        x.definition.name: x.point for x in job.study.subjects if x.quantity == "frequency"
    }
    named = []
    for box in boxes:
        # As a target, an initiator would be the sum of its sequences.
        if box.type == "initiating-event":
            if (point := frequencies.get(str(box.name))) is not None:
                box.quantity, box.point = "frequency", point
        elif box.name and box.state is UNSET:
            named.append(box)
    engine = Engine(job)
    names = [name for name in dict.fromkeys(str(x.name) for x in named) if _has_value(engine, name)]
    answers = evaluate_targets(job.changed(targets=tuple(names), sequences=())) if names else []
    records = {answer.record.target: answer.record for answer in answers}
    for box in named:
        if box.name in records:
            _copy_value(records[box.name], box)


def _has_value(engine: Engine, name: str) -> bool:
    """Not if an event under it has none, or if it mixes frequencies with probabilities."""
    try:
        (target,) = engine.quantifier.targets.find([name])
        engine.quantifier.products(target)
    except InputError:
        return False
    return True


def _copy_value(record: Risk, box: Box) -> None:
    box.quantity, box.point = record.quantity, record.point
    if record.summary is not UNSET and (record.summary.cdf or record.point_bounds):
        box.mean, box.sampled = record.summary.mean, record.summary.method.sampled
