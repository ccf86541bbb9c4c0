"""Where a model cannot take a condition as it was meant, so that the increase may be too small."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

from opsa_uq.diagrams.logic.graph import FALLS, FALSE, TRUE
from opsa_uq.model import Expression, Formula, Instruction, Reference
from opsa_uq.model.study import Condition, NewValue
from opsa_uq.model.walks import events_in, needs_a_failure, parameters_under, signed_names
from opsa_uq.plant.basis import Basis
from opsa_uq.plant.objective.dependence import Dependence
from opsa_uq.plant.quantify.frequencies import lacks_frequency, on_every_path, start_of
from opsa_uq.plant.quantify.paths import Context
from opsa_uq.plant.quantify.risk import Quantifier
from opsa_uq.plant.quantify.rules.atoms import Atoms, union, with_negations
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.plant.scenario import houses_of
from opsa_uq.plant.value_gaps import check_not_a_stand_in, clipped, cut_off

_USE_INITIATOR = "the measure is the conditional probability, with no duration; use --initiator"


def _is_at_most_one(amount: float | str) -> bool:
    return not isinstance(amount, str) and amount <= 1


class Gaps:
    def __init__(
        self, quantifier: Quantifier, dependence: Dependence, target: Target, basis: Basis
    ) -> None:
        self._quantifier, self._dependence, self._target = quantifier, dependence, target
        self._model, self._reading = quantifier.model, quantifier.reading
        self._graph, self._terms = quantifier.graph, quantifier.terms
        self._basis, self._names, self._paths = basis, basis.names, basis.paths

    def of(self, conditions: Sequence[Condition], brief: Collection[str]) -> Iterator[str]:
        """For conditions that hold together. `brief` events last less than the period."""
        changed = [condition for condition in conditions if condition.is_failure]
        reached = {x.event: self._reading.derivations.reached_from([x.event]) for x in changed}
        every = {name for names in reached.values() for name in names}
        for condition in changed:
            yield from self._of_its_reach(condition.event, reached[condition.event], every)
            yield from self._of_its_cause(condition, reached[condition.event])
            if not condition.recoverable:
                yield from self._of_blanket_recoveries(condition.event, every)
            followers = [x for x in reached[condition.event] if x not in reached]
            yield from self._of_set_parts(condition.event, followers)
        for condition in conditions:
            if condition.gates:
                yield from self._of_a_gate(condition, condition.event in brief)
            elif condition.state is not None:
                yield from self._of_a_house(condition.event, condition.state)
        yield from self._of_values([x.new_value for x in conditions if x.new_value], every)
        if brief := [name for x in changed if x.event in brief for name in reached[x.event]]:
            failed = {name for x in changed if not x.degraded for name in reached[x.event]}
            yield from self._of_initiators(brief, failed)
        if len(conditions) > 1 and (together := self._forbidden(reached, houses_of(conditions))):
            yield (
                f"the logic rules out {' and '.join(map(repr, together))} together, so reporting "
                "both removes risk; take that NOT gate out, and make it a delete term"
            )

    def _of_its_reach(
        self, event: str, reached: Sequence[str], changed: Collection[str]
    ) -> Iterator[str]:
        if self._reading.in_logic.isdisjoint(reached):
            yield f"'{event}' is in no gate or event tree, so changing it does nothing"
        yield from self._of_frozen(event, reached, changed)
        for part in self._reading.derivations.parts.intersection(reached):
            if place := self._outside_the_logic.get(part):
                yield f"{place} is computed from '{part}', and keeps its value; use the event there"

    def _of_blanket_recoveries(self, event: str, changed: Collection[str]) -> Iterator[str]:
        """A rule that needs no event credits the cut sets with this one as it does all others."""
        model = self._model
        for rule in (x for x in self._reading.rules if x.is_recovery):
            if rule.target not in changed and not needs_a_failure(model, rule.hypothesis):
                yield (
                    f"the rule at {rule.where} credits '{rule.target}' whichever events have "
                    f"failed; if it cannot recover '{event}', fail '{rule.target}' too"
                )

    def _of_set_parts(self, event: str, followers: Sequence[str]) -> Iterator[str]:
        """What a failure adds to a computed event is worked out from the model's own values."""
        steps = {x.name: x for x in self._settings if x.op == "set-parameter"}
        for name in followers if steps else ():
            expression = self._reading.derivations.expression_of(name)
            if name not in self._names or expression is None:
                continue
            if moved := sorted(parameters_under(self._model, expression) & steps.keys()):
                yield (
                    f"'{name}' is computed from '{event}' and from '{moved[0]}', which the step at "
                    f"{steps[moved[0]].where} sets; give it its own value with --degraded"
                )

    def _of_frozen(
        self, event: str, reached: Sequence[str], changed: Collection[str]
    ) -> Iterator[str]:
        for other, parts in self._frozen.items():
            if other in changed:
                continue
            if "*" in parts:
                yield (
                    f"'{other}' keeps a stored value, and may be computed from '{event}'; export "
                    "the file that defines it, or give it its new value with --degraded"
                )
                break
            if not set(parts).isdisjoint(reached):
                yield (
                    f"'{other}' is computed from '{event}', and keeps its value; give it its own "
                    "with --failed or --degraded"
                )

    @cached_property
    def _frozen(self) -> dict[str, tuple[str, ...]]:
        """Those that bear on the target."""
        derivations = self._reading.derivations
        used = self._names | self._reading.edited_or_grouped
        return {
            name: parts
            for name, parts in derivations.frozen.items()
            if not used.isdisjoint(derivations.reached_from([name]))
        }

    @cached_property
    def _outside_the_logic(self) -> dict[str, str]:
        """For each parameter that is used outside the events' own values, one such place."""
        origins = dict.fromkeys(path.origin for path in self._paths)
        steps = dict.fromkeys(item.step for path in self._paths for item in path.collected)
        settings = {x for path in self._paths for x in path.context.settings}
        settings |= self._reading.set_by_phases
        groups = [x for x in self._model.ccf_groups.values() if self._names.intersection(x.members)]
        places: list[tuple[str, Expression | None]] = [
            *((f"the frequency of '{x.name}'", x.frequency) for x in origins),
            *((f"the value collected at {x.where}", x.expression) for x in steps),
            *(
                (f"the value set at {x.where}", x.expression)
                for x in sorted(settings, key=lambda x: str(x.where))
            ),
            *((f"the total of the group '{x.name}'", x.distribution) for x in groups),
        ]
        return {
            name: place
            for place, expression in places
            if expression
            for name in parameters_under(self._model, expression)
        }

    def _of_its_cause(self, condition: Condition, reached: Sequence[str]) -> Iterator[str]:
        reading, dependence = self._reading, self._dependence
        members = [name for name in reached if name in reading.common_causes]
        if members and condition.cause is None:
            yield (
                f"'{members[0]}' is a member of the common-cause event "
                f"'{reading.common_causes[members[0]][0]}'; say why it failed with --cause"
            )
        dependent = [x for x in reached if dependence.is_in_group(x) or dependence.is_under_gate(x)]
        if dependent and condition.event not in dependent and condition.cause is None:
            yield f"'{dependent[0]}' depends on other events; say why it failed with --cause"
        if condition.cause == "potential-ccf" and not (
            members or dependent or condition.event in reading.group_of
        ):
            yield (
                f"'{condition.event}' is not in a common-cause group or dependent on another "
                "event, so 'potential-ccf' raises nothing else. If a basic event stands for the "
                "common cause, give it its conditional probability with --degraded"
            )

    def _of_values(self, values: Sequence[NewValue], failed: Collection[str]) -> Iterator[str]:
        """What a higher value should raise too, and does not."""
        for value in values:
            check_not_a_stand_in(self._quantifier, self._basis, value)
        lost = list(cut_off(self._quantifier, self._basis, values))
        raised = [x for x in values if not (x.is_factor and _is_at_most_one(x.amount))]
        if not raised:
            return
        yield from lost[:1]
        derivations, quantifier = self._reading.derivations, self._quantifier
        changed = {*quantifier.reach_of(values).events, *failed}
        used = self._names | self._reading.edited_or_grouped
        for value in raised:
            reach = quantifier.reach_of([value])
            reached = derivations.reached_from(
                reach.events | (reach.parameters & derivations.parts)
            )
            for other in [x for x in reached if x in used and x not in changed | reach.parameters][
                :1
            ]:
                yield (
                    f"'{other}' follows from '{value.name}', and keeps its value; change it too, "
                    "or use --degraded, which reaches it"
                )
            yield from clipped(quantifier, used, value)
            if reached:
                yield from self._of_frozen(value.name, reached, changed)
            for step in self._settings:
                own = {"set-basic-event": reach.events, "set-parameter": reach.parameters}
                if step.name in own.get(step.op, ()) and not reach.changes(step.expression):
                    yield (
                        f"the step at {step.where} gives '{step.name}' its own value in some "
                        "sequences or phases, whatever the condition is; change it there too"
                    )
                    break

    @cached_property
    def _settings(self) -> list[Instruction]:
        found = {
            x for path in self._paths for item in path.collected for x in item.context.settings
        }
        return sorted(found | self._reading.set_by_phases, key=lambda x: str(x.where))

    def _of_a_gate(self, condition: Condition, is_brief: bool) -> Iterator[str]:
        model, name, true = self._model, condition.event, dict.fromkeys(condition.gates, TRUE)
        instead = "name the basic events that failed instead"
        under = events_in(model, map(Reference, condition.gates))
        if condition.cause is None:
            shared = self._reading.common_causes.keys() | self._reading.group_of.keys()
            tied = self._dependence.is_in_group, self._dependence.is_under_gate
            for member in sorted(x for x in under if x in shared or any(y(x) for y in tied))[:1]:
                yield f"'{member}', under '{name}', may share a cause; give --cause"
        for rule in (x for x in self._reading.rules if not x.is_convolution):
            # A gate's failure is in no cut set. That only spares it deletions and recoveries.
            signed = signed_names(model, rule.hypothesis)
            edited = {x for x, rises in signed if rule.source or not rises}.union(rule.source)
            if events := sorted(under & edited & model.basic_events.keys()):
                yield (
                    f"the rule at {rule.where} turns on whether '{events[0]}', under '{name}', has "
                    f"failed; {instead}"
                )
                break
        # A model that was converted before forms were marked shows them only by their names.
        like = re.compile(re.escape(name.partition("-in-")[0]) + r"(-in-.+|-\d+)?")
        is_flagged = any(x.flag_of for x in model.house_events.values())
        for other in sorted(self._names - under) if is_flagged else ():
            if other in model.gates and like.fullmatch(other) and not model.gates[other].form_of:
                yield f"'{other}' may be '{name}' under another flag set; fail it too"
                break
        for other, parts in self._frozen.items():
            if not under.isdisjoint(parts):
                yield f"'{other}' is computed from what is under '{name}', and keeps its value"
                break
        scope = self._reading.scope(Context(), true)
        starts = self._first_failures | self._start_formulas if is_brief else {}
        for initiator, formula in starts.items():
            if formula and scope.literal(formula) == TRUE:
                yield f"'{name}' may be the initiator '{initiator}'. If so, {_USE_INITIATOR}"
        switches, roots = self._switched(dict.fromkeys(condition.gates, True))
        polarities = self._graph.polarities(sorted(roots))
        if any(polarities.get(switch >> 1, 0) & FALLS for switch in switches.values()):
            yield f"'{name}' stands under a NOT gate, so failing it may remove risk; {instead}"

    def _of_a_house(self, house: str, state: bool) -> Iterator[str]:
        """A flag or a step may say what a sequence does to the house event, or just repeat it."""
        houses = self._model.house_events
        places = [
            f"the flag '{name}'"
            for name in sorted(self._names & houses.keys())
            if houses[name].flag_of == house != name and houses[name].state != state
        ]
        settings = {
            x for path in self._paths for item in path.collected for x in item.context.settings
        }
        places += sorted(
            f"the step at {x.where}"
            for x in settings - self._reading.set_by_phases
            if (x.op, x.name) == ("set-house-event", house)
            and (x.formula == Formula("true")) != state
        )
        for place in places[:1]:
            yield (
                f"{place} overrides the condition on '{house}' in some sequences; name the basic "
                "events that were out with --failed instead"
            )

    def _of_initiators(self, brief: Sequence[str], failed: Collection[str]) -> Iterator[str]:
        units, graph, terms = self._quantifier.units, self._graph, self._terms
        causes = {terms.key(node).event for _, _, nodes in self._start_gates for node in nodes}
        for event in brief:
            yearly = units.of_event(event) == "years-1" or (
                event in causes and units.spans_a_year(event)
            )
            if yearly or event in self._model.initiators:
                yield f"'{event}' is a frequency. If it happened, {_USE_INITIATOR}"
                return
        for name, literal, nodes in self._possible_starts:
            true = {node: TRUE for node in nodes if terms.key(node).event in failed}
            is_brief = any(terms.key(node).event in brief for node in true)
            if is_brief and graph.substitute([literal], true) == [TRUE]:
                yield (
                    f"'{name}' has the frequency 1, so this failure may be the initiating event "
                    f"itself; use --initiator if it is, or else give --frequency {name}"
                )
        for name, literal, nodes in self._start_gates:
            events = {node: terms.key(node).event for node in nodes}
            if not (own := set(events.values()).intersection(brief)):
                continue
            true = {node: TRUE for node, event in events.items() if event in failed}
            if graph.substitute([literal], true) == [TRUE]:
                yield f"this failure is the initiating event '{name}' itself, so {_USE_INITIATOR}"
                continue
            # An event that needs a yearly one beside it is a standby failure like any other.
            false = {node: FALSE for node, event in events.items() if units.spans_a_year(event)}
            alone = {
                events[node]
                for node in graph.support(graph.substitute([literal], false))
                if node in events
            }
            for event in sorted(own & alone - self._in_responses)[:1]:
                yield (
                    f"'{event}' only helps to cause the initiating event '{name}', so it may stand "
                    "for a year's failures; name the events that do with --frequency"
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
        """Each initiator that is a formula, with its literal and the nodes of its events."""
        return self._with_nodes(self._start_formulas)

    @cached_property
    def _start_formulas(self) -> dict[str, Formula | Reference]:
        starts = {x.origin.name: x.origin.formula for x in self._paths if x.origin.formula}
        stated = self._quantifier.units.stated & self._model.gates.keys() & self._names
        return starts | {name: Reference(name) for name in sorted(stated)}

    @cached_property
    def _possible_starts(self) -> list[tuple[str, int, list[int]]]:
        return self._with_nodes(self._first_failures)

    @cached_property
    def _first_failures(self) -> dict[str, Formula | Reference | None]:
        """That after each initiator whose frequency may be a stand-in."""
        units, paths = self._quantifier.units, defaultdict(list)
        for path in self._paths:
            paths[path.origin].append(path)
        starts = {}
        for origin, own in paths.items():
            if origin.frequency and not origin.formula and lacks_frequency(units, origin):
                start = start_of(self._model, units, origin, own)
                formulas = (step.formula for step in on_every_path(own) if step.formula)
                starts[origin.name] = next(formulas, None) if start.doubt else None
        return starts

    def _with_nodes(
        self, starts: Mapping[str, Formula | Reference | None]
    ) -> list[tuple[str, int, list[int]]]:
        scope, graph = self._reading.scope(Context(), {}), self._graph
        literals = {name: scope.literal(formula) for name, formula in starts.items() if formula}
        return [
            (name, x, [n for n in graph.support([x]) if hasattr(graph.keys[n], "event")])
            for name, x in literals.items()
        ]

    def _switched(self, houses: Mapping[str, bool]) -> tuple[dict[str, int], set[int]]:
        """A variable for each house event's being changed, and the fault trees with those."""
        reading = self._reading
        switches = {
            x: self._terms.variable(f"{x}, changed", self._terms.constant(0)) for x in houses
        }
        states = {x: switches[x] ^ (not state) for x, state in houses.items()}
        collected = {(x.step.formula, x.context) for path in self._paths for x in path.collected}
        if self._target.kind == "gate":
            collected.add((Reference(self._target.subject), Context()))
        # A success branch is an outcome of its own, and no reason to think that risk was removed.
        roots = {
            reading.scope(context, states, logic=True).literal(
                formula.args[0] if isinstance(formula, Formula) and formula.op == "not" else formula
            )
            for formula, context in collected
            if formula
        }
        return switches, roots

    def _forbidden(
        self, reached: Mapping[str, Sequence[str]], houses: Mapping[str, bool]
    ) -> list[str]:
        """Conditions that together make some gate false, only because a NOT gate holds them."""
        graph, reading = self._graph, self._reading
        switches, roots = self._switched(houses)
        nodes: dict[str, list[int]] = defaultdict(list)
        for event, names in reached.items():
            nodes[event] = [node for name in names for node in reading.variables.get(name, ())]
        nodes |= {house: [literal >> 1] for house, literal in switches.items()}
        polarities = graph.polarities(sorted(roots))
        if not any(polarities.get(node, 0) & FALLS for own in nodes.values() for node in own):
            return []
        atoms = Atoms(graph)
        bits = {name: atoms.under_all(2 * node for node in own) for name, own in nodes.items()}
        failed, found = union(bits.values()), list[str]()

        def look(literal: int, _: list[int]) -> int:
            under = atoms.under(literal)
            named = [name for name, own in bits.items() if under & with_negations(own)]
            if (
                not found
                and len(named) > 1
                and under & failed
                and atoms.given(literal, true=failed) == FALSE
                and atoms.assigned(literal, true=failed) != FALSE
            ):
                found.extend(named)
            return 0

        seen: dict[int, int] = {}
        for root in sorted(roots):
            atoms.fold(root, seen, look)
        return found
