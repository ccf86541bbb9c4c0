"""Models whose means are hard to sample, and known from a closed form or a quadrature.

As a script, `python -m engine.known_means SEEDS [CASE...]` in tests/ counts how often each mean
lies within two of its stated standard errors.
"""

import math
import sys
import tempfile
from pathlib import Path
from statistics import NormalDist

import numpy as np
from scipy import stats

import opsa_uq
from engine.brute import events, gates, load, parameters

Z95 = NormalDist().inv_cdf(0.95)
SCORES = np.linspace(-9, 12, 42_001)
MASSES = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()
CASES = {}


def case(function):
    """A case gives a model's body, its study, the true mean or its two ends, and any options."""
    CASES[function.__name__] = function
    return function


def lognormal(mean, factor, **more):
    return {"kind": "lognormal", "mean": mean, "error-factor": factor, **more}


def values(mean, factor, scores=SCORES):
    sigma = math.log(factor) / Z95
    return np.minimum(mean * np.exp(sigma * scores - sigma**2 / 2), 1)


def moment(mean, factor, power=1):
    """Of a lognormal that is cut off at 1."""
    sigma = math.log(factor) / Z95
    mu = math.log(mean) - sigma**2 / 2
    whole = math.exp(power * mu + (power * sigma) ** 2 / 2)
    return whole * stats.norm.cdf(-mu / sigma - power * sigma) + stats.norm.cdf(mu / sigma)


def using(name, *users):
    return events(**dict.fromkeys(users, f'<parameter name="{name}"/>')) + parameters(**{name: 0.1})


def plain(*names):
    return events(**dict.fromkeys(names, 1e-3))


def power(count, mean, factor):
    body = gates(TOP=("and", *"abcd"[:count])) + using("p", *"abcd"[:count])
    return body, {"p": lognormal(mean, factor)}, moment(mean, factor, count)


@case
def four_lognormals():
    body = gates(TOP=("and", *"abcd")) + plain(*"abcd")
    return body, {"*": lognormal(1e-3, 30)}, moment(1e-3, 30) ** 4


@case
def shared_squared():
    return power(2, 1e-3, 10)


@case
def shared_mildly():
    return power(2, 1e-3, 2.5)


@case
def shared_cubed_and_cut_off():
    return power(3, 1e-4, 30)


@case
def four_squares():
    body = gates(TOP=("and", *"abcdefgh"))
    body += "".join(using(f"p{x}", x, y) for x, y in zip("aceg", "bdfh", strict=True))
    return body, {"p?": lognormal(1e-2, 5)}, moment(1e-2, 5, 2) ** 4


@case
def two_mild_squares():
    body = gates(TOP=("or", ("and", "a", "b"), ("and", "c", "d")))
    body += using("p", "a", "b") + using("q", "c", "d")
    return body, {"[pq]": lognormal(1e-2, 2.5)}, 1 - (1 - moment(1e-2, 2.5, 2)) ** 2


@case
def a_group_and_a_lone_input():
    body = gates(TOP=("and", *"abcd")) + plain(*"abcd")
    study = {"[abc]": lognormal(1e-3, 10, shared=True), "d": lognormal(1e-3, 30)}
    return body, study, moment(1e-3, 10, 3) * moment(1e-3, 30)


@case
def a_rank_correlated_group():
    body = gates(TOP=("and", *"abc")) + plain(*"abc")
    study = {
        "input": [{"name": "*", **lognormal(1e-7, 10, group="g")}],
        "group": [{"name": "g", "dependence": "rank", "correlation": 0.5}],
    }
    return body, study, 1e-21 * math.exp(6 * math.sin(math.pi / 12) * (math.log(10) / Z95) ** 2)


@case
def a_shared_rate():
    run = '<exponential><parameter name="r"/><float value="24"/></exponential>'
    body = gates(TOP=("and", *"abc")) + events(a=run, b=run, c=run) + parameters(r=1e-5)
    return body, {"r": lognormal(1e-5, 15)}, MASSES @ (-np.expm1(-24 * values(1e-5, 15))) ** 3


