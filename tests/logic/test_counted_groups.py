"""Large common-cause groups, whose failures are counted, against their causes taken one by one."""

import itertools
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from pytest import approx

import opsa_uq
from mef_support import basic, events, gate, num, parameter, write
from opsa_uq.arithmetic.coverage import RATE_FACTOR, odds_of_failing
from opsa_uq.diagrams.logic import related, search
from opsa_uq.model import ccf
from opsa_uq.plant.quantify.counted_group import DRAW

HOURS = 8760


def group(name, model, members, factors):
    levels = "".join(
        f'<factor level="{level}">{x if isinstance(x, str) else num(x)}</factor>'
        for level, x in factors.items()
    )
    references = "".join(f'<basic-event name="{member}"/>' for member in members)
    return (
        f'<define-CCF-group name="{name}" model="{model}"><members>{references}</members>'
        f'<distribution><parameter name="{name}-Q"/></distribution>'
        f"<factors>{levels}</factors></define-CCF-group>"
    )


def by_size(model, size, factors, total):
    """The probability of one cause of each size, from the standard's formulas."""
    if model == "MGL":
        rho = {1: 1.0, **factors}
        own = {k: math.prod(rho[j] for j in range(1, k + 1)) * (1 - rho.get(k + 1, 0)) for k in rho}
    else:
        own = {k: k * x / sum(j * y for j, y in factors.items()) for k, x in factors.items()}
    return {k: total * x / math.comb(size - 1, k - 1) for k, x in own.items()}


def law_of_members(size, chances, own=None):
    """The probability of each set of failed members, as bits. `own` changes some own causes."""
    states = np.arange(1 << size)
    law = np.where(states == 0, 1.0, 0.0)
    for cause in range(1, 1 << size):
        p = (own or {}).get(cause, chances.get(cause.bit_count(), 0))
        law = (1 - p) * law + p * np.bincount(states | cause, law, len(law))
    return law


class Case:
    """A random tree over a group's members and four other events."""

    def __init__(self, seed, negations=True):
        rng = np.random.default_rng(seed)
        self.size = size = int(rng.integers(8, 10))
        self.model = ["MGL", "alpha-factor"][seed % 2]
        top = int(rng.integers(3, size + 1))
        self.factors = dict(zip(range(2, top + 1), rng.uniform(0.1, 0.7, top), strict=False))
        if self.model == "alpha-factor":
            self.factors = dict(enumerate(rng.dirichlet(np.ones(top)), start=1))
        self.total = float(10 ** rng.uniform(-4, -0.7))
        self.members = [f"M{at}" for at in range(size)]
        self.others = dict(zip("ABCD", rng.uniform(0.01, 0.4, 4), strict=True))
        open_names, self.gates = list(rng.permutation([*self.members, *self.others])), {}
        while len(open_names) > 1:
            taken = int(rng.integers(2, 5))
            args = list(dict.fromkeys([*open_names[:taken], rng.choice(self.members)]))
            name = f"G{len(self.gates)}" if len(open_names) > taken else "TOP"
            negated = negations and name != "TOP" and rng.random() < 0.15
            self.gates[name] = int(rng.integers(1, len(args) + 1)), args, negated
            open_names = [*open_names[taken:], name]

    def load(self, folder, study=None, body=""):
        body += group("V", self.model, self.members, self.factors)
        body += parameter("V-Q", num(self.total))
        body += "".join(basic(name, p) for name, p in self.others.items())
        for name, (needed, args, negated) in self.gates.items():
            formula = f'<atleast min="{needed}">{events(" ".join(args))}</atleast>'
            body += gate(name, f"<not>{formula}</not>" if negated else formula)
        return opsa_uq.load(write(folder, body), uncertainty=study)

    def risk(self, total=None, failed=0, given=0, own=None, factors=None):
        """`failed` members are just set true, and the law is conditioned on the `given` ones."""
        chances = by_size(self.model, self.size, factors or self.factors, total or self.total)
        law, states = law_of_members(self.size, chances, own), np.arange(1 << self.size)
        law = np.where(states & given == given, law, 0)
        risk = 0.0
        for others in itertools.product([0, 1], repeat=4):
            known = {m: (states | failed) >> at & 1 for at, m in enumerate(self.members)}
            known |= dict(zip(self.others, others, strict=True))
            for name, (needed, args, negated) in self.gates.items():
                known[name] = (sum(known[arg] for arg in args) >= needed) ^ np.int64(negated)
            weight = math.prod(p if known[x] else 1 - p for x, p in self.others.items())
            risk += weight * (law * known["TOP"]).sum()
        return risk / law.sum()


