"""Strong independence: each input has one distribution that fits its statement, and they multiply.

These distributions are among those that `independent` covers, so its bounds hold too, and each end
takes the better of the two. Unlike `independent`, this keeps a stated mean, and lets no input's
value depend on the others' levels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import UNSET, structs

from opsa_uq.bounds.band import Band
from opsa_uq.bounds.sampled import report_attained
from opsa_uq.hooks.uncertainty import Array
from opsa_uq.methods.propagation import Propagation
from opsa_uq.methods.strong.boxes import MARGIN
from opsa_uq.methods.strong.means import Means, mean_bounds
from opsa_uq.methods.strong.reached import allowed_pairs, reached_laws, reached_means
from opsa_uq.methods.strong.roles import Roles, Survey
from opsa_uq.methods.strong.tails import Ends, narrowed_laws, spread_ends
from opsa_uq.notices import listing
from opsa_uq.records import AttainedExceedance, Quantile, ends


class Strong(Propagation):
    def bands(self) -> list[Band]:
        # Here the tails are bounded through the means.
        independent = replace(Propagation(**vars(self)), epistemic="independent", means_matter=True)
        bands = independent.bands()
        inputs = self.study.inputs
        imprecise = [
            n for n in self.program.used if inputs[n].uncertainty.nature != "probabilistic"
        ]
        for band in bands:
            band.method.name, band.method.fallback = "strong", []
        if self.study.evidence and imprecise:
            for band in bands:
                _name_fallback(band, imprecise, "evidence on a gate makes the inputs dependent")
        elif imprecise:
            for roles in Survey(independent).batches():
                narrowed = self._narrowed(roles, [bands[at] for at in roles.outputs])
                for at, band in zip(roles.outputs, narrowed, strict=True):
                    bands[at] = band
        return bands

    def _narrowed(self, roles: Roles, wide: Sequence[Band]) -> Sequence[Band]:
        bands = wide
        if roles.imprecise([*roles.linear, *roles.curved, *roles.kept]):
            light = roles.lightened()
            # Without curvature the mean can be exact, which is worth the whole tape.
            means, spreads = mean_bounds(light if roles.curved else roles), spread_ends(light)
            pairs = allowed_pairs(roles)
            laws = reached_laws(light, pairs) if pairs else []
            reached = reached_means(roles, pairs, means.bands, laws) if pairs else None
            bands = [
                self._joined(band, means, at, spreads[at] if spreads else None, reached)
                for at, band in enumerate(wide)
            ]
            for band, law in zip(bands, laws, strict=False):
                self._report_reached(band, law)
        for band, signs in zip(bands, roles.program.signs, strict=True):
            self._describe(band, roles, signs.depends, signs.rises & signs.falls)
        return bands

    def _joined(
        self, wide: Band, means: Means, at: int, spread: Ends | None, reached: Array | None
    ) -> Band:
        own, errors = means.ends[:, at], means.errors[:, at]
        mean, error = _better_mean(
            wide, own, errors, own * np.nan if reached is None else reached[:, at]
        )
        safe = mean[0] - MARGIN * error[0], mean[1] + MARGIN * error[1]
        lower, upper = narrowed_laws(wide, spread, safe, self.quantiles)
        # The allowances hold their own margins, so a verdict's margin is that of the main sample.
        effective = wide.effective_samples or (spread and spread.samples)
        sources = [wide if taken else means.bands[at] for taken in (mean != own)]
        notes = [x for x in wide.method.notes if x != wide.mean_note]
        notes += [band.mean_note for band in sources if band.mean_note]
        method = structs.replace(wide.method, attained=UNSET, gap=UNSET)
        method.standard_error, method.notes = ends(*error), list(dict.fromkeys(notes))
        if (count := effective or means.samples) and not method.sampled:
            method.sampled, method.samples, method.algorithm = True, int(count), "Latin hypercube"
        if means.samples:
            method.notes.append(
                f"the mean's allowance for shared inputs takes {means.samples:,} samples, and is "
                f"widened by {MARGIN:g} standard errors"
            )
        band = replace(
            wide,
            lower=lower,
            upper=upper,
            method=method,
            effective_samples=effective,
            rough=any(source.rough for source in sources),
            known_mean=(float(mean[0]), float(mean[1])),
            mean_note=None,
        )
        if reached is not None:
            report_attained(band, *reached[:, at])
        return band

    def _report_reached(self, band: Band, laws: Band) -> None:
        """Sampling can put a figure a little past its bound, so each is kept within them."""

        def within(figures: Sequence[float], bounds: Sequence[float]) -> tuple[float, float]:
            return ends(*np.sort(figures).clip(bounds[0], bounds[1]))

        band.method.attained_quantiles = [
            Quantile(x, *within(laws.quantile(x), band.quantile(x))) for x in self.quantiles
        ]
        band.method.attained_exceedance = [
            AttainedExceedance(x, *within(laws.exceedance(x), band.exceedance(x)))
            for x in self.thresholds
        ]

    def _describe(self, band: Band, roles: Roles, depends: int, both_ways: int) -> None:
        inputs, rows, survey = self.study.inputs, self.program.inputs, roles.survey

        def loses(name: str) -> bool:
            """Drawing an input forgets its mean, and lets it lean wherever that helps a bound."""
            known = inputs[name].uncertainty
            stated = known.stated_moments or known.parameters
            return bool((depends if stated else both_ways) >> rows[name] & 1)

        _name_fallback(
            band,
            [x for x in roles.imprecise(roles.drawn) if loses(x) and x not in roles.kept],
            "the target is not linear in them",
        )
        spread = {*roles.spread_out, *roles.linear_groups}
        stated = [name for name in roles.linear if inputs[name].uncertainty.stated_moments]
        if left := [name for name in stated if name not in spread and loses(name)]:
            _name_fallback(band, left, "in the quantiles only, because of their group")
        if endless := [name for name in stated if name in spread and not survey[name].bounded]:
            band.method.notes.append(
                f"the quantiles leave out the last 1e-15 of the mass of {listing(endless)}"
            )


def _name_fallback(band: Band, names: Sequence[str], reason: str) -> None:
    if names:
        assert band.method.fallback is not UNSET
        band.method.fallback = sorted([*band.method.fallback, *names])
        band.method.notes.append(f"treated as under `independent`: {listing(names)} ({reason})")


def _better_mean(wide: Band, own: Array, errors: Array, reached: Array) -> tuple[Array, Array]:
    """Each end and its standard error. A sampled end must not cut into an exact one by chance."""
    other = np.array(wide.mean())
    other_errors = np.array(wide.method.standard_error)
    with np.errstate(invalid="ignore"):
        gain = np.array([-1.0, 1.0]) * (own - other)
    exact = errors == 0
    # An end that a distribution reaches can be bettered only in the last digits of a quadrature.
    sharp = exact & np.isclose(own, reached, rtol=1e-9, atol=0) & (gain > 1e-9 * np.abs(own))
    better = (gain > exact * MARGIN * other_errors) & ~sharp
    return np.sort(np.where(better, other, own)), np.where(better, other_errors, errors)
