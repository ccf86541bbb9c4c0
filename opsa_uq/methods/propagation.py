"""Chooses the method for a kind of epistemic dependence, and says what it did."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from opsa_uq.bounds.band import Band
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.bounds.memory import check_room
from opsa_uq.bounds.problem import Problem
from opsa_uq.bounds.ranges import Listed, ranges_over
from opsa_uq.bounds.weights import Sample
from opsa_uq.errors import InputError
from opsa_uq.records import AlphaCut, QuantileExceedance

_ALPHAS = np.linspace(0, 1, 21)


class Propagation(Problem):
    def bands(self) -> list[Band]:
        plan = Plan(self.study, self.program, self.epistemic)
        streams = plan.cells()
        grouped = {draw.stream for draw in plan.draws if draw.tail}
        if self.study.evidence and (grouped or (self.epistemic == "unknown" and len(streams) > 1)):
            raise InputError(
                "evidence on a system updates a joint prior, and unknown epistemic dependence "
                "gives none; state the dependence",
                self.study.evidence[0].where,
            )
        if len(grouped) == 1 and set(streams) == grouped:
            # One group of unknown dependence and nothing else: the sharper method applies.
            bands = replace(self, epistemic="unknown").bands()
        elif self.epistemic != "unknown" or len(streams) < 2:
            bands = self._from_boxes(plan)
        else:
            from opsa_uq.methods.unknown import bands_under_any_coupling

            bands = bands_under_any_coupling(self, plan)
        for band in bands:
            band.method.name = self.epistemic
        return bands

    def _from_boxes(self, plan: Plan) -> list[Band]:
        first = len(self.study.evidence)
        design = Design(plan, self.samples, self.seed)
        check_room(design.count, plan, self.program, first)
        posterior = None
        if first and design.levels:
            from opsa_uq.methods.posterior import Posterior

            design = posterior = Posterior(self, design)
        sample = Sample.of(self, self.program, design, self.at_ends)
        enclosed = any(draw.tail for draw in plan.draws)
        reachable = self.at_ends and self.sharp and not enclosed and not self.program.truncated
        notes = list(plan.notes)
        if enclosed:
            notes.append("each group of unknown dependence is enclosed in nested boxes")
        if any(draw.uncertainty.parameters and not draw.parameters for draw in plan.draws):
            notes.append("a two-level input that shares its level enters by its averaged bounds")
        if posterior and posterior.moved:
            notes.append("the inputs under the evidence are drawn from their posterior")
        if design.levels is None:
            algorithm = "enumeration" if plan.draws else "one evaluation"
        else:
            algorithm = "scrambled Halton" if design.levels.halton else "Latin hypercube"
        bands = [sample.band(at, bool(reachable)) for at in range(first, len(self.program.outputs))]
        for band in bands:
            band.method.algorithm, band.method.notes = algorithm, list(notes)
        if self.at_ends and design.levels and self.means_matter:
            from opsa_uq.methods.means import with_better_means

            bands = with_better_means(self, sample, bands)
        if posterior:
            bands = [posterior.checked(self, *item) for item in enumerate(bands, first)]
        if self.at_ends and not first:
            bands = self._with_quantile_exceedance(plan, self._with_possibility(plan, bands))
        return bands

    def _with_possibility(self, plan: Plan, bands: list[Band]) -> list[Band]:
        """The extension principle: the cut of the result is its range over the inputs' cuts."""
        known = [draw.uncertainty for draw in plan.draws]
        cuts = [source for source in known if source.breaks != ()]
        if not cuts or any(source.nature != "possibilistic" for source in cuts):
            return bands
        low = np.repeat(self.program.points[:, None], len(_ALPHAS), axis=1)
        high = low.copy()
        for draw in plan.draws:
            low[draw.row], high[draw.row] = draw.uncertainty.focal(_ALPHAS.clip(1e-12, 1 - 1e-12))
        boxes = Listed(low, high)
        bounds = ranges_over(self.program, boxes, self.runtime.quiet(), self.at_ends).bounds
        found = []
        for band, (lower, upper) in zip(bands, bounds.swapaxes(0, 1), strict=True):
            possibility = [
                AlphaCut(round(float(alpha), 2), float(least), float(most))
                for alpha, least, most in zip(_ALPHAS, lower, upper, strict=True)
            ]
            found.append(replace(band, possibility=possibility))
        return found

    def _with_quantile_exceedance(self, plan: Plan, bands: list[Band]) -> list[Band]:
        if not any(draw.parameters for draw in plan.draws):
            return bands
        from opsa_uq.methods.two_level import quantile_exceedance

        records: list[list[QuantileExceedance]] = [[] for _ in bands]
        if self.thresholds:
            records, size = quantile_exceedance(
                self.program, plan, self.seed, self.quantiles, self.thresholds, self.runtime
            )
            for band in bands:
                band.method.notes.append(f"quantile_exceedance has {size} samples in each loop")
        return [
            replace(band, quantile_exceedance=found)
            for band, found in zip(bands, records, strict=True)
        ]