@pytest.fixture(autouse=True)
def always_through_plain_variables(monkeypatch, request):
    """Ordering the draws like other variables gives the same values, but far too slowly."""

    def check(module, name):
        real = getattr(module, name)

        def checked(graph, roots, *rest):
            found = real(graph, roots, *rest)
            assert found or all(graph.keys[node].event != DRAW for node in graph.support(roots))
            return found

        monkeypatch.setattr(module, name, checked)

    if "enclosure" not in request.node.name:
        check(related, "uses_draws")
        check(search, "diagram_with_draws")


@pytest.mark.parametrize("seed", range(12))
def test_members_scattered_through_a_tree(tmp_path, seed):
    case = Case(seed)
    assert opsa_uq.evaluate(case.load(tmp_path))["TOP"].point == approx(
        case.risk(), rel=1e-11, abs=0
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12, 18))
@pytest.mark.parametrize("failed", [["M2"], ["M0", "M5"], ["M1", "M3", "M7"]])
@pytest.mark.parametrize("cause", ["maintenance", "potential-ccf"])
def test_failed_members(tmp_path, seed, failed, cause):
    case, bits = Case(seed), sum(1 << int(name[1]) for name in failed)
    found = opsa_uq.precursor(case.load(tmp_path), failed, HOURS, cause=cause, explain=False)["TOP"]
    after = case.risk(failed=bits, given=bits * (cause == "potential-ccf"))
    assert found["conditional"] == approx(after, rel=1e-10, abs=0)
    assert found.point == approx(after - case.risk(), rel=1e-8, abs=1e-14 * after)


def test_a_degraded_member_has_failed_with_the_extra_probability(tmp_path):
    case = Case(3)
    condition = {"event": "M4", "probability": 0.3, "cause": "independent", "duration": HOURS}
    found = opsa_uq.precursor(case.load(tmp_path), conditions=[condition], explain=False)["TOP"]
    normal = opsa_uq.evaluate(case.load(tmp_path), targets="M4")["M4"].point
    extra = (0.3 - normal) / (1 - normal)
    expected = extra * case.risk(failed=1 << 4) + (1 - extra) * case.risk()
    assert found["conditional"] == approx(expected, rel=1e-10, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["maintenance", "potential-ccf"])
def test_screening_agrees_with_single_failures(tmp_path, cause):
    case = Case(4)
    found = opsa_uq.screen(case.load(tmp_path), HOURS, cause=cause)
    assert set(found) == {*case.members, *case.others}
    for at, member in enumerate(case.members):
        after = case.risk(failed=1 << at, given=(cause == "potential-ccf") << at)
        assert found[member].point == approx(after - case.risk(), rel=1e-7, abs=1e-14)


def uncertain_total(case, lower, upper):
    entry = {"name": "V-Q", "kind": "interval", "lower": lower * case.total}
    return {"format": 1, "input": [entry | {"upper": upper * case.total}]}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20, 26))
def test_bounds_hold_the_range_over_an_uncertain_total_and_little_more(tmp_path, seed):
    case = Case(seed, negations=seed % 3 == 0)
    model, totals = case.load(tmp_path, uncertain_total(case, 0.3, 3)), np.linspace(0.3, 3, 7)
    risks = np.array([case.risk(x * case.total) for x in totals])
    after = np.array([case.risk(x * case.total, given=4) for x in totals])
    increase = opsa_uq.precursor(model, "M2", HOURS, cause="potential-ccf", explain=False)
    for found, reached in ((opsa_uq.evaluate(model), risks), (increase, after - risks)):
        lower, upper = found["TOP"].mean
        slack = 1e-10 * abs(reached).max()
        assert lower <= reached.min() + slack and reached.max() - slack <= upper
        assert upper - lower <= 1.05 * np.ptp(reached)


