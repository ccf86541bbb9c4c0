"""Bounds that hold however the inputs' levels are coupled: unknown epistemic dependence."""

from opsa_uq.methods.unknown.bands import bands_under_any_coupling

__all__ = ["bands_under_any_coupling"]
