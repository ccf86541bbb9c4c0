"""What the quantifier asks of a model's rules. This class serves a model that has none."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from opsa_uq.model import Place
from opsa_uq.plant.quantify.paths import Context
from opsa_uq.plant.quantify.scope import Houses

if TYPE_CHECKING:
    from opsa_uq.plant.quantify.rules.exclusion import Exclusion


class NoRules:
    #: Whether events may depend on each other in any way, which covers their excluding others.
    any_dependence = False

    @property
    def exclusions(self) -> list[Exclusion]:
        """Those that the formulas read so far have met."""
        return []

    @property
    def by_states(self) -> bool:
        """Whether some formula was too large to be edited set by set."""
        return False

    def applied(
        self,
        literals: Sequence[int],
        context: Context,
        houses: Houses,
        places: Sequence[Place],
        only_deleting: bool = False,
    ) -> tuple[int, ...]:
        """The conjunction of the result is that of `literals`, with its cut sets edited."""
        return tuple(literals)
