"""What a propagation is asked: the program, the inputs and the settings."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from opsa_uq.bounds.band import Band
from opsa_uq.diagrams.program.program import Program
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.model.study import Study
from opsa_uq.runtime import Runtime


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    """The program's first outputs are the gates of the study's system evidence, if it has any."""

    study: Study
    program: Program
    #: What the program was compiled from.
    terms: Terms
    epistemic: str
    samples: int
    seed: int
    quantiles: Sequence[float]
    thresholds: Sequence[float]
    runtime: Runtime
    #: For an output, the inputs whose extremes lie at their ends. None leaves bounds unsharpened.
    at_ends: Callable[[int], Collection[str]] | None
    #: Whether the bounds at a point can be reached.
    sharp: bool
    warn: Callable[[str], None]
    #: Whether a sample's means are worth improving.
    means_matter: bool = True

    @abstractmethod
    def bands(self) -> list[Band]:
        """Bounds on the distribution of each output, after the gates of the evidence."""
