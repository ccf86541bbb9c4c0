"""Le Duy, Vasseur, Dieulle, Bérenguer and Couplet. The inputs are in examples/le-duy."""

from __future__ import annotations

from functools import partial

from scipy.optimize import minimize_scalar

import opsa_uq
from papers.case import Case, Figures, Table, evaluated, example, precise, understood

_ESTIMATE = 2.1e-4
_THRESHOLD = 1e-6


def _valves(knowledge: str | Figures, samples: int) -> opsa_uq.Result:
    return evaluated(example("le-duy", "model.xml", knowledge), "TOP", samples)


def _lognormal(centre: str, samples: int) -> Figures:
    both = _valves(f"{centre}.toml", samples)
    apart = _valves({"MOV-?": {"kind": "lognormal", centre: _ESTIMATE, "error-factor": 8}}, samples)
    return {
        "q95": precise(both.quantile(0.95)),
        "exceed": precise(both.exceedance(_THRESHOLD)),
        "q95_if_sampled_independently": precise(apart.quantile(0.95)),
    }


def _pbox(reading: str, samples: int) -> Figures:
    entry = {"kind": reading if reading == "unified" else f"{reading}-bounds", "error-factor": 5}
    both = _valves("unified.toml" if reading == "unified" else {"P": entry}, samples)
    return {
        "mean": list(both.mean),
        "exceed_1e_6": list(both.exceedance(_THRESHOLD)),
        "q05": list(both.quantile(0.05)),
        "median": list(both.quantile(0.5)),
        "q95": list(both.quantile(0.95)),
        "mean_if_sampled_independently": list(_valves({"MOV-?": entry}, samples).mean),
    }


def _safe_factor(samples: int) -> Figures:
    """The least ratio of a lognormal's mean to its 95th percentile, over all error factors."""

    def ratio(error_factor: float) -> float:
        entry = {"kind": "lognormal", "error-factor": error_factor}
        valve = understood(example("le-duy", "model.xml", {"P": entry}), "P")
        return float(_ESTIMATE / valve["quantiles"][-1]["upper"])

    least = minimize_scalar(ratio, bounds=(2, 50), options={"xatol": 1e-3})
    return {"factor": least.fun, "worst_EF": least.x}


def _support(samples: int) -> Figures:
    valve = evaluated(example("le-duy", "model.xml", "unified.toml"), "P", samples)
    return {"lo": valve.quantile(1e-9).lower, "hi": valve.quantile(1 - 1e-9).upper}


TABLES = [
    Table(
        "le-duy-valves",
        {
            "q95": "95%",
            "exceed": "P(above 1e-6)",
            "q95_if_sampled_independently": "95%, valves drawn apart",
        },
        [
            Case(f"leduy.II.B.{x}", f"estimate as the {x}", partial(_lognormal, x), published)
            for x, published in {
                "mean": {"q95": 5.64e-7, "exceed": 0.03},
                "median": {"q95": 2.8e-6, "exceed": 0.1072},
            }.items()
        ],
    ),
    Table(
        "le-duy-constants",
        {
            "factor": "least mean / 95%",
            "worst_EF": "at error factor",
            "lo": "support, lower",
            "hi": "support, upper",
        },
        [
            Case("leduy.II.A", "section II.A", _safe_factor, {"factor": 0.258}),
            Case("leduy.fig3.support", "section IV", _support, {"lo": 4.2e-5, "hi": 1.05e-3}),
        ],
    ),
    Table(
        "le-duy-pboxes",
        {"mean": "mean", "median": "median", "q95": "95%", "exceed_1e_6": "P(above 1e-6)"},
        [
            Case(f"leduy.pbox.EF5.{x}", title, partial(_pbox, x))
            for x, title in {
                "mean": "`mean-bounds`",
                "median": "`median-bounds`",
                "unified": "`unified`",
            }.items()
        ],
    ),
]
