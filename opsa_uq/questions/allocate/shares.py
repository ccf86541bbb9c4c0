"""What lies under a gate, and each event's weight in an allocation."""

from __future__ import annotations

from collections.abc import Collection

from opsa_uq.errors import InputError, suggestion
from opsa_uq.model import Model
from opsa_uq.model.study import SystemPrior
from opsa_uq.plant.quantify.scope import references


def names_under(model: Model, gate: str, closed: Collection[str] = ()) -> list[str]:
    """The gates and events below a gate, once each, in argument order. `closed` ones are leaves."""
    found: dict[str, None] = {}
    pending = [gate]
    while pending:
        name = pending.pop()
        if name in found:
            continue
        found[name] = None
        if name in model.gates and (name == gate or name not in closed):
            pending += [item.name for item in references(model.gates[name].formula)][::-1]
    return list(found)[1:]


def check_shares(model: Model, prior: SystemPrior) -> None:
    below = names_under(model, prior.gate)
    for name in prior.shares:
        if name not in below:
            raise InputError(
                f"'{name}' has a share, but is not under '{prior.gate}'{suggestion(name, below)}",
                prior.where,
            )


def idle_shares(model: Model, prior: SystemPrior, events: Collection[str]) -> list[str]:
    """The names in `shares` that cover none of the events."""
    return [
        name
        for name in prior.shares
        if not any(item in events for item in (name, *names_under(model, name)))
    ]


def weights_of(model: Model, prior: SystemPrior, events: Collection[str]) -> dict[str, float]:
    """Weights that sum to 1, in argument order. A named gate's is divided among its own events."""
    idle = set(idle_shares(model, prior, events))
    shares = {name: share for name, share in prior.shares.items() if name not in idle}
    weights: dict[str, float] = {}
    pending = [(prior.gate, 1.0)]
    while pending:
        name, weight = pending.pop()
        if name in weights:
            raise InputError(
                f"'{name}' lies both under a gate that has a share and outside it, so its own "
                "share is unclear; give shares to basic events instead",
                prior.where,
            )
        weights[name] = weight
        parts = {
            part: shares.get(part, 1.0)
            for part in names_under(model, name, shares)
            if part in events or part in shares
        }
        total = sum(parts.values())
        pending += [(part, weight * (share / total)) for part, share in parts.items()][::-1]
    found = {name: weight for name, weight in weights.items() if name in events}
    if found and not min(found.values()) > 1e-12:
        raise InputError("the shares are too unequal: one is under 1e-12 of the whole", prior.where)
    return found