@case
def common_cause_factors():
    body = gates(TOP=("and", *"abc")) + parameters(q=1e-2, f=1e-3)
    members = "".join(f'<basic-event name="{name}"/>' for name in "abc")
    body += (
        f'<define-CCF-group name="G" model="beta-factor"><members>{members}</members>'
        '<distribution><parameter name="q"/></distribution>'
        '<factor level="3"><parameter name="f"/></factor></define-CCF-group>'
    )
    q, f, masses = values(1e-2, 10)[::20, None], values(1e-3, 10)[::20], MASSES[::20] * 20
    top = q * f + (1 - q * f) * (q * (1 - f)) ** 3
    return body, {"q": lognormal(1e-2, 10), "f": lognormal(1e-3, 10)}, masses @ top @ masses


@case
def a_risk_increase():
    body = gates(TOP=("and", *"abcd")) + plain("a", "d") + using("p", "b", "c")
    study = {"[ad]": lognormal(1e-3, 30), "p": lognormal(1e-3, 10)}
    mean = (1 - moment(1e-3, 30)) * moment(1e-3, 30) * moment(1e-3, 10, 2)
    return body, study, mean * 72 / 8760, {"failed": "a", "duration": 72}


def between(low, high, factor):
    return lognormal({"kind": "interval", "lower": low, "upper": high}, factor)


@case
def both_ends():
    body = gates(TOP=("and", *"abc")) + using("p", "a", "b") + plain("c")
    ends = [moment(mean, 10, 2) * moment(mean, 10) for mean in (1e-4, 1e-3)]
    return body, {"[pc]": between(1e-4, 1e-3, 10)}, ends


@case
def both_ends_of_an_increase():
    body = gates(TOP=("and", *"abcd")) + plain(*"abcd")
    low, high = moment(1e-4, 20), moment(1e-3, 20)
    ends = np.array([(1 - high) * low**3, (1 - low) * high**3]) * 72 / 8760
    return body, {"*": between(1e-4, 1e-3, 20)}, ends, {"failed": "a", "duration": 72}


@case
def a_tail_that_no_sample_shows():
    body = gates(TOP=("or", "x", ("and", "a", "b"))) + plain("x") + using("p", "a", "b")
    rare = {"kind": "discrete", "values": [1e-5, 0.5], "masses": [1 - 4e-6, 4e-6]}
    study = {"p": rare, "x": {"kind": "uniform", "lower": 0, "upper": 2e-6}}
    return body, study, 1 - (1 - 1e-6) * (1 - 1e-6 - 1e-10 * (1 - 4e-6))


@case
def hundreds_of_inputs():
    """Each of 100 trains fails by a pair that shares a parameter, and by an event of its own."""
    rng, body, study, working = np.random.default_rng(1), "", {}, 1
    for k in range(100):
        mean, factor = 10 ** rng.uniform(-4, -3), int(rng.choice([3, 5, 10, 15]))
        body += using(f"p{k}", f"a{k}", f"b{k}") + plain(f"c{k}")
        study |= {f"p{k}": lognormal(mean, factor), f"c{k}": lognormal(1e-2, 10)}
        working *= 1 - moment(mean, factor, 2) * moment(1e-2, 10)
    body += gates(TOP=("or", *(("and", f"a{k}", f"b{k}", f"c{k}") for k in range(100))))
    return body, study, 1 - working


def seen(**records):
    found = [{"gate": g, "failures": k, "demands": n} for g, (k, n) in records.items()]
    return {"evidence": found}


def posterior_mean(top, masses, failures, demands):
    return np.average(top, weights=masses * stats.binom.pmf(failures, demands, top))


def series(count, failures, demands):
    """The law of -ln(1 - top) is a convolution. The inputs have mean 1e-3 and error factor 3."""
    hazards, sigma = np.arange(7500) * 4e-5, math.log(3) / Z95
    law = stats.lognorm(sigma, scale=1e-3 * math.exp(-(sigma**2) / 2))
    masses = one = -np.diff(law.sf(-np.expm1(-hazards - 2e-5)), prepend=1)
    for _ in range(count - 1):
        masses = np.convolve(masses, one)[: len(one)]
    return posterior_mean(-np.expm1(-hazards), masses, failures, demands)


def in_series(count, failures, demands):
    names = [f"e{k}" for k in range(count)]
    study = [{"*": lognormal(1e-3, 3)}, seen(TOP=(failures, demands))]
    return gates(TOP=("or", *names)) + plain(*names), study, series(count, failures, demands)


@case
def evidence_on_two():
    return in_series(2, 8, 100)


@case
def evidence_with_twelve_modes():
    return in_series(12, 15, 100)


