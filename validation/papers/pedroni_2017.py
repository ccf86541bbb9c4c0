"""Pedroni, Zio, Pasanisi and Couplet (2017). The inputs are in examples/pedroni-2017."""

from __future__ import annotations

from functools import partial

from papers.case import Case, Figures, Table, evaluated, example, possibility, precise

_SECTION_4_1_2 = {"Bel": 0, "Pl": 0.3225, "probabilistic": 0.0285}
_KEYS = {"gumbel": ("location", "scale"), "normal": ("mean", "sd")}


def _quantile_exceedance(knowledge: str | Figures, samples: int) -> tuple[float, float]:
    model = example("pedroni-2017", "model.xml", knowledge)
    (found,) = evaluated(model, "Y", samples, quantiles=0.95, thresholds=1400)[
        "quantile_exceedance"
    ]
    return found["belief"], found["plausibility"]


def _two_levels(family: str, samples: int) -> Figures:
    belief, plausibility = _quantile_exceedance(f"{family}.toml", samples)
    centre, spread = _KEYS[family]
    location = possibility(900, 1100, 1300, transform="insufficient-reason")
    chance = _quantile_exceedance({"Y": {"kind": family, centre: location, spread: 100}}, samples)
    return {"Bel": belief, "Pl": plausibility, "probabilistic": precise(chance)}


def _posterior(core: float, samples: int) -> Figures:
    entry = possibility(0.001, core, 0.05, evidence={"failures": 1, "demands": 200})
    found = evaluated(example("pedroni-2017", "pump.xml", {"P": entry}), "P", samples)
    cuts = {cut["alpha"]: [cut["lower"], cut["upper"]] for cut in found["possibility"]}
    return {"core": sum(cuts[1]) / 2, "cut_0.5": cuts[0.5], "cut_0.05": cuts[0.05]}


TABLES = [
    Table(
        "pedroni-2017-4.1.2",
        {"Bel": "belief", "Pl": "plausibility", "probabilistic": "by insufficient reason"},
        [
            Case(
                "pedroni2017.4.1.2.gumbel",
                "Gumbel",
                partial(_two_levels, "gumbel"),
                _SECTION_4_1_2,
                "The text describes a Gumbel distribution, but its figures are a normal one's.",
            ),
            Case(
                "pedroni2017.4.1.2.normal", "normal", partial(_two_levels, "normal"), _SECTION_4_1_2
            ),
        ],
    ),
    Table(
        "pedroni-2017-update",
        {"core": "core", "cut_0.5": "cut at 0.5", "cut_0.05": "cut at 0.05"},
        [
            Case(f"pedroni2017.eq2.{name}", f"prior core {core}", partial(_posterior, core))
            for name, core in {"binomial": 0.02, "binomial-core-stays": 0.01}.items()
        ],
    ),
]
