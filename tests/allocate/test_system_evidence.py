import itertools
import json
import math

import numpy as np
import pytest
from scipy import stats

import opsa_uq
from opsa_uq.errors import InputError

PAIR = {"TOP": "or C1 C2"}
TREE = {"TOP": "or G C", "G": "and A B"}
UNIFORM = {"kind": "uniform", "lower": 0, "upper": 1}
LEVELS = (0.05, 0.5, 0.95)


def data(failures, demands, **gate):
    return {"failures": failures, "demands": demands, **gate}


ON_TOP = [data(1, 10, gate="TOP")]
PROCESSES = {
    1: {
        "input": [
            {"name": "C1", **UNIFORM, "evidence": data(1, 10)},
            {"name": "C2", **UNIFORM, "evidence": data(0, 10)},
        ]
    },
    2: {"prior": [{"gate": "TOP", **UNIFORM}], "evidence": ON_TOP},
    3: {"input": [{"name": "C*", **UNIFORM}], "evidence": ON_TOP},
}


def posterior(priors, evidence, outcome):
    """Bayes' rule over every combination of the (value, mass) pairs of A, B and C."""
    values, weights = [], []
    for (a, x), (b, y), (c, z) in itertools.product(*priors):
        found = {"A": a, "G": a * b, "TOP": 1 - (1 - a * b) * (1 - c)}
        likelihood = math.prod(
            found[e["gate"]] ** e["failures"]
            * (1 - found[e["gate"]]) ** (e["demands"] - e["failures"])
            for e in evidence
        )
        values.append(found[outcome])
        weights.append(x * y * z * likelihood)
    return np.array(values), np.array(weights) / sum(weights)


def quantile(values, weights, level):
    order = np.argsort(values)
    return values[order][np.cumsum(weights[order]) >= level][0]


@pytest.mark.parametrize(("process", "mean"), [(1, 17 / 72), (2, 1 / 6), (3, 181 / 756)])
def test_guarros_means(system, process, mean):
    result = opsa_uq.evaluate(system(PAIR, PROCESSES[process]))["TOP"]
    assert result.mean == pytest.approx((mean, mean), rel=5e-3)
    assert abs(result.mean.lower - mean) < 4 * result["method"]["standard_error"]["lower"]


@pytest.mark.parametrize("process", PROCESSES)
def test_guarros_quantiles(system, shared_data, process):
    cases = json.loads((shared_data / "published-cases.json").read_text("utf-8"))
    (known,) = (c["recomputed"] for c in cases if c["id"] == f"guarro.process{process}")
    result = opsa_uq.evaluate(system(PAIR, PROCESSES[process]), samples=100_000)["TOP"]
    expected = [known[key] for key in ("q05", "median", "q95")]
    assert [result.quantile(level).upper for level in LEVELS] == pytest.approx(expected, rel=0.01)


def test_the_effective_sample_size(system):
    # Under a uniform prior, E[L]^2 / E[L^2] is a ratio of Beta functions.
    from scipy.special import beta

    result = opsa_uq.evaluate(system(PAIR, PROCESSES[2]), samples=20_000)["TOP"]
    expected = 20_000 * beta(2, 10) ** 2 / beta(3, 19)
    assert result["method"]["effective_samples"] == pytest.approx(expected, rel=0.01)


def test_data_far_sharper_than_the_prior(system):
    model = system(PAIR, PROCESSES[3] | {"evidence": [data(0, 200, gate="TOP")]})
    result = opsa_uq.evaluate(model)["TOP"]
    assert result.mean == pytest.approx([1 - (201 / 202) ** 2] * 2, rel=5e-3)
    assert result["method"]["effective_samples"] > 5000
    assert any("effective samples" in w for w in opsa_uq.evaluate(model, samples=100).warnings)


def test_two_records_equal_their_sum(system):
    split = PROCESSES[2] | {"evidence": [data(1, 4, gate="TOP"), data(2, 16, gate="TOP")]}
    result = opsa_uq.evaluate(system(PAIR, split), samples=40_000)["TOP"]
    found = [result.quantile(level).lower for level in LEVELS]
    assert found == pytest.approx(stats.beta(4, 18).ppf(LEVELS), rel=0.01)


@pytest.mark.parametrize("outcome", ["TOP", "G", "A"])
@pytest.mark.parametrize(
    "evidence", [ON_TOP, [data(0, 30, gate="G")], [data(2, 9, gate="G"), data(3, 20, gate="TOP")]]
)
def test_discrete_inputs_are_exact(system, evidence, outcome):
    priors = [
        [(0.1, 0.5), (0.4, 0.3), (0.9, 0.2)],
        [(0.0, 0.25), (0.2, 0.35), (0.7, 0.4)],
        [(0.01, 0.9), (0.3, 0.1)],
    ]
    entries = {
        name: {"kind": "discrete", "values": [v for v, _ in p], "masses": [m for _, m in p]}
        for name, p in zip("ABC", priors, strict=True)
    }
    model = system(TREE, [entries, {"evidence": evidence}])
    result = opsa_uq.evaluate(model, targets=outcome)[outcome]
    values, weights = posterior(priors, evidence, outcome)
    assert not result["method"]["sampled"]
    assert result.mean == pytest.approx([values @ weights] * 2, rel=1e-12)
    assert result.exceedance(0.15) == pytest.approx([weights[values > 0.15].sum()] * 2, abs=1e-12)
    for level in LEVELS:
        assert result.quantile(level) == pytest.approx([quantile(values, weights, level)] * 2)


