"""Pedroni and Zio, Risk Analysis 33(6), 2013. The inputs are in examples/six-event."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

import opsa_uq
from papers.case import Case, Figures, Knowledge, Table, evaluated, example, inline, possibility
from papers.pedroni_zio_figures import TABLE_IV, TABLE_V, TABLE_VI, TABLE_VII

_STATES = {"ind": "independent", "perf": "perfect", "opp": "opposite", "ukn": "unknown"}
_COLUMNS = {"E_INS": "E_INS", "d": "d", "p95_lo": "95%, lower", "p95_hi": "95%, upper"}
_CONFIGURATIONS = {
    "T1": "all independent",
    "T2": "B1 and B6 positive",
    "T3": "B4 and B5 unknown",
    "T4": "all unknown",
}

_UNEXPLAINED = "A printed figure is more than 5% off, for no reason that we could find."
_SMALL_DIVISOR = (
    "The printed d divides by the pair's printed independent E_INS, which is too small."
)
_SCALING = (
    "This pair's case B is its case A divided by 2500, so the paper's own case A gives 2.86e-5 for "
    "E_INS and 7.5e-6 for the lower end."
)
_NOT_A_BOUND = "The printed upper end is not a bound: one coupling of the inputs reaches 7.416e-4."
_NOTES = {
    **dict.fromkeys(("IV.B.C1.ind", "IV.B.C1.perf", "IV.B.C2.ind", "IV.B.C2.perf"), _UNEXPLAINED),
    **dict.fromkeys(("VI.B.C1.ukn", "VI.B.C2.ukn"), _UNEXPLAINED),
    **dict.fromkeys(("IV.B.C1.ukn", "IV.B.C3.perf", "IV.B.C3.ukn"), _SMALL_DIVISOR),
    **dict.fromkeys(("IV.B.C3.ind", "VI.B.C3.ukn"), _SCALING),
    **dict.fromkeys(("V.T1", "VII.ukn"), _NOT_A_BOUND),
    "VI.B.C1.perf": "The 95th percentile is 0.009 x 0.008 exactly. The printed one is the 94.3rd.",
    "V.T2": "Positive dependence can only raise the probability, so the lower end must be T1's.",
    "V.T3": "The printed range is wider at both ends than a bound that holds under any coupling.",
    "V.T4": "The lower end is exactly 0, since the two subsystems could exclude each other.",
}


def _summary(result: opsa_uq.Result) -> Figures:
    lower, upper = result.mean
    low, high = result.quantile(0.95)
    return {"E_INS": (lower + upper) / 2, "width": upper - lower, "p95_lo": low, "p95_hi": high}


def _six_events(*changes: str | Knowledge) -> opsa_uq.Model:
    return example("six-event", "model.xml", "pairs.xml", "study.toml", *changes)


@cache
def _gate(gate: str, objective: str, epistemic: str, samples: int) -> Figures:
    """`objective` is a state of the gate's two arguments, or a configuration of the tree."""
    if objective in ("ind", "T1"):
        model = _six_events()
    elif objective in _CONFIGURATIONS:
        model = _six_events(f"{objective.lower()}.toml")
    else:
        model = _six_events({"objective": [{"gate": gate, "dependence": _STATES[objective]}]})
    return _summary(evaluated(model, gate, samples, epistemic=_STATES[epistemic]))


def _with_d(gate: str, objective: str, epistemic: str, divisor: str, samples: int) -> Figures:
    """The tables divide by the E_INS of their first row, where equation 20 has the row's own."""
    figures = _gate(gate, objective, epistemic, samples)
    return figures | {"d": figures["width"] / _gate(gate, "ind", divisor, samples)["E_INS"]}


def _case(name: str, title: str, printed: Sequence[float | None], *arguments: str) -> Case:
    published = {key: x for key, x in zip(_COLUMNS, printed, strict=True) if x is not None}
    gate, objective, epistemic, divisor = arguments
    compute = partial(_with_d, gate, objective, epistemic, divisor)
    return Case(f"pz.{name}", title, compute, published, _NOTES.get(name, ""))


def _printed_mu(samples: int) -> Figures:
    model = _six_events({"B6": {"kind": "lognormal", "mu": -5.2150, "sigma": 0.4214}})
    return _summary(evaluated(model, "C1", samples))


