"""The kinds that an entry can name, and the keys that each takes."""

from __future__ import annotations

from typing import Any

from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.entries import chosen
from opsa_uq.hooks.registry import Registry
from opsa_uq.hooks.uncertainty import Key, Kind

#: Any entry may give `estimate`. For a kind without that key, it stands for the model's value.
ESTIMATE = Key(description="The point value; default the model's own.")


def find_kind(registry: Registry, name: Any, where: Location | None) -> Kind:
    text = chosen(name, "kind", (), where)
    folded = text.strip().casefold()
    is_known = text in registry.kinds or folded in registry.kinds
    if not is_known and folded.startswith(("triang", "trapez", "fuzzy", "tfn")):
        raise InputError(
            f"there is no kind '{text}'. For a triangular or trapezoidal fuzzy number, write "
            "'possibility'; for a triangular probability distribution, 'saphire-triangular'",
            where,
        )
    return registry.kinds.find(
        folded if text not in registry.kinds and folded in registry.kinds else text, where
    )


def keys_of(kind: Kind | None, registry: Registry) -> dict[str, Key]:
    """Every key that an entry of this kind may have, apart from `kind`, `name` and its group."""
    modifiers = {modifier.name: modifier.key for modifier in registry.modifiers}
    own = dict(kind.keys) if kind else {}
    return own | {
        key: spec for key, spec in ({"estimate": ESTIMATE} | modifiers).items() if key not in own
    }
