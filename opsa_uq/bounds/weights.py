"""Weighs the boxes of a design by the likelihood of the evidence, and by how they were drawn."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opsa_uq.bounds.band import Band
from opsa_uq.bounds.design import Design
from opsa_uq.bounds.problem import Problem
from opsa_uq.bounds.ranges import Ranges, ranges_over
from opsa_uq.bounds.sampled import band_of
from opsa_uq.diagrams.program.program import Program
from opsa_uq.errors import InputError
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.model.study import SystemEvidence


def log_likelihoods(evidence: Sequence[SystemEvidence], gates: Array) -> Array:
    """Bounds [end, box] on the binomial likelihood, from the gates' bounds [end, gate, box]."""
    logs = np.zeros((2, gates.shape[2]))
    for at, data in enumerate(evidence):
        low, high = np.clip(gates[:, at], 0, 1)
        points = np.array([low, high, np.clip(data.failures / (data.demands or 1), low, high)])
        found = np.zeros_like(points)
        with np.errstate(divide="ignore"):
            if data.failures:
                found += data.failures * np.log(points)
            if data.demands > data.failures:
                found += (data.demands - data.failures) * np.log1p(-points)
        logs += found[:2].min(axis=0), found[2]
    return logs


@dataclass(frozen=True)
class Sample:
    """A design and the ranges over it. The program's first outputs are the evidence's gates."""

    design: Design
    ranges: Ranges
    #: Bounds [end, box] on each box's log weight; None where the design's own masses are all.
    logs: Array | None

    @staticmethod
    def of(
        run: Problem,
        program: Program,
        design: Design,
        at_ends: Callable[[int], Collection[str]] | None,
    ) -> Sample:
        evidence, drawn = run.study.evidence, design.log_weights()
        # Under evidence the weights are not known until the gates' ranges are.
        masses = None if drawn is None or evidence else np.exp(drawn)
        ranges = ranges_over(program, design, run.runtime, at_ends, masses)
        if drawn is None and not evidence:
            return Sample(design, ranges, None)
        logs = np.zeros((2, design.count)) + (0 if drawn is None else drawn)
        for at, data in enumerate(evidence):
            logs += log_likelihoods([data], ranges.bounds[:, at : at + 1])
            if np.isneginf(logs[1]).all():
                raise InputError(
                    f"the model rules out {data.failures:g} failures of '{data.gate}' in "
                    f"{data.demands:g} demands",
                    data.where,
                )
        return Sample(design, ranges, logs)

    @cached_property
    def weights(self) -> Array | None:
        return None if self.logs is None else np.exp(self.logs - self.logs.max())

    def band(self, output: int, reachable: bool) -> Band:
        reached = self.ranges.reached[:, output] if reachable else None
        return band_of(self.design, self.ranges.bounds[:, output], reached, self.weights)
