"""A finished decision diagram, and the effort that may go into one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from opsa_uq.choices import TOLERANCE
from opsa_uq.diagrams.logic.circuit import Indices

#: About 40 bytes a node while building.
NODE_LIMIT = 1 << 25
# Columns of `Diagram.roots` and `Diagram.modules`.
UNDER, OVER = range(2)


@dataclass
class Effort:
    """The steps that the search for one exact diagram may take, and those that it has taken."""

    allowed: float
    spent: int = 0

    @property
    def exhausted(self) -> bool:
        return self.spent >= self.allowed


@dataclass
class History:
    #: Whether exact diagrams were found not to be cheap. The request does not seek them again.
    enclosed: bool = False


@dataclass(frozen=True, kw_only=True)
class Budget:
    node_limit: int = NODE_LIMIT
    #: Seconds to look for an exact diagram. A result then depends on the machine's speed.
    seconds: float | None = None
    #: Whether to enclose what is not cheap to build exactly, rather than insist up to the limits.
    enclose: bool = False
    #: The budgets of one request share this.
    history: History = field(default_factory=History)
    #: Each end of an enclosed answer is to be within this share of its value...
    tolerance: float = TOLERANCE
    #: ...or of this, for a smaller answer.
    scale: float = 0.0
    #: How often the diagram will be evaluated, which says how far shrinking it repays.
    evaluations: int = 1
    #: One diagram's part of a job's steps. `logic.related` sets it.
    effort: Effort | None = None


@dataclass(frozen=True, kw_only=True)
class Diagram:
    """Nodes as in `logic.bdd`, children before parents, with nothing unreachable.

    Each root and module has two edges, for a function that implies it and one that it implies.
    They are the same edge unless the diagram was truncated.
    """

    nodes: Indices
    #: For each level, its variable's graph node; or -1 - m for module m.
    variables: Indices
    roots: Indices
    #: A module's own variables lie at deeper levels than any variable of the logic that uses it.
    modules: Indices
    #: The first level of the roots' own variables, then of each module's, and then the end.
    block_starts: Indices
    #: For each level, how its module (or every root) depends on it: RISES, FALLS or BOTH.
    #: That is true of the logic itself; a truncated diagram of it need not be monotone.
    polarity: Indices

    @property
    def exact(self) -> bool:
        edges = np.concatenate([self.roots, self.modules])
        return bool((edges[:, UNDER] == edges[:, OVER]).all())
