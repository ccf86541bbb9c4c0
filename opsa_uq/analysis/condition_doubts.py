"""Reasons to think that failing an event in the model does less than its real failure would."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

from opsa_uq.analysis.engine import Engine
from opsa_uq.analysis.outage import Outage
from opsa_uq.logic.graph import TRUE
from opsa_uq.model import Formula, Reference
from opsa_uq.quantify.frequencies import unit_of_event
from opsa_uq.quantify.paths import Context, Path
from opsa_uq.quantify.scope import events_in, parameters_under
from opsa_uq.study import Condition


class ConditionDoubts:
    """For a target with these gates and events, and these paths."""

    def __init__(self, engine: Engine, names: set[str], paths: Sequence[Path]) -> None:
        self._engine, self._names, self._paths = engine, names, paths
        self._model, self._reading = engine.job.study.model, engine.quantifier.reading

    def of(self, outage: Outage) -> Iterator[str]:
        """Conditions bear on each other only while they hold together."""
        for span in outage.spans():
            yield from self._of_a_span([x for x in span.conditions if x.state is None], outage)

    def _of_a_span(self, changed: Sequence[Condition], outage: Outage) -> Iterator[str]:
        failed = {condition.event for condition in changed if not condition.degraded}
        for condition in changed:
            yield from self._of_its_effect(condition, {x.event for x in changed})
            yield from () if condition.degraded else self._of_its_cause(condition)
        if brief := [x.event for x in changed if outage.hours_of(x.event) < outage.period]:
            yield from self._of_initiators(brief, failed)
        if len(failed) > 1 and (pair := self._forbidden_among(failed)):
            yield (
                f"the logic rules out {' and '.join(pair)} together, so reporting both removes "
                "risk; take that NOT gate out, and make it a delete term"
            )

    def _of_its_effect(self, condition: Condition, changed: Collection[str]) -> Iterator[str]:
        event, events = condition.event, self._model.basic_events
        if event not in self._reading.in_logic:
            yield f"'{event}' is in no gate or event tree, so changing it does nothing"
        for other in self._computed_from.get(event, ()):
            # A failure raises a common-cause event by itself.
            if other not in changed and (condition.degraded or not events[other].common_cause):
                yield (
                    f"'{other}' is computed from '{event}', and keeps its value; give it its own "
                    "with --failed or --degraded"
                )
        if event in self._parts and (place := self._in_weights.get(event)):
            yield f"{place} is computed from '{event}', and keeps its value; use the event there"

    @cached_property
    def _parts(self) -> set[str]:
        """An event that others are computed from is an alias of the parameter of its name."""
        return {
            name
            for name, event in self._model.basic_events.items()
            if event.expression
            and (event.expression.op, event.expression.name) == ("parameter", name)
        }

    @cached_property
    def _in_weights(self) -> dict[str, str]:
        """For each parameter that a path's frequency or collected values use, one such place."""
        origins = dict.fromkeys(path.origin for path in self._paths)
        steps = dict.fromkeys(item.step for path in self._paths for item in path.collected)
        places = [(f"the frequency of '{x.name}'", x.frequency) for x in origins]
        places += [(f"the value collected at {x.where}", x.expression) for x in steps]
        return {
            name: place
            for place, expression in places
            if expression
            for name in parameters_under(self._model, expression)
        }

    @cached_property
    def _computed_from(self) -> dict[str, list[str]]:
        events, parts, found = self._model.basic_events, self._parts, defaultdict(list)
        for name in sorted(self._names & events.keys()) if parts else ():
            expression = events[name].expression
            if expression and not (expression.op == "parameter" and expression.name in parts):
                for part in parameters_under(self._model, expression) & parts:
                    found[part].append(name)
        return found

    def _of_its_cause(self, condition: Condition) -> Iterator[str]:
        event, reading, dependence = condition.event, self._reading, self._engine.dependence
        if condition.cause is None and event in reading.common_causes:
            yield (
                f"'{event}' is a member of the common-cause event "
                f"'{reading.common_causes[event][0]}'; say why it failed with --cause"
            )
        if condition.cause != "potential-ccf" or (
            event in reading.group_of
            or event in reading.common_causes
            or dependence.is_in_group(event)
            or dependence.is_under_gate(event)
        ):
            return
        yield (
            f"'{event}' is not in a common-cause group or dependent on another event, so "
            "'potential-ccf' raises nothing else. If a basic event stands for the common cause, "
            "give it its conditional probability with --degraded"
        )

    def _of_initiators(self, brief: Sequence[str], failed: Collection[str]) -> Iterator[str]:
        """`brief` events are changed for less than the period."""
        advice = (
            "the measure is the whole conditional probability, and no duration; use --initiator"
        )
        for event in brief:
            if event in self._model.initiators or unit_of_event(self._model, event) == "years-1":
                yield f"'{event}' is a frequency. If it happened, {advice}"
        graph, terms = self._engine.terms.graph, self._engine.terms
        for name, literal, nodes in self._start_gates:
            true = {node: TRUE for node in nodes if terms.key(node).event in failed}
            causes = {terms.key(node).event for node in true}.intersection(brief)
            if causes and graph.substitute([literal], true) == [TRUE]:
                yield f"this failure is the initiating event '{name}' itself, so {advice}"
            elif only := sorted(causes - self._in_responses):
                yield (
                    f"'{only[0]}' only helps to cause the initiating event '{name}', so it may "
                    "stand for a year's failures; if so, give a --duration equal to --period"
                )

    @cached_property
    def _in_responses(self) -> set[str]:
        """The events that the paths collect besides their initiators."""
        steps = (
            (item.step.formula, path.origin.formula)
            for path in self._paths
            for item in path.collected
        )
        return events_in(self._model, {own for own, start in steps if own and own is not start})

    @cached_property
    def _start_gates(self) -> list[tuple[str, int, list[int]]]:
        scope, graph = self._reading.scope(Context(), {}), self._engine.terms.graph
        starts = {path.origin.name: path.origin.formula for path in self._paths}
        literals = {name: scope.literal(formula) for name, formula in starts.items() if formula}
        return [
            (
                name,
                literal,
                [n for n in graph.support([literal]) if hasattr(graph.keys[n], "event")],
            )
            for name, literal in literals.items()
        ]

    def _forbidden_among(self, failed: Collection[str]) -> list[str]:
        """Failed events that are all the arguments of an AND, which a gate then negates."""
        gates = self._model.gates
        pending: list[tuple[Formula | Reference, bool]] = [
            (gates[name].formula, False) for name in sorted(self._names & gates.keys())
        ]
        entered: set[str] = set()
        while pending:
            formula, negated = pending.pop()
            if isinstance(formula, Reference):
                if negated and formula.name in gates and formula.name not in entered:
                    entered.add(formula.name)
                    pending.append((gates[formula.name].formula, True))
                continue
            negated ^= formula.op in ("not", "nand", "nor")
            names = [arg.name for arg in formula.args if isinstance(arg, Reference)]
            is_pair = formula.op in ("and", "nand") and len(formula.args) == len(names) > 1
            if negated and is_pair and all(name in failed for name in names):
                return [f"'{name}'" for name in names]
            pending += [(arg, negated) for arg in formula.args]
        return []
