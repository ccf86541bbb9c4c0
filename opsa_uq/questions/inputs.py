"""Each uncertain input as it was understood."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from opsa_uq.hooks.uncertainty import Uncertainty
from opsa_uq.model.study import Input, Study
from opsa_uq.questions.engine import Answer

_LEVELS = np.array([0.001, 0.005, *(np.arange(1, 100) / 100), 0.995, 0.999])


def inputs_behind(answers: Sequence[Answer]) -> set[str] | None:
    """Those that some answer depends on. None where an answer has no program to tell by."""
    used: set[str] = set()
    for engine in {answer.engine for answer in answers}:
        if engine is None or engine.program is None:
            return None
        used.update(engine.program.used)
    return used


def describe_inputs(
    study: Study, curves: bool, used: Collection[str] | None = None
) -> list[dict[str, Any]]:
    states: dict[object, dict[str, Any]] = {}
    found = []
    for source in study.inputs.values():
        key = getattr(source.uncertainty, "fingerprint", None) or source.name
        states[key] = states.get(key) or _state(source.uncertainty, curves)
        found.append(_entry(source, states[key], curves))
        if used is not None:
            found[-1]["used"] = source.name in used
    return found


def describe_values(study: Study) -> list[dict[str, Any]]:
    """The numbers that an entry replaced without making them uncertain."""
    return [
        {"name": s.name, "quantity": s.quantity, "point": s.point, "model_value": s.model_value}
        for s in study.subjects
        if s.entry is not None and s.name not in study.inputs and s.point != s.model_value
    ]


def _entry(source: Input, state: dict[str, Any], curves: bool) -> dict[str, Any]:
    return {
        "name": source.name,
        "label": source.label,
        "kind": source.kind,
        "quantity": source.quantity,
        "point": source.point,
        "point_from": source.point_from,
        "model_value": source.model_value,
        "group": source.group,
        "source": source.source,
        "entry": dict(source.entry),
        "notes": list(source.notes),
        **state,
        "before": [{"modifier": name, **_state(known, curves)} for name, known in source.before],
        "sources": [_state(known, curves) for known in source.sources],
    }


def _state(known: Uncertainty, curves: bool) -> dict[str, Any]:
    edges = known.grid(2000)
    with np.errstate(all="ignore"):
        middles = np.array(
            known.quantile_bounds(np.minimum((edges[1:] + edges[:-1]) / 2, 1 - 2.0**-53))
        )
        means = np.nan_to_num(middles @ np.diff(edges), posinf=np.inf, neginf=-np.inf).tolist()
    lower, upper = (ends.tolist() for ends in known.quantile_bounds(_LEVELS))
    state: dict[str, Any] = {
        "description": known.describe(),
        "nature": known.nature,
        "mean": {"lower": means[0], "upper": means[1]},
        "quantiles": [
            {"level": level, "lower": lower[at], "upper": upper[at]}
            for at, level in enumerate(_LEVELS.tolist())
            if level in (0.05, 0.5, 0.95)
        ],
    }
    if curves:
        state["cdf"] = {"levels": _LEVELS.tolist(), "lower": lower, "upper": upper}
    return state