@case
def no_failure_of_sixty():
    names = [f"e{k}" for k in range(60)]
    each = posterior_mean(values(1e-3, 3), MASSES, 0, 2000)
    study = [{"*": lognormal(1e-3, 3)}, seen(TOP=(0, 2000))]
    return gates(TOP=("or", *names)) + plain(*names), study, 1 - (1 - each) ** 60


@case
def evidence_on_a_ridge():
    body = gates(TOP=("and", "a", "b")) + plain("a", "b")
    study = [{"*": lognormal(1e-3, 3)}, seen(TOP=(400, 4_000_000))]
    return body, study, posterior_mean(values(1e-6, 3 ** (2**0.5)), MASSES, 400, 4_000_000)


@case
def evidence_on_five_gates():
    trains = {f"G{k}": ("or", f"a{k}", f"b{k}") for k in range(5)}
    body = gates(TOP=("and", *trains), **trains)
    body += plain(*(name for formula in trains.values() for name in formula[1:]))
    study = [{"*": lognormal(1e-3, 3)}, seen(**dict.fromkeys(trains, (8, 100)))]
    return body, study, series(2, 8, 100) ** 5


@case
def evidence_on_overlapping_gates():
    """Either b explains both records, or a and c explain one each."""
    body = gates(TOP=("or", "b"), G=("or", "a", "b"), H=("or", "b", "c")) + plain(*"abc")
    outer, inner, masses = values(3e-3, 5)[::20], values(1e-3, 4)[::20], MASSES[::20]
    one = stats.binom.pmf(7, 100, 1 - np.outer(1 - inner, 1 - outer)) @ masses
    study = {"[ac]": lognormal(3e-3, 5), "b": lognormal(1e-3, 4)}
    mean = np.average(inner, weights=masses * one**2)
    return body, [study, seen(G=(7, 100), H=(7, 100))], mean


def rare_mode(train, study, top, masses):
    body = gates(TOP=("and", "x", "G"), G=train) + events(x=0.01)
    body += plain(*study)
    mean = posterior_mean(top, masses, 5, 20) * 0.99 * 72 / 8760
    return body, [study, seen(G=(5, 20))], mean, {"failed": "x", "duration": 72}


VALVE = {"kind": "uniform", "lower": 5e-5, "upper": 1.5e-4}
VALVES = 5e-5 + 1e-4 * (np.arange(200) + 0.5) / 200


def atoms(values, masses):
    return {"kind": "discrete", "values": values, "masses": masses}


@case
def evidence_for_a_rare_atom():
    pump, masses = [1e-3, 0.2], [0.99999, 1e-5]
    top = 1 - np.outer(1 - np.array(pump), 1 - VALVES)
    study = {"a": atoms(pump, masses), "v": VALVE}
    return rare_mode(("or", "a", "v"), study, top, np.array(masses)[:, None])


@case
def evidence_for_two_rare_atoms_at_once():
    pump, masses = [0, 0.5], [0.99999, 1e-5]
    study = {"a": atoms(pump, masses), "b": atoms(pump, masses)}
    study |= {f"v{k}": {"kind": "uniform", "lower": 1e-4, "upper": 1.001e-4} for k in range(10)}
    top = 1 - np.array([1, 0.75]) * (1 - 1.0005e-4) ** 10
    train = ("or", ("and", "a", "b"), *(f"v{k}" for k in range(10)))
    return rare_mode(train, study, top, np.array([1 - 1e-10, 1e-10]))


def rare_together(count, rare, usual, data=None):
    """An AND that `count` rare values make likely only together, beside 20 others of value `usual`.

    The first is shared by two events, so that the mean cannot be integrated.
    """
    names, others = [f"a{k}" for k in range(count)], [f"v{k}" for k in range(20)]
    body = gates(TOP=("or", ("and", "b", *names), *others)) + plain(*others)
    body += using("p0", "a0", "b") + "".join(using(f"p{k}", f"a{k}") for k in range(1, count))
    study = {"p*": atoms([0, 0.8], [1 - rare, rare])}
    study["v*"] = {"kind": "uniform", "lower": usual * 0.999, "upper": usual * 1.001}
    top = 1 - np.array([1, 1 - 0.8 ** (count + 1)]) * (1 - usual) ** 20
    masses = np.array([1 - rare**count, rare**count])
    if data is None:
        return body, study, masses @ top
    return body, [study, seen(TOP=data)], posterior_mean(top, masses, *data)


