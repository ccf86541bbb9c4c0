"""Builds the diagrams that some terms need, and joins them and the arithmetic into a program."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from opsa_uq.diagrams.logic.diagram import Budget
from opsa_uq.diagrams.logic.graph import FALSE
from opsa_uq.diagrams.logic.related import build_diagrams
from opsa_uq.diagrams.program.program import DROPPED, Program, Source, Stage, Step
from opsa_uq.diagrams.program.signs import signs_of
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.diagrams.tape.export import Exporter
from opsa_uq.diagrams.tape.tape import Tape
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.runtime import Runtime

if TYPE_CHECKING:
    from opsa_uq.diagrams.logic.narrowing import Gauge


def compile_terms(
    terms: Terms, outputs: Sequence[int], budget: Budget, runtime: Runtime
) -> Program:
    cone = terms.cone(outputs)
    chances = [number for number in cone if terms.nodes[number].op == "chance"]
    stages, sources = [], dict[int, Source]()
    for solved in terms.solved:
        if ready := [number for number in chances if number in solved.outputs]:
            chances = [number for number in chances if number not in solved.outputs]
            stages.append(Stage(solved.tape(ready), tuple(ready)))
            # A tape may still test a variable that a formula has lost.
            if missing := set(stages[-1].tape.leaves).difference(cone):
                cone = sorted({*cone, *terms.cone(list(missing))})
    if chances:
        tape, sources = _tape_of(terms, outputs, chances, budget, runtime)
        stages.append(Stage(tape, tuple(chances)))
    names = sorted(terms.nodes[n].data for n in cone if terms.nodes[n].op == "input")
    inputs = {name: row for row, name in enumerate(names)}
    signs = signs_of(terms, cone, inputs)
    return Program(
        inputs=inputs,
        points=np.array([terms.points[name] for name in names], float),
        steps=_steps(terms, cone, stages),
        outputs=list(outputs),
        signs=[signs[number] for number in outputs],
        sources=sources,
    )


def point_probabilities(terms: Terms, nodes: Sequence[int], runtime: Runtime) -> Array:
    """The point values of some variables' probabilities, indexed by graph node."""
    wanted = [terms.key(node).probability for node in nodes]
    found = np.zeros(len(terms.graph.args))
    found[list(nodes)] = compile_terms(terms, wanted, Budget(enclose=True), runtime.quiet()).point()
    return found


def _tape_of(
    terms: Terms, outputs: Sequence[int], chances: Sequence[int], budget: Budget, runtime: Runtime
) -> tuple[Tape, dict[int, Source]]:
    units: dict[Hashable, list[int]] = defaultdict(list)
    for number in chances:
        units[terms.units[number]].append(number)
    roots = [
        list({root: 0 for n in unit for root in terms.nodes[n].data if root != FALSE})
        for unit in units.values()
    ]
    variables = terms.graph.support([root for unit in roots for root in unit])
    members, differences = list(units.values()), []
    for unit, own in zip(members, roots, strict=True):
        place = {literal: at for at, literal in enumerate(own)}
        literals = (terms.nodes[number].data for number in unit)
        differences.append([(place.get(after), place.get(before)) for after, before in literals])

    def gauge() -> Gauge:
        from opsa_uq.diagrams.program.gauges import TermsGauge

        points = point_probabilities(terms, variables, runtime)
        return TermsGauge(terms, outputs, members, differences, points, budget)

    rows: dict[int, int] = {}
    sources = {}
    probabilities = {node: terms.key(node).probability for node in variables}
    leaves = {node: leaf for leaf, node in enumerate(variables)}
    exporter = Exporter(leaves, len(leaves))
    diagrams = build_diagrams(terms.graph, roots, budget, runtime, gauge, terms.precedents)
    for unit, diagram, pairs in zip(members, diagrams, differences, strict=True):
        rows.update(zip(unit, exporter.add(diagram, pairs), strict=True))
        for number, (after, _) in zip(unit, pairs, strict=True):
            sources[number] = Source(diagram, after, probabilities)
    table, ends = exporter.finish([rows[number] for number in chances])
    return Tape(table, [*probabilities.values(), DROPPED], ends), sources


def _steps(terms: Terms, cone: Sequence[int], tapes: Sequence[Stage]) -> list[Step | Stage]:
    """Run the chances in as few stages as the variables that wait for other chances allow."""
    depth = _depths(terms, cone)
    steps: list[Step | Stage] = []
    for stage in range(max(depth.values(), default=0) + 1):
        for tape, chances in tapes:
            if due := [at for at, number in enumerate(chances) if depth[number] == stage]:
                steps.append(Stage(tape.only(due), tuple(chances[at] for at in due)))
        steps += [
            Step(number, term, terms.trends.get(number, ()), terms.places.get(number))
            for number in cone
            if depth[number] == stage and (term := terms.nodes[number]).op != "chance"
        ]
    return steps


def _depths(terms: Terms, cone: Sequence[int]) -> dict[int, int]:
    """How many tapes must run, one after another, before each term is known."""
    feeds_logic = terms.probability_terms()
    depth: dict[int, int] = {}
    staged = False
    for number in cone:
        term = terms.nodes[number]
        if term.op != "chance":
            depth[number] = max((depth[arg] for arg in term.args), default=0)
        elif staged:
            support = terms.graph.support(term.data)
            depth[number] = 1 + max(depth[terms.key(node).probability] for node in support)
        else:
            depth[number] = 1
        staged = staged or (depth[number] > 0 and number in feeds_logic)
    return depth