def _two_events(epistemic: str, samples: int) -> Figures:
    model = example("six-event", "two-events.xml", "two-events.toml")
    both = evaluated(model, "Z", samples, epistemic=_STATES[epistemic])
    figures = {"Pl(0.08)": both.cdf(0.08).plausibility, "Bel(0.22)": both.cdf(0.22).belief}
    if epistemic == "ukn":
        return figures
    # Each product of focal elements has a lower end of its own, where the CDF steps by its mass.
    for name, end in {"m11": 0.02, "m12": 0.06, "m21": 0.04, "m22": 0.12}.items():
        figures[name] = both.cdf(end + 1e-9).plausibility - both.cdf(end - 1e-9).plausibility
    return figures


def _focal_elements(samples: int) -> Figures:
    both = evaluated(example("six-event", "two-events.xml", "two-events.toml"), "Z", samples)
    rising = sorted({both.quantile((level + 0.5) / 100) for level in range(100)})
    return {
        side + name: end
        for name, ends in zip(("11", "21", "12", "22"), rising, strict=True)
        for side, end in zip(("lo", "hi"), ends, strict=True)
    }


def _couplings(samples: int) -> Figures:
    """One level for all (`perfect`) and one alpha-cut for all (`hybrid`) differ under a NOT."""
    model = inline(
        '<define-gate name="Z"><and><basic-event name="B2"/><not><basic-event name="B5"/></not>'
        '</and></define-gate><define-basic-event name="B2"/><define-basic-event name="B5"/>',
        {"B2": possibility(0.1, [0.15, 0.25], 0.4), "B5": possibility(0.05, 0.2, 0.45)},
    )
    ranges = [evaluated(model, "Z", samples, epistemic=x) for x in ("perfect", "hybrid")]
    return {"B2*(1-B5) p95": [list(result.quantile(0.95)) for result in ranges]}


_FOCAL = {
    **{"lo11": 0.02, "hi11": 0.175, "lo12": 0.06, "hi12": 0.225},
    **{"lo21": 0.04, "hi21": 0.21, "lo22": 0.12, "hi22": 0.27},
}
_SECTION_2_2 = {
    "ind": {"m11": 0.1575, "m12": 0.1925, "m21": 0.2925, "m22": 0.3575},
    "perf": {"m11": 0.35, "m12": 0, "m21": 0.1, "m22": 0.55},
    "ukn": {"Pl(0.08)": 0.8, "Bel(0.22)": 0.45},
}
_MISPRINTS = [
    Case(
        "pz.I.caseB.mu6",
        "C1, independent, with the printed mu",
        _printed_mu,
        {"E_INS": 1.62e-5, "p95_hi": 4.36e-5},
        "Table I prints mu = -5.2150 for B6. The results come from ln(0.004) = -5.5215, which "
        "every other row here uses.",
    ),
    Case(
        "pz.4.1.text.B.C2",
        "C2, unknown, as in section 4.1",
        partial(_gate, "C2", "ind", "ukn"),
        {"p95_hi": 6.9995e-5},
        "The text, Table IV and Table VI give three values for this one quantity.",
    ),
]

TABLES = [
    Table(
        "pz-focal",
        {name: name for name in _FOCAL},
        [Case("pz.2.2.focal", "focal elements", _focal_elements, _FOCAL)],
    ),
    Table(
        "pz-2.2",
        {name: name for name in (*_SECTION_2_2["ind"], *_SECTION_2_2["ukn"])},
        [
            Case(f"pz.2.2.{state}", _STATES[state], partial(_two_events, state), published)
            for state, published in _SECTION_2_2.items()
        ],
    ),
    Table(
        "pz-coupling",
        {"B2*(1-B5) p95.0": "95%, `perfect`", "B2*(1-B5) p95.1": "95%, `hybrid`"},
        [Case("pz.coupling", "B2 and not B5, case A", _couplings)],
    ),
    Table(
        "pz-IV",
        _COLUMNS,
        [
            _case(f"IV.B.{pair}.{x}", f"{pair}, {_STATES[x]}", printed, pair, x, "ukn", "ukn")
            for (pair, x), printed in TABLE_IV.items()
        ],
    ),
    Table(
        "pz-V",
        _COLUMNS,
        [
            _case(f"V.{x}", f"{x}: {_CONFIGURATIONS[x]}", printed, "X", x, "ukn", "ukn")
            for x, printed in TABLE_V.items()
        ],
    ),
    Table(
        "pz-VI",
        _COLUMNS,
        [
            _case(f"VI.B.{pair}.{x}", f"{pair}, {_STATES[x]}", printed, pair, "ind", x, "ind")
            for (pair, x), printed in TABLE_VI.items()
        ]
        + _MISPRINTS,
    ),
    Table(
        "pz-VII",
        _COLUMNS,
        [
            _case(f"VII.{x}", _STATES[x], printed, "X", "ind", x, "ind")
            for x, printed in TABLE_VII.items()
        ],
    ),
]
