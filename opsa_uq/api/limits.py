"""Says which gate of the model is behind a limit that its nameless logic has reached."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar, cast

from opsa_uq.errors import LimitError, VoteLimitError
from opsa_uq.model import Formula, Gate

if TYPE_CHECKING:
    from opsa_uq.api.model import Model

Analysis = TypeVar("Analysis", bound=Callable[..., Any])


def naming_the_gate(analysis: Analysis) -> Analysis:
    @functools.wraps(analysis)
    def run(model: Model, *args: Any, **options: Any) -> Any:
        try:
            return analysis(model, *args, **options)
        except VoteLimitError as error:
            raise _located(error, model) from error

    return cast(Analysis, run)


def _located(error: VoteLimitError, model: Model) -> LimitError:
    """House events and conditions may have taken some inputs out, so the nearest vote is named."""
    votes = [
        (gate, needed, size)
        for gate in model._study.model.gates.values()
        for needed, size in _votes_in(gate)
        if needed >= error.needed and size >= error.size
    ]
    if not votes:
        return LimitError(error.cause)
    gate, needed, size = min(votes, key=lambda vote: vote[1] + vote[2])
    largest = f"the largest is '{gate.name}', which counts {needed:,} of {size:,} inputs"
    return LimitError(f"{error.cause}; {largest}", gate.where)


def _votes_in(gate: Gate) -> Iterator[tuple[int, int]]:
    waiting = [gate.formula]
    while waiting:
        if isinstance(formula := waiting.pop(), Formula):
            waiting += formula.args
            if formula.op in ("atleast", "cardinality"):
                yield formula.low, len(formula.args)
            if formula.op == "cardinality":
                yield formula.high + 1, len(formula.args)