@case
def five_rare_atoms_at_once():
    return rare_together(5, 0.03, 1e-9)


@case
def evidence_for_five_rare_atoms_at_once():
    return rare_together(5, 0.05, 1e-3, (6, 20))


@case
def evidence_for_a_mode_under_one_sample():
    return rare_together(3, 0.01, 1e-3, (4, 20))


@case
def evidence_for_a_rare_source_between_two():
    spans, weights = [(1e-3, 2e-3), (0.2, 0.3), (0.98, 0.99)], [0.7, 1e-7, 0.3]
    sources = [
        {"kind": "uniform", "lower": low, "upper": high, "weight": weight}
        for (low, high), weight in zip(spans, weights, strict=True)
    ]
    pump = np.concatenate([a + (b - a) * (np.arange(500) + 0.5) / 500 for a, b in spans])
    study = {"a": {"kind": "combination", "rule": "mixture", "sources": sources}, "v": VALVE}
    top = 1 - np.outer(1 - pump, 1 - VALVES)
    return rare_mode(("or", "a", "v"), study, top, np.repeat(weights, 500)[:, None])


@case
def evidence_beside_heavy_tails():
    body = gates(TOP=("and", "G", *"cde"), G=("or", "a", "b")) + plain(*"abe") + using("p", *"cd")
    study = {"[ab]": lognormal(1e-3, 3), "p": lognormal(1e-3, 10), "e": lognormal(1e-3, 30)}
    mean = series(2, 8, 100) * moment(1e-3, 10, 2) * moment(1e-3, 30)
    return body, [study, seen(G=(8, 100))], mean


def robust_means(low, high, masses, failures, demands):
    """The means of the laws that take each interval's least or greatest likelihood. Both rise."""
    least, most = (stats.binom.pmf(failures, demands, x) for x in (low, high))
    least = np.minimum(least, most) * masses
    most = stats.binom.pmf(failures, demands, np.clip(failures / demands, low, high)) * masses
    found = []
    for ends, below, above in ((low, most, least), (high, least, most)):
        under, over = np.cumsum(below)[:-1], np.cumsum(above[::-1])[-2::-1]
        found.append(ends[0] + np.diff(ends) @ (over / (under + over)))
    return found


@case
def evidence_on_an_imprecise_prior():
    body = gates(TOP=("or", "a")) + plain("a")
    ends = robust_means(values(7e-4, 3), values(1.4e-3, 3), MASSES, 8, 100)
    return body, [{"a": between(7e-4, 1.4e-3, 3)}, seen(TOP=(8, 100))], ends


@case
def evidence_beside_an_interval():
    body = gates(TOP=("or", "a", "b")) + plain("a", "b")
    study = {"a": lognormal(1e-3, 3), "b": {"kind": "interval", "lower": 1e-4, "upper": 1e-2}}
    low, high = (1 - (1 - values(1e-3, 3)) * (1 - b) for b in (1e-4, 1e-2))
    return body, [study, seen(TOP=(8, 100))], robust_means(low, high, MASSES, 8, 100)


def runs(name, folder, seeds, **options):
    """The true ends [end], and the records of some seeds."""
    body, study, truth, *outage = CASES[name]()
    model = load(folder, body, study)
    analysis = opsa_uq.precursor if outage else opsa_uq.evaluate
    options = {"targets": "TOP", "jobs": 1, **(outage[0] if outage else {}), **options}
    return np.broadcast_to(truth, 2), [analysis(model, seed=seed, **options) for seed in seeds]


def errors(truth, results):
    """How far off each mean is, and its stated error, as shares of the truth [seed, end]."""
    records = [result["TOP"] for result in results]
    stated = [list(record["method"]["standard_error"].values()) for record in records]
    return np.array([record.mean for record in records]) / truth - 1, stated / truth


def main(seeds, *names):
    print("| case | within two errors | largest error | mean over truth |\n|---|---|---|---|")
    for name in names or CASES:
        with tempfile.TemporaryDirectory() as folder:
            off, stated = errors(*runs(name, Path(folder), range(int(seeds))))
        within = (abs(off) <= 2 * stated).sum(axis=0).min()
        print(f"| {name} | {within} | {stated.max():.2%} | {1 + off.mean():.4f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
