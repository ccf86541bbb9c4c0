"""Makes what each event's failure does to a target the slope of one variable.

Failing a plain event sets its one variable to true, so the risk rises by (1 - p) times the slope in
that variable. Most other changes get a switch: a new variable at probability 0, which puts that
change's replacements into the logic where it is true. The slope in the switch is the whole change.

Switches tie systems together and enlarge the diagrams, so the usual changes do without. One that
fails several variables, or an exclusive event, gives others new probabilities in a further pass.
A failure that raises a common cause is a mixture of failing it alone and with that cause.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from opsa_uq.diagrams.logic.graph import FALSE, TRUE, Graph
from opsa_uq.diagrams.program.sensitivity import Addend, Lever, Sensitivity, Slopes
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.plant.quantify.risk import Product
from opsa_uq.plant.quantify.splitting import disjoint_parts
from opsa_uq.plant.quantify.sums import merged
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.plant.scenario import Leaves, Scenario
from opsa_uq.questions.engine import Engine
from opsa_uq.questions.evaluate import refuse_if_constant, whole_of
from opsa_uq.questions.tolerance import warn_if_too_wide

_EVALUATIONS_PER_SAMPLE = 4

#: For some nodes, each switch with the literal that it puts there.
Switched = dict[int, list[tuple[int, int]]]


class Setting(NamedTuple):
    """A change that sets one variable to `state`, and gives others the probabilities of terms."""

    node: int
    state: int
    others: Mapping[int, int] = {}
    #: Another variable that is true instead, with the probability of a term.
    instead: tuple[int, int] | None = None


def variables_in(engine: Engine, products: Sequence[Product]) -> dict[str, list[int]]:
    """The graph's nodes for each event in some logic."""
    found = defaultdict(list)
    for node in sorted(engine.dependence.events(products)):
        if not (key := engine.terms.key(node)).copy:
            found[key.event].append(node)
    return dict(found)


class Switchboard:
    """`levers` lacks the changes that do not reach the target's logic."""

    def __init__(
        self,
        engine: Engine,
        target: Target,
        products: Sequence[Product],
        changes: Mapping[Any, Scenario],
        samples: int,
        others: Sequence[int] = (),
    ) -> None:
        """`samples` says how many will be drawn. The terms `others` become the last factors."""
        terms, job = engine.terms, engine.job
        self.engine = engine
        addends, settings = _wired(engine, products, changes)
        new = [x for setting in settings.values() for x in setting.others.values()]
        new = list(dict.fromkeys(new + [x.instead[1] for x in settings.values() if x.instead]))
        job.warnings.update(engine.quantifier.notes)
        budget = job.budget(1 + _EVALUATIONS_PER_SAMPLE * samples)
        self.sensitivity = Sensitivity.of(terms, addends, [*new, *others], budget, job.runtime)
        self._row_of = row_of = {node: row for row, node in enumerate(self.sensitivity.variables)}
        factor_of = {term: row for row, term in enumerate(new, len(row_of) + len(addends))}
        self.levers: dict[Hashable, Lever] = {}
        for name, (node, state, moved, instead) in settings.items():
            shifts = tuple((row_of[n], factor_of[term]) for n, term in moved.items() if n in row_of)
            mixed = instead and (row_of.get(instead[0]), factor_of[instead[1]])
            if node in row_of or shifts or mixed:
                self.levers[name] = Lever(row_of.get(node), state, shifts, mixed)
        self.point = self.sensitivity.at_point()
        assert self.point.total is not None
        self.baseline = float(self.point.total[0, 0])
        shifting = [lever for lever in self.levers.values() if lever.shifts]
        totals = self.sensitivity.totals(self.point.factors, shifting)[0, :, 0]
        self._shifted = dict(zip(shifting, totals.tolist(), strict=True))
        if whole := whole_of(engine, target):
            points = engine.compile(list(whole.values())).point().tolist()
            refuse_if_constant(target.name, self.baseline, dict(zip(whole, points, strict=True)))
        if self.sensitivity.truncated:
            job.warn("the logic is enclosed, so the events' point values are approximate")
            assert self.enclosed_point.total is not None
            least, most = self.enclosed_point.total[:, 0].tolist()
            widening = np.array([(most - least) / (abs(least) + abs(most) or 1)])
            warn_if_too_wide(job, [f"the normal risk of '{target.name}'"], widening)

    def change(self, name: Hashable) -> float:
        """What a change adds to the risk, at the point values."""
        if (lever := self.levers.get(name)) is None:
            return 0.0
        if lever.shifts:
            return self._shifted[lever] - self.baseline
        return float(self.point.change(lever)[0][0]) + 0.0

    @cached_property
    def enclosed_point(self) -> Slopes:
        """Bounds at the point values, where the logic is truncated."""
        factors = np.array(self.sensitivity.factors.point_bounds())[:, :, None]
        return self.sensitivity.over(factors, with_total=True)

    def sides_of_change(self, name: Hashable) -> tuple[float, float]:
        """The least and the most that a change adds to either side of an enclosure."""
        if (lever := self.levers.get(name)) is None:
            return 0.0, 0.0
        point = self.enclosed_point
        assert point.total is not None
        if lever.shifts:
            low, high = np.sort(
                (self.sensitivity.totals(point.factors, [lever]) - point.total[:, None]).ravel()
            )
            return float(low), float(high)
        return float(point.change(lever)[0][0]), float(point.change(lever)[1][0])

    def own_effect(self, name: Hashable, scenario: Scenario) -> float:
        """What a failure adds to the risk once the events that it excludes are false anyway."""
        lever, leaves = self.levers.get(name), scenario.leaves()
        if lever is None or leaves is None:
            return self.change(name)
        factors, row_of = self.point.factors.copy(), self._row_of
        factors[:, [row_of[node] for node in scenario.ruled_out() if node in row_of]] = 0
        redrawn = {row_of.get(node) for node in leaves.redrawn}
        spared = Lever(lever.row, FALSE, tuple(x for x in lever.shifts if x[0] in redrawn))
        failed, working = self.sensitivity.totals(factors, [lever, spared])[0]
        return float(failed[0] - working[0])


