"""Flage, Baraldi, Zio and Aven, Risk Analysis 33(1), 2013. The inputs are in examples/flage."""

from __future__ import annotations

from functools import partial

from papers.case import Case, Figures, Knowledge, Table, evaluated, example

_METHODS = {
    "hybrid": None,
    "i": "insufficient-reason",
    "ii": "max-specificity",
    "iii": "min-commitment",
    "iv": "normalized-density",
}
_COLUMNS = {
    "Q5_Pl": "5%, lower",
    "Q5_Bel": "5%, upper",
    "Q95_Pl": "95%, lower",
    "Q95_Bel": "95%, upper",
}
_TABLE_II = {
    ("low", "hybrid"): (0.269, 0.352, 0.371, 0.448),
    ("low", "i"): (0.304, 0.304, 0.416, 0.416),
    ("low", "ii"): (0.240, 0.364, 0.353, 0.471),
    ("low", "iii"): (0.224, 0.374, 0.342, 0.488),
    ("low", "iv"): (0.231, 0.369, 0.348, 0.481),
    ("high", "hybrid"): (0.0712, 0.333, 0.562, 0.970),
    ("high", "i"): (0.214, 0.214, 0.804, 0.804),
    ("high", "ii"): (0.010, 0.251, 0.190, 0.981),
    ("high", "iii"): (0.010, 0.316, 0.190, 0.990),
    ("high", "iv"): (0.010, 0.254, 0.190, 0.985),
}
_SECTION_5_2 = {"Bel_035": 0.05, "Pl_035": 0.83, "Q95_Pl": 0.37, "Q95_Bel": 0.45}


def _figures(spread: str, changes: Knowledge, samples: int) -> Figures:
    top = evaluated(example("flage", "model.xml", f"{spread}.toml", changes), "TOP", samples)
    values = (*top.quantile(0.05), *top.quantile(0.95), *top.cdf(0.35))
    return dict(zip((*_COLUMNS, "Bel_035", "Pl_035"), values, strict=True))


def _row(spread: str, method: str) -> Case:
    transform = _METHODS[method]
    return Case(
        f"flage.II.{spread}.{method}",
        f"{spread}, {transform or method}",
        partial(_figures, spread, {"format": 1} | ({"transform": transform} if transform else {})),
        dict(zip(_COLUMNS, _TABLE_II[spread, method], strict=True)),
    )


_AS_PRINTED = Case(
    "flage.I.high-beta",
    "high, hybrid, with Beta(1, 2)",
    partial(_figures, "high", {"B1": {"kind": "beta", "alpha": 1, "beta": 2}}),
    _row("high", "hybrid").published,
    "Table I prints Beta(1, 2) for the high case. Table II comes from Beta(1, 4), which the other "
    "rows for that case use.",
)

TABLES = [
    Table("flage-II", _COLUMNS, [*(_row(*key) for key in _TABLE_II), _AS_PRINTED]),
    Table(
        "flage-5.2",
        {
            "Bel_035": "belief of at most 0.35",
            "Pl_035": "plausibility of at most 0.35",
            "Q95_Pl": "95%, lower",
            "Q95_Bel": "95%, upper",
        },
        [
            Case(
                "flage.5.2.text",
                "high",
                partial(_figures, "high", {"format": 1}),
                _SECTION_5_2,
                "The text gives these figures for the high case, but they are the low case's.",
            ),
            Case("flage.5.2.low", "low", partial(_figures, "low", {"format": 1}), _SECTION_5_2),
        ],
    ),
]
