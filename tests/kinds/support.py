"""Builds entries the way a study file does, and stands in for a stranger's kind."""

import numpy as np

from opsa_uq.attach.entry_to_input import Builder
from opsa_uq.formats.sources.entries import Record
from opsa_uq.hooks.registry import installed
from opsa_uq.notices import Notices
from opsa_uq.plugin import Location, Uncertainty

LEVELS = np.array([1e-4, 0.01, 0.05, 0.3, 0.5, 0.7, 0.95, 0.99, 0.9999])


def entry(kind, **keys):
    return {"kind": kind, **{key.replace("_", "-"): value for key, value in keys.items()}}


def build_input(keys, quantity="probability", model_value=0.01):
    """The input, and its warnings and notes as one text each."""
    notices = Notices()
    record = Record(keys, Location("study.toml", 3))
    built = Builder(installed(), notices).input(record, "X", quantity, model_value)
    return built, "\n".join(notices.lines()), "\n".join(built.notes)


def build(kind, quantity="probability", model_value=0.01, **keys):
    return build_input(entry(kind, **keys), quantity, model_value)[0].uncertainty.inner


def midpoints(count):
    return (np.arange(count) + 0.5) / count


def bounds(uncertainty, levels=LEVELS):
    return np.array(uncertainty.quantile_bounds(np.array(levels, dtype=float, ndmin=1)))


def weighted_quantiles(values, weights, levels=LEVELS):
    order = np.argsort(values)
    return values[order][np.searchsorted(np.cumsum(weights[order]) / weights.sum(), levels)]


class Stranger(Uncertainty):
    """Shows nothing of another object but the public contract."""

    def __init__(self, inner):
        self.inner, self.nature, self.breaks = inner, inner.nature, inner.breaks

    def quantile_bounds(self, level):
        return self.inner.quantile_bounds(level)

    def focal(self, level):
        return self.inner.focal(level)