def _wired(
    engine: Engine, products: Sequence[Product], changes: Mapping[Any, Scenario]
) -> tuple[list[Addend], dict[Hashable, Setting]]:
    """The target with switches in its logic, and each change as a setting of its variables."""
    terms, graph = engine.terms, engine.terms.graph
    sums = [x for x in merged(graph, products) if terms.value(x.weight) != 0]
    families: dict[Hashable, list[Product]] = defaultdict(list)
    for product in sums:
        families[product.family].append(product)
    roots = {family: [x.literals[0] for x in own] for family, own in families.items()}
    present = set(graph.cone(product.literals[0] for product in sums))
    settings: dict[Hashable, Setting] = {}
    switched: dict[Hashable, Switched] = {family: defaultdict(list) for family in families}

    @cache
    def left_by(cause: int, family: Hashable) -> set[int]:
        return set(graph.support(graph.substitute(roots[family], {cause: TRUE})))

    def switch(name: Hashable, wiring: Mapping[Hashable, Mapping[int, int]]) -> int:
        variable = terms.variable("(switch)", terms.constant(0), (name,))
        for family, replacements in wiring.items():
            for node, literal in replacements.items():
                switched[family][node].append((variable, literal))
        return variable >> 1

    for name, scenario in changes.items():
        leaves = scenario.leaves()
        fixed, raised, redrawn = (
            {node: x for node, x in part.items() if node in present}
            for part in leaves or Leaves({}, {}, {})
        )
        several = len(fixed) + len(raised) > 1
        if leaves and (redrawn or len(fixed) > 1 or (several and scenario.ruled_out())):
            settings[name] = _shifting(terms, Leaves(fixed, raised, redrawn))
        elif leaves and len(fixed) <= 1 and not raised:
            if fixed:
                settings[name] = Setting(*fixed.popitem())
        elif leaves and list(fixed.values()) in ([], [TRUE]) and len(raised) == 1:
            # Node 0 stands for a member that the logic lacks.
            node, (cause, added) = next(iter(fixed), 0), raised.popitem()
            # Where the common cause hides the member, the cause alone stands for the two.
            if seen := [family for family in families if node in left_by(cause, family)]:
                wiring = {family: {cause: TRUE} for family in families}
                cause = switch(name, wiring | {x: {cause: TRUE, node: TRUE} for x in seen})
            settings[name] = Setting(node, TRUE, instead=(cause, added))
        elif own := {n: x for n, x in scenario.literals().items() if n in present and x != 2 * n}:
            settings[name] = Setting(switch(name, dict.fromkeys(families, own)), TRUE)
    # A certain event that no change can make false is a constant, which keeps diagrams small.
    moving = {x.node for x in settings.values() if x.state == FALSE}
    moving.update(*switched.values(), *(x.others for x in settings.values()))
    variables = (node for node in present - moving if not graph.args[node])
    certain = {node: TRUE for node in variables if terms.value(terms.key(node).probability) == 1}
    addends = []
    for family, members in families.items():
        wired = graph.substitute(_with_switches(graph, roots[family], switched[family]), certain)
        for at, part in enumerate(disjoint_parts(graph, wired)):
            addends += [
                Addend(x.weight, y, (family, at)) for x, y in zip(members, part, strict=True)
            ]
    return addends, settings


def _shifting(terms: Terms, leaves: Leaves) -> Setting:
    """Every change as a new probability, but for one variable that is set."""
    node, state = leaves.fixed.popitem() if leaves.fixed else (0, TRUE)
    others = {n: terms.constant(x) for n, x in leaves.fixed.items()} | leaves.redrawn
    for n, added in leaves.raised.items():
        others[n] = terms.apply("blend", added, terms.key(n).probability, terms.constant(1))
    return Setting(node, state, others)


def _with_switches(graph: Graph, roots: Sequence[int], switched: Switched) -> list[int]:
    """With one switch true, the roots are what substituting its literals alone would give."""
    changed: dict[int, int] = {}

    def renamed(literal: int) -> int:
        return changed[literal >> 1] ^ (literal & 1) if literal >> 1 in changed else literal

    for node in graph.cone(roots) if switched else ():
        args = graph.args[node]
        if any(arg >> 1 in changed for arg in args):
            changed[node] = graph.at_least(graph.needed[node], [renamed(arg) for arg in args])
        for switch, literal in switched.get(node, ()):
            changed[node] = graph.choice(switch, literal, renamed(2 * node))
    return [renamed(root) for root in roots]
