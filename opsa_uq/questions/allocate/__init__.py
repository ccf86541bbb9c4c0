"""Allocates a prior on a gate down to priors for the basic events under it."""

from opsa_uq.questions.allocate.allocation import allocate

__all__ = ["allocate"]