@pytest.mark.parametrize("seed", range(12))
def test_imprecise_inputs_enclose_every_precise_posterior(system, seed):
    rng = np.random.default_rng(seed)
    focal = {}
    for name in "ABC":
        ends = np.sort(rng.uniform(0, 0.8, (3, 2)))
        ends[:, 1] = ends[:, 0] + (ends[:, 1] - ends[:, 0]) * rng.choice([0.1, 1])
        # Every third case has boxes in which the data can be impossible.
        ends[0, 0] *= seed % 3 > 0
        focal[name] = np.column_stack([ends, rng.dirichlet([2, 2, 2])]).tolist()
    evidence = [data(int(rng.integers(4)), 12, gate="TOP"), data(seed % 2, 5, gate="G")]
    entries = {name: {"kind": "dempster-shafer", "focal": rows} for name, rows in focal.items()}
    model = system(TREE, [entries, {"evidence": evidence}])
    results = opsa_uq.evaluate(model, targets=["TOP", "A"])

    def inside(low, high):
        return low + (high - low) * rng.choice([1e-6, 1, rng.random()])

    for outcome, result in results.items():
        for _ in range(60):
            priors = [[(inside(a, b), mass) for a, b, mass in rows] for rows in focal.values()]
            values, weights = posterior(priors, evidence, outcome)
            assert result.mean.lower - 1e-12 <= values @ weights <= result.mean.upper + 1e-12
            for level in LEVELS:
                low, high = result.quantile(level)
                assert low - 1e-12 <= quantile(values, weights, level) <= high + 1e-12
            belief, plausibility = result.exceedance(0.3)
            assert belief - 1e-12 <= weights[values > 0.3].sum() <= plausibility + 1e-12


def test_an_interval_beside_a_distribution_encloses_each_of_its_values(system):
    entries = {"C1": {"kind": "beta", "alpha": 1, "beta": 9}}
    entries["C2"] = {"kind": "interval", "lower": 0.02, "upper": 0.05}
    result = opsa_uq.evaluate(system(PAIR, [entries, {"evidence": [data(6, 20, gate="TOP")]}]))
    first = stats.beta(1, 9).ppf((np.arange(4000) + 0.5) / 4000)
    low, high = result["TOP"].mean
    for second in (
        0.02,
        0.035,
        0.05,
        *(np.where(first < 0.2, *x) for x in ((0.02, 0.05), (0.05, 0.02))),
    ):
        top = 1 - (1 - first) * (1 - second)
        assert low < np.average(top, weights=stats.binom.pmf(6, 20, top)) < high
    # The prior's own mean is at most 0.145, so the data must have moved both ends.
    assert low > 0.145


def test_an_interval_alone_learns_nothing(system):
    entries = {"C*": {"kind": "interval", "lower": 0.0, "upper": 0.5}}
    result = opsa_uq.evaluate(system(PAIR, [entries, {"evidence": ON_TOP}]))["TOP"]
    assert result.mean == pytest.approx((0, 0.75))


def test_refusals(system):
    with pytest.raises(InputError, match="rules out"):
        opsa_uq.evaluate(system(PAIR, {"evidence": ON_TOP}, {"C1": 0, "C2": 0}))
    with pytest.raises(InputError, match="joint prior"):
        opsa_uq.evaluate(system(PAIR, PROCESSES[3]), epistemic="unknown")


@pytest.mark.parametrize("first", [(1e-4, 1e-2), (1e-4, 1e-4), (0, 1e-2)])
def test_a_posterior_beyond_the_priors_samples_is_enclosed(system, first):
    """With C1 at 1e-4, the data puts C2 far out in its prior's tail."""
    entries = {
        "C1": {"kind": "interval", "lower": first[0], "upper": first[1]},
        "C2": {"kind": "lognormal", "mu": -9.7, "sigma": 1},
    }
    scores = np.linspace(-9, 9.5, 20_001)
    second = np.exp(-9.7 + scores)
    weights = stats.norm.pdf(scores) * stats.binom.pmf(10, 1000, 1 - (1 - 1e-4) * (1 - second))
    model = system(PAIR, [entries, {"evidence": [data(10, 1000, gate="TOP")]}])
    results = opsa_uq.evaluate(model, targets="C2")
    (low, high), errors = results["C2"].mean, results["C2"]["method"]["standard_error"]
    mean, above = (np.average(x, weights=weights) for x in (second, second > 4e-3))
    assert low - 3 * errors["lower"] < mean < high + 3 * errors["upper"]
    assert results["C2"].exceedance(4e-3)[1] >= above - 0.01 > 0.5
    assert high < 0.1