def test_bounds_hold_the_range_over_an_uncertain_factor(tmp_path):
    case = Case(2)
    factors, case.factors = case.factors, case.factors | {3: '<parameter name="gamma"/>'}
    study = {"format": 1, "input": [{"name": "gamma", "kind": "interval", "lower": 0, "upper": 1}]}
    model = case.load(tmp_path, study, parameter("gamma", num(0.4)))
    risks = [case.risk(factors=factors | {3: x}) for x in np.linspace(0, 1, 6)]
    lower, upper = opsa_uq.evaluate(model)["TOP"].mean
    assert lower <= min(risks) * (1 + 1e-10) and max(risks) <= upper * (1 + 1e-10)
    assert upper - lower <= 1.05 * np.ptp(risks)


@pytest.mark.slow
def test_importance_lists_own_causes_and_counts(tmp_path):
    case = Case(5, negations=False)
    model = case.load(tmp_path, uncertain_total(case, 0.5, 2))
    found = opsa_uq.importance(model, indicators="birnbaum", top=30)["TOP"]["events"]
    measures = {entry["event"]: entry["measures"]["birnbaum"] for entry in found}
    counts = {f"[{k} of V]" for k in range(2, case.size + 1)}
    assert set(measures) == {*(f"[{m}]" for m in case.members), *case.others, *counts}
    expected = case.risk(own={2: 1.0}) - case.risk(own={2: 0.0})
    assert measures["[M1]"]["point"] == approx(expected, rel=1e-9, abs=0)
    for measure in measures.values():
        slack = 1e-9 * abs(measure["point"])
        assert (
            measure["mean"]["lower"] - slack <= measure["point"] <= measure["mean"]["upper"] + slack
        )


def voting(folder, size, needed, factors, total):
    members = [f"M{at}" for at in range(size)]
    body = group("V", "alpha-factor", members, factors) + parameter("V-Q", num(total))
    top = gate("TOP", f'<atleast min="{needed}">{events(" ".join(members))}</atleast>')
    return opsa_uq.load(write(folder, body + top))


@pytest.mark.parametrize(
    ("size", "needed", "levels", "total"),
    [(16, 9, 16, 1e-3), (16, 15, 3, 1e-7), (24, 5, 24, 0.9), (50, 10, 50, 1e-5)],
)
def test_k_out_of_n_against_inclusion_and_exclusion(tmp_path, size, needed, levels, total):
    factors = {k: 0.3**k / sum(0.3**j for j in range(1, levels + 1)) for k in range(1, levels + 1)}
    chances = by_size("alpha-factor", size, factors, total)
    with localcontext(prec=150):
        # The probability that no cause touches a member outside a given set of j.
        within = [
            math.prod(
                (1 - Decimal(p)) ** (math.comb(size, k) - math.comb(j, k))
                for k, p in chances.items()
            )
            for j in range(size + 1)
        ]
        expected = sum(
            math.comb(size, k) * math.comb(k, j) * (-1) ** (k - j) * within[j]
            for k in range(needed, size + 1)
            for j in range(k + 1)
        )
    found = opsa_uq.evaluate(voting(tmp_path, size, needed, factors, total))["TOP"].point
    assert found == approx(float(expected), rel=1e-10, abs=0)


def test_cut_sets_name_each_cause_while_there_are_few(tmp_path):
    factors = {1: 0.9, 2: 0.06, 3: 0.04}
    model = voting(tmp_path, 8, 3, factors, 1e-3)
    best = by_size("alpha-factor", 8, factors, 1e-3)[3]
    for found in (opsa_uq.cutsets(model), opsa_uq.evaluate(model, explain=True)):
        first = found["TOP"]["cutsets"][0]
        assert (first["events"][0].count("M"), first["probability"]) == (3, approx(best))
    sums = opsa_uq.evaluate(model, approximations=True)["TOP"]["approximations"]
    assert sums == approx(opsa_uq.cutsets(model)["TOP"]["approximations"], rel=1e-12, abs=0)
    many = voting(tmp_path, 20, 3, dict.fromkeys(range(1, 21), 0.05), 1e-3)
    found = opsa_uq.evaluate(many, explain=True)
    assert "cutsets" not in found["TOP"].to_dict() and "1,048,575 causes" in found.warnings[-1]
    with pytest.raises(opsa_uq.LimitError, match="cut sets, rules and dependent events need"):
        opsa_uq.cutsets(many)


