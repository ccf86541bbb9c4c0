"""Guarro, on uncertainty analysis in PRA logic models. The inputs are in examples/guarro."""

from __future__ import annotations

from functools import cache, partial

from scipy.optimize import brentq
from scipy.special import betainc

import opsa_uq
from papers.case import Case, Figures, Table, evaluated, example, inline, precise, understood

_SUMMARY = {"mean": "mean", "q05": "5%", "median": "median", "q95": "95%"}
_PROCESSES = {
    1: "1: component priors, component data",
    2: "2: system prior, system data",
    3: "3: component priors, system data",
}
_SYSTEM_DATA = {"evidence": [{"gate": "S", "failures": 1, "demands": 10}]}


def _summary(result: opsa_uq.Result) -> Figures:
    bounds = (result.mean, *(result.quantile(level) for level in (0.05, 0.5, 0.95)))
    return dict(zip(_SUMMARY, map(precise, bounds), strict=True))


def _product(samples: int) -> Figures:
    model = example("guarro", "product.xml", "product.toml")
    lower, upper = evaluated(model, "AB", samples).mean
    uniform = example("guarro", "product.xml", "product.toml", "uniform.toml")
    return {
        "lo": lower,
        "hi": upper,
        "if_independent_uniform": _summary(evaluated(uniform, "AB", samples)),
    }


@cache
def _process(number: int, samples: int) -> opsa_uq.Result:
    # In the third, the data leaves only one sample in twelve effective.
    samples *= 10 if number == 3 else 1
    return evaluated(example("guarro", "model.xml", f"process-{number}.toml"), "S", samples)


def _process_figures(number: int, samples: int) -> Figures:
    return _summary(_process(number, samples))


def _first_against_third(samples: int) -> Figures:
    return {"mean_ratio": precise(_process(3, samples).mean) / precise(_process(1, samples).mean)}


def _beta_parameters(component: Figures) -> list[float]:
    """Those of the Beta distribution with this input's mean and median."""
    odds, median = 1 / component["mean"]["upper"] - 1, component["quantiles"][1]["upper"]
    alpha = brentq(lambda a: betainc(a, a * odds, median) - 0.5, 1e-3, 1e3)
    return [alpha, alpha * odds]


def _top_down(alpha: float, beta: float, samples: int) -> Figures:
    prior = {"prior": [{"gate": "S", "kind": "beta", "alpha": alpha, "beta": beta}]}

    def system(*data: Figures) -> Figures:
        return _summary(evaluated(example("guarro", "model.xml", prior, *data), "S", samples))

    split = {name: understood(example("guarro", "model.xml", prior), name) for name in ("C1", "C2")}
    figures: Figures = {name: _beta_parameters(component) for name, component in split.items()}
    for failed in split:
        data = {x: {"evidence": {"failures": int(x == failed), "demands": 10}} for x in split}
        figures[f"posterior_failure_in_{failed}"] = system(data)
    return figures | {
        "component_mean": split["C1"]["mean"]["upper"],
        "posterior_mean_system_data": system(_SYSTEM_DATA)["mean"],
    }


def _gamma_split(samples: int) -> Figures:
    """Another split of the uniform prior: each -ln(1 - C) is Gamma(1/2, 1)."""
    definitions = '<define-gate name="S"><or><gate name="C1"/><gate name="C2"/></or></define-gate>'
    for x in "12":
        definitions += (
            f'<define-gate name="C{x}"><basic-event name="E{x}"/></define-gate>'
            f'<define-basic-event name="E{x}"><exponential><gamma-deviate><float value="0.5"/>'
            '<float value="1"/></gamma-deviate><float value="1"/></exponential>'
            "</define-basic-event>"
        )
    data = [{"gate": gate, "failures": k, "demands": 10} for gate, k in (("C1", 1), ("C2", 0))]
    before, after = inline(definitions, {"format": 1}), inline(definitions, {"evidence": data})
    means = {
        "component_mean": (before, "C1"),
        "posterior_mean_C1": (after, "C1"),
        "posterior_mean_C2": (after, "C2"),
        "posterior_mean": (after, "S"),
    }
    return {name: precise(evaluated(*of, samples).mean) for name, of in means.items()}


TABLES = [
    Table(
        "guarro-product",
        {
            "lo": "lower",
            "hi": "upper",
            "if_independent_uniform.q05": "5%, if uniform",
            "if_independent_uniform.q95": "95%, if uniform",
        },
        [Case("guarro.AB", "A and B", _product, {"lo": 0.06, "hi": 0.2})],
    ),
    Table(
        "guarro-processes",
        _SUMMARY,
        [
            Case(f"guarro.process{number}", title, partial(_process_figures, number))
            for number, title in _PROCESSES.items()
        ],
    ),
    Table(
        "guarro-1-vs-3",
        {"mean_ratio": "ratio of the means"},
        [
            Case(
                "guarro.1-vs-3",
                "process 3 against process 1",
                _first_against_third,
                {"mean_ratio": 1},
                "The paper says that the two coincide. The system's record also allows both "
                "components to have failed in the one trial, so they differ a little.",
            )
        ],
    ),
    Table(
        "guarro-top-down",
        {
            "C1.0": "C1, alpha",
            "C1.1": "C1, beta",
            "C2.0": "C2, alpha",
            "C2.1": "C2, beta",
            "posterior_failure_in_C1.mean": "mean, if C1 failed",
            "posterior_failure_in_C2.mean": "mean, if C2 failed",
            "posterior_mean_system_data": "mean, from system data",
        },
        [
            Case(f"guarro.topdown.beta({a},{b})", f"Beta({a}, {b})", partial(_top_down, a, b))
            for a, b in ((2, 38), (1, 1))
        ],
    ),
    Table(
        "guarro-gamma",
        {
            "component_mean": "prior mean of each",
            "posterior_mean_C1": "mean of C1",
            "posterior_mean_C2": "mean of C2",
            "posterior_mean": "mean of the system",
        },
        [Case("guarro.topdown.gamma", "gamma split, C1 failed", _gamma_split)],
    ),
]
