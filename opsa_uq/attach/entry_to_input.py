"""Turns an entry's keys into an input, through the plugins' kinds and modifiers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from opsa_uq.attach.plugin_checks import Checked, check_point, mass_beyond, middle_of_mean
from opsa_uq.errors import InputError, LimitError, Location
from opsa_uq.formats.sources.entries import Record, chosen, finite_number, same_number
from opsa_uq.formats.sources.kinds import find_kind, keys_of
from opsa_uq.formats.sources.python_objects import as_json
from opsa_uq.hooks.guard import blaming
from opsa_uq.hooks.registry import Registry
from opsa_uq.hooks.uncertainty import Array, Context, Key, Kind, Modifier, Uncertainty
from opsa_uq.model.study import Input
from opsa_uq.notices import Notices

#: Entries inside entries, and lists inside lists.
NESTING = 20


@dataclass
class _Built:
    """An uncertainty as its plugin made it, which is what other plugins are given."""

    uncertainty: Uncertainty
    culprit: str
    keys: dict[str, Any]
    estimate: float | None = None
    before: list[tuple[str, Uncertainty]] = field(default_factory=list)
    sources: tuple[Uncertainty, ...] = ()


@dataclass(frozen=True)
class _Task:
    name: str
    quantity: Any
    model_value: float | None
    where: Location
    notes: list[str]
    depth: int = 0


class Builder:
    def __init__(self, registry: Registry, notices: Notices) -> None:
        self.registry = registry
        self.notices = notices
        self._modifiers = sorted(registry.modifiers, key=lambda m: (m.order, m.name))

    def input(
        self, record: Record, name: str, quantity: str, model_value: float | None, **fields: Any
    ) -> Input:
        """Build an input. `fields` are those of `Input` that the entry's keys do not decide."""
        task = _Task(name, quantity, model_value, record.where, [])
        try:
            built = self._build(record, task)
        except InputError as error:
            raise InputError(f"'{name}': {error.cause}", error.where or record.where) from error
        checked = self._checked(built, task)
        low, high = checked.probe()
        if built.estimate is not None:
            point, point_from = built.estimate, "entry"
        elif model_value is not None:
            point, point_from = model_value, "model"
        else:
            point, point_from = middle_of_mean(checked), "middle"
        check_point(point, quantity, f"the point value of '{name}'", record.where)
        if not low[0] <= point <= high[-1] and not same_number(point, low[0]):
            task.notes.append(f"the point value {point:g} lies outside the support")
            if built.estimate is None and not built.before:
                message = (
                    "the model's value lies outside this entry's range, and is still the point "
                    "value; give an 'estimate' to replace it"
                )
                self.notices.about(name, message, record.where)
        self._report_mass(checked, low, high, task)
        kind = built.keys["kind"]
        return Input(
            name=name,
            uncertainty=checked,
            point=float(point),
            quantity=quantity,
            kind=kind if isinstance(kind, str) else "python",
            entry=as_json(built.keys),
            source=str(record.where),
            before=tuple(built.before),
            sources=built.sources,
            notes=tuple(task.notes),
            model_value=model_value,
            point_from=point_from,
            **fields,
        )

    def modified(self, old: Input, key: str, setting: Any, where: Location) -> Input:
        """Apply one more modifier to a finished input."""
        assert isinstance(old.uncertainty, Checked)
        task = _Task(old.name, old.quantity, old.point, where, list(old.notes))
        built = _Built(old.uncertainty.inner, "", {})
        try:
            self._modify(built, self.registry.modifiers.find(key, where), setting, task)
        except InputError as error:
            raise InputError(f"'{old.name}': {error.cause}", where) from error
        checked = self._checked(built, task)
        checked.probe()
        before = (*old.before, (key, old.uncertainty))
        return replace(old, uncertainty=checked, before=before, notes=tuple(task.notes))

    def _checked(self, built: _Built, task: _Task) -> Checked:
        return Checked(built.uncertainty, f"for '{task.name}', {built.culprit}", task.where)

    def _build(self, record: Record, task: _Task) -> _Built:
        if task.depth > NESTING:
            raise LimitError(f"entries are nested more than {NESTING} deep", task.where)
        stated = record.get("kind")
        kind = None
        if not isinstance(stated, Uncertainty):
            kind = find_kind(self.registry, stated, record.at("kind"))
        specs = keys_of(kind, self.registry)
        record.allow([*specs, "kind"], f"the kind '{kind.name}'" if kind else "a Python object")
        values = {
            key: self._value(key, value, specs[key], record.at(key), task)
            for key, value in record.keys.items()
            if key != "kind"
        }
        own = kind.keys if kind else {}
        estimate = None if "estimate" in own else values.get("estimate")
        if estimate is not None:
            task = replace(task, model_value=estimate)
        if kind is None:
            built = _Built(stated, f"the Python object {type(stated).__name__}", dict(record.keys))
        else:
            built = self._build_kind(kind, {k: v for k, v in values.items() if k in own}, task)
            built.keys = {**record.keys, "kind": kind.name}
        built.estimate = built.uncertainty.estimate
        if built.estimate is None:
            built.estimate = estimate
        elif estimate is not None and not same_number(estimate, built.estimate):
            raise InputError(
                f"'estimate' is {estimate:g}, but the other keys give the point value "
                f"{built.estimate:g}; leave one out",
                record.at("estimate"),
            )
        for modifier in self._modifiers:
            if modifier.name in values and modifier.name not in own:
                self._modify(built, modifier, values[modifier.name], task)
        return built

    def _build_kind(self, kind: Kind, values: dict[str, Any], task: _Task) -> _Built:
        culprit = self.registry.kinds.culprit(kind.name)
        made = _from_plugin(culprit, kind.build, values, self._context(task))
        return _Built(made, culprit, {}, sources=tuple(made.sources))

    def _modify(self, built: _Built, modifier: Modifier, setting: Any, task: _Task) -> None:
        previous = self._checked(built, task)
        previous.probe()
        built.before.append((modifier.name, previous))
        built.culprit = self.registry.modifiers.culprit(modifier.name)
        built.uncertainty = _from_plugin(
            built.culprit, modifier.apply, built.uncertainty, setting, self._context(task)
        )

    def _context(self, task: _Task) -> Context:
        return Context(
            name=task.name,
            quantity=task.quantity,
            model_value=task.model_value,
            warn=lambda message: self.notices.about(task.name, message, task.where),
            note=task.notes.append,
            build=lambda keys: self._nested(keys, task).inner,
        )

    def _nested(self, stated: Any, task: _Task) -> Checked:
        keys = {"kind": stated} if isinstance(stated, Uncertainty) else stated
        if not isinstance(keys, Mapping):
            raise InputError(f"a nested entry must be a table with a 'kind', not {stated!r}")
        built = self._build(Record(keys, task.where), replace(task, depth=task.depth + 1))
        checked = self._checked(built, task)
        checked.probe()
        return checked

    def _value(self, key: str, value: Any, spec: Key, where: Location, task: _Task) -> Any:
        if spec.type == "text":
            return chosen(value, key, spec.choices, where)
        if spec.type == "json":
            _check_json(value, key, where)
            return value
        if spec.two_level and isinstance(value, Mapping | Uncertainty):
            inner = replace(task, quantity="value", model_value=None, where=where)
            return self._nested(value, inner).inner
        number = finite_number(value, key, where)
        least = spec.minimum
        if least is not None and (number <= least if spec.exclusive else number < least):
            rule = "above" if spec.exclusive else "at least"
            raise InputError(f"'{key}' must be {rule} {least:g}, not {number:g}", where)
        return number

    def _report_mass(self, uncertainty: Checked, low: Array, high: Array, task: _Task) -> None:
        sides = [(0, "below")] if task.quantity != "value" and low[1] < 0 else []
        if task.quantity == "probability" and high[-2] > 1:
            sides.append((1, "above"))
        for limit, side in sides:
            mass = mass_beyond(uncertainty, limit, above=side == "above")
            bound = "" if uncertainty.nature == "probabilistic" else "up to "
            fate = "is clipped" if task.quantity == "probability" else "is not clipped"
            self.notices.outside(
                task.name,
                mass,
                f"{task.where}: the {task.quantity} '{task.name}' has a mass of {bound}{mass:.3g} "
                f"{side} {limit}, which {fate}",
            )


def _from_plugin(culprit: str, function: Callable[..., Any], *args: Any) -> Uncertainty:
    with blaming(culprit):
        made = function(*args)
    if not isinstance(made, Uncertainty):
        raise InputError(f"{culprit} returned {made!r}, which is not an Uncertainty")
    return made


def _check_json(value: Any, key: str, where: Location, depth: int = 0) -> None:
    if depth > 3 * NESTING:
        raise LimitError(f"'{key}' is nested too deeply", where)
    if isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_json(item, key, where, depth + 1)
    elif not isinstance(value, str | bool | Uncertainty):
        finite_number(value, key, where)