def test_an_enclosure_holds_the_value(tmp_path):
    case = Case(7)
    found = opsa_uq.evaluate(case.load(tmp_path), node_limit=400)["TOP"].to_dict()
    lower, upper = found["point_bounds"].values()
    assert lower <= case.risk() <= upper


def test_slopes_hold_the_difference_quotients():
    rng = np.random.default_rng(0)
    cases = [(odds_of_failing(count, 9, (2, 3, 7)), 4, 0.05) for count in (2, 5, 9)]
    for operation, arity, scale in (*cases, (RATE_FACTOR, 1, 0.9), (RATE_FACTOR, 1, 2e-3)):
        low, high = np.sort(rng.uniform(0, scale, (2, arity, 50)), axis=0)
        for at, (least, most) in enumerate(operation.slopes(*zip(low, high, strict=True))):
            moved = np.where(np.arange(arity)[:, None] == at, high, low)
            quotient = (operation.value(*moved) - operation.value(*low)) / (high - low)[at]
            assert (least <= quotient * (1 + 1e-8)).all() and (quotient <= most * (1 + 1e-8)).all()


def test_two_large_groups_in_a_generated_tree(shared_data):
    model = opsa_uq.load(shared_data / "large-ccf" / "BE_500_1_CCF.xml")
    assert opsa_uq.evaluate(model)["root"].point == approx(6.86304e-23, rel=1e-6, abs=0)


def two_systems(folder, study):
    """Two groups meet in an event tree, in which one branch changes a group's total."""
    valves, rods = ([f"{letter}{at}" for at in range(5)] for letter in "VR")
    body = group("V", "MGL", valves, {2: 0.2, 3: 0.4}) + parameter("V-Q", num(0.02))
    body += group("R", "alpha-factor", rods, {1: 0.9, 2: 0.06, 3: 0, 4: 0.04}) + parameter(
        "R-Q", num(0.05)
    )
    body += gate("RELIEF", f'<atleast min="3">{events("V3 V0 R1 V4 V1")}</atleast>')
    body += gate("TRIP", f'<atleast min="2">{events("R4 V2 R0 R2 V0")}</atleast>')

    def fork(name, works, fails):
        failure = f'<gate name="{name}"/>'
        return (
            f'<fork functional-event="F-{name}"><path state="works">'
            f"<collect-formula><not>{failure}</not></collect-formula>{works}</path>"
            f'<path state="fails"><collect-formula>{failure}</collect-formula>{fails}</path></fork>'
        )

    ends = {name: f'<sequence name="{name}"/>' for name in ("OK", "CD1", "CD2")}
    tree = fork("TRIP", fork("RELIEF", ends["OK"], ends["CD1"]), ends["CD2"])
    for name, change in (("A", ""), ("B", f'<set-parameter name="V-Q">{num(0.1)}</set-parameter>')):
        body += (
            f'<define-initiating-event name="{name}" event-tree="{name}-TREE"/>'
            f'<define-event-tree name="{name}-TREE"><define-functional-event name="F-TRIP"/>'
            '<define-functional-event name="F-RELIEF"/>'
            + "".join(f'<define-sequence name="{name}-{end}"/>' for end in ends)
            + f"<initial-state>{change}"
            + tree.replace('sequence name="', f'sequence name="{name}-')
            + "</initial-state></define-event-tree>"
        )
    return opsa_uq.load(write(folder, body), uncertainty=study)


@pytest.mark.parametrize("epistemic", ["independent", "unknown"])
def test_counting_agrees_with_listing_in_an_event_tree(tmp_path, monkeypatch, epistemic):
    study = {"format": 1, "input": [{"name": "R-Q", "kind": "lognormal", "error-factor": 3}]}
    model, found = two_systems(tmp_path, study), []
    options = {"sequences": "*CD*", "samples": 200, "epistemic": epistemic}
    for fewest in (5, 8):
        monkeypatch.setattr(ccf, "_FEWEST_COUNTED", fewest)
        results = [*opsa_uq.evaluate(model, **options).values()]
        for failed, cause in (("V0", "maintenance"), (["V0", "R2"], "potential-ccf")):
            increase = opsa_uq.precursor(model, failed, 72, cause=cause, targets="total", **options)
            results.append(increase["total"])
        found.append([x for result in results for x in (result.point, *result.quantile(0.5))])
    assert len(found[0]) > 15 and found[0] == approx(found[1], rel=1e-9, abs=0)
