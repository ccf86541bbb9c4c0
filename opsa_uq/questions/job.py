"""One request of one study."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from opsa_uq.bounds.band import Band
from opsa_uq.choices import TOLERANCE
from opsa_uq.diagrams.logic.diagram import NODE_LIMIT, Budget, History
from opsa_uq.model.study import Study
from opsa_uq.questions.options import Options
from opsa_uq.runtime import Runtime
from opsa_uq.store import WORTH_KEEPING


@dataclass(frozen=True)
class Job:
    """One request: what is asked of which study, and where its warnings go."""

    study: Study
    options: Options
    runtime: Runtime
    warnings: dict[str, None] = field(default_factory=dict)
    history: History = field(default_factory=History)
    #: What a band says of a threshold, if verdicts are asked for. One may hang on an enclosure.
    side_of: Callable[[Band, float], str] | None = None

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    @property
    def epistemic(self) -> str:
        return self.options.epistemic or self.study.epistemic or "independent"

    @property
    def objective(self) -> str:
        return self.options.objective or self.study.objective_default or "independent"

    @property
    def rules(self) -> str:
        return self.options.rules or self.study.rules or "cut-sets"

    @property
    def has_dependent_events(self) -> bool:
        return self.objective == "unknown" or bool(self.study.objective)

    @property
    def suits_a_plant(self) -> bool:
        """Whether the model is large, and an increase is the plain difference of two risks.

        Over boxes that difference is far too wide, so those get a diagram of the difference itself.
        """
        study, model = self.study, self.study.model
        # A duration only multiplies the difference.
        values = (x for x in study.inputs.values() if not x.is_duration)
        return (
            len(model.gates) + len(model.basic_events) >= WORTH_KEEPING
            and all(x.uncertainty.nature == "probabilistic" for x in values)
            and not (self.has_dependent_events or study.evidence or self.options.time_limit)
            and self.epistemic != "unknown"
        )

    def changed(self, **options: Any) -> Job:
        return replace(self, options=replace(self.options, **options))

    def with_independent_events(self) -> Job:
        job = self.changed(objective="independent")
        return replace(job, study=replace(self.study, objective=()))

    def budget(self, evaluations: int = 1, enclose: bool = True) -> Budget:
        return Budget(
            node_limit=self.options.node_limit or NODE_LIMIT,
            seconds=self.options.time_limit,
            enclose=enclose and not self.options.exact,
            tolerance=self.options.tolerance or TOLERANCE,
            evaluations=evaluations,
            history=self.history,
        )
