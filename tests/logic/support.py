"""Formulas to test on, and plain ways to evaluate formulas and diagrams."""

import csv
import random
from functools import partial

import numpy as np
from lxml import etree

from opsa_uq.diagrams.logic.diagram import OVER, UNDER, Budget
from opsa_uq.diagrams.logic.graph import Graph
from opsa_uq.diagrams.logic.related import build_diagrams
from opsa_uq.diagrams.logic.search import build_diagram
from opsa_uq.diagrams.logic.table import HIGH, LEVEL, LOW
from opsa_uq.diagrams.program.gauges import RootsGauge
from opsa_uq.runtime import Runtime


def build(graph, roots, jobs=1, weights=None, **budget):
    budget, runtime = Budget(**budget), Runtime(jobs=jobs)
    if not budget.enclose:
        return build_diagram(graph, roots, budget, runtime)
    gauge = partial(RootsGauge, [[1.0] * len(roots)], weights, budget)
    return build_diagrams(graph, [roots], budget, runtime, gauge, [])[0]


def aralia(shared_data, name):
    model = etree.parse(shared_data / "aralia" / f"{name}.xml").getroot()
    formulas = {gate.get("name"): gate[0] for gate in model.iter("define-gate")}
    used = {gate.get("name") for gate in model.iter("gate")}
    graph, done = Graph(), {}

    def literal(element):
        name = element.get("name")
        if element.tag == "basic-event":
            return graph.variable(name)
        if element.tag == "gate":
            if name not in done:
                done[name] = literal(formulas[name])
            return done[name]
        args = [literal(child) for child in element]
        if element.tag == "not":
            return args[0] ^ 1
        if element.tag == "xor":
            return graph.choice(args[0], args[1] ^ 1, args[1])
        needed = {"and": len(args), "or": 1}.get(element.tag) or int(element.get("min"))
        return graph.at_least(needed, args)

    return graph, [literal(formulas[name]) for name in formulas if name not in used]


def aralia_expected(shared_data):
    with (shared_data / "aralia" / "expected.csv").open() as file:
        return {
            row["tree"]: (float(row["probability"]), int(row["minimal_cut_sets"]))
            for row in csv.DictReader(file)
        }


def random_formula(seed, most_variables=11, most_gates=25):
    """A graph whose variables are nodes 1 to n, some roots, and each root's truth table."""
    rng = random.Random(seed)
    graph, count = Graph(), rng.randint(2, most_variables)
    states = np.arange(1 << count)
    pool = [(graph.variable(k), (states >> k & 1).astype(bool)) for k in range(count)]
    unused = list(pool)
    # Left to chance, deep gates are nearly constant and their diagrams trivial.
    balanced = rng.random() < 0.6
    negation, sharing = rng.choice([0, 0, 0.1, 0.4]), rng.choice([0.1, 0.5, 1])

    def pick():
        fresh = unused and rng.random() > sharing
        literal, table = unused.pop(rng.randrange(len(unused))) if fresh else rng.choice(pool)
        return (literal ^ 1, ~table) if rng.random() < negation else (literal, table)

    for _ in range(rng.randint(1, most_gates)):
        args, tables = zip(*[pick() for _ in range(rng.choice([2, 2, 3, 3, 4, 5]))], strict=True)
        if rng.random() < negation / 2:
            gate = graph.choice(args[0], args[1] ^ 1, args[1]), tables[0] ^ tables[1]
        else:
            needed = rng.choice([1, len(args), rng.randint(1, len(args))])
            gate = graph.at_least(needed, args), np.sum(tables, axis=0) >= needed
        if balanced and not 0.15 < gate[1].mean() < 0.85:
            continue
        pool.append(gate)
        unused.append(gate)
    if balanced:
        args, tables = zip(*pool[-7:], strict=True)
        pool.append(
            (graph.at_least(len(args) // 2, args), np.sum(tables, axis=0) >= len(args) // 2)
        )
    chosen = [pool[-1]] + [pick() for _ in range(rng.choice([0, 0, 1, 3]))]
    return graph, [root for root, _ in chosen], [table for _, table in chosen]


def all_states(graph):
    """[graph node, state]: whether each variable of a random formula has failed."""
    states = np.arange(1 << len(graph.keys))
    values = np.zeros((len(graph.args), len(states)))
    for node in graph.keys:
        values[node] = states >> (node - 1) & 1
    return values


def evaluate(diagram, probabilities):
    """[root, UNDER or OVER, sample]: bounds on each root, for [graph node, sample] inputs."""
    probabilities = probabilities.reshape(len(probabilities), -1)
    nodes = diagram.nodes
    # By edge, so that nothing is found as one minus its complement.
    value = np.zeros((2 * len(nodes), 2, probabilities.shape[1]))
    value[1] = 1
    by_level = 1 + np.argsort(nodes[1:, LEVEL], kind="stable")
    starts = np.searchsorted(nodes[by_level, LEVEL], np.arange(len(diagram.variables) + 1))

    def bounds(pair):
        return np.stack([value[pair[UNDER], UNDER], value[pair[OVER], OVER]])

    for level, variable in reversed(list(enumerate(diagram.variables))):
        if variable >= 0:
            cases = [(probabilities[variable], 1 - probabilities[variable])]
        else:
            pair = diagram.modules[-1 - variable]
            cases = list(zip(bounds(pair), bounds(pair[::-1] ^ 1)[::-1], strict=True))
        here = by_level[starts[level] : starts[level + 1]]
        for sign in (0, 1):
            high, low = value[nodes[here, HIGH] ^ sign], value[nodes[here, LOW] ^ sign]
            found = np.array([p * high + q * low for p, q in cases])
            value[2 * here + sign, UNDER] = found[:, :, UNDER].min(axis=0)
            value[2 * here + sign, OVER] = found[:, :, OVER].max(axis=0)
    return np.array([bounds(pair) for pair in diagram.roots])


def gate_chain(depth, modular):
    """x0 or (x1 and (x2 or ...)). Unless `modular`, its last variable is used at the top too."""
    graph = Graph()
    root = deepest = graph.variable("deepest")
    for k in range(depth):
        root = (graph.any_of if k % 2 else graph.all_of)([graph.variable(k), root])
    if not modular:
        root = graph.any_of([root, graph.all_of([deepest, graph.variable("other")])])
    return graph, root
