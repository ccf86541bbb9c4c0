"""Works out a row's distribution from whichever numbers suffice, and checks the others against it.

The numbers are in the model's unit already, except for a gamma's second parameter.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from opsa_uq.errors import InputError
from opsa_uq.formats.sources.data_book import families
from opsa_uq.formats.sources.data_book.agreement import Reading, RowNumbers
from opsa_uq.formats.sources.data_book.families import Z95, Member, score, with_mean
from opsa_uq.formats.sources.data_book.headings import level_of
from opsa_uq.formats.sources.data_book.kind_names import CONSTRAINED, SIMPLIFIED
from opsa_uq.formats.sources.data_book.numbers import Number
from opsa_uq.formats.sources.data_book.targets import apart


class DistributionFit(RowNumbers):
    def _bounds_as_percentiles(self) -> str:
        bounds = [self._numbers[key].header for key in ("lower", "upper") if self._has(key)]
        self._rename("lower", "0.05")
        self._rename("upper", "0.95")
        quoted = " and ".join(f"'{header}'" for header in bounds)
        return f"{quoted} taken for the 5th or 95th percentile" if bounds else ""

    def _require_positive(self, family: str) -> None:
        for key, number in self._numbers.items():
            if number.value <= 0 and key not in ("mu", "sigma", "estimate"):
                raise InputError(
                    f"'{number.header}' is {number.value:g}, but must be above 0 for a {family}"
                )

    def lognormal(self) -> dict[str, Any]:
        guess = self._bounds_as_percentiles()
        if self._has("mu", "sigma"):
            keys = {key: self._numbers[key].value for key in ("mu", "sigma")}
            return self._best([Reading(keys, ("mu", "sigma"), _member("lognormal"))], point=True)
        is_vague = not self._has("mean") and self._has("estimate")
        median = self._numbers.get("median")
        if is_vague and median and median.value == self._numbers["estimate"].value:
            del self._numbers["estimate"]
        self._rename("estimate", "mean")
        values, levels = self._values(), self._levels()
        if not levels and values.keys() <= {"mean", "error-factor"}:
            return {"estimate" if is_vague and k == "mean" else k: v for k, v in values.items()}
        self._require_positive("lognormal")
        readings = [
            self._lognormal_about(key, guess) for key in ("mean", "median") if key in values
        ]
        if is_vague and levels and self._has("error-factor", "mean") and not median:
            factor, header = values["error-factor"], self._numbers["mean"].header
            readings.append(
                Reading(
                    {"median": values["mean"], "error-factor": factor},
                    ("mean", "error-factor"),
                    lambda m, f: Member("lognormal", math.log(m), math.log(f) / Z95),
                    f"'{header}' was read as the median, since the percentiles show that it is",
                )
            )
        if not readings and levels:
            readings = [self._lognormal_about(levels[-1], guess)]
        found = [reading for reading in readings if reading]
        return self._best(found) if found else self._not_enough("lognormal")

    def _lognormal_about(self, centre: str, guess: str) -> Reading | None:
        values, levels = self._values(), self._levels()
        places = {key: score(float(key)) for key in levels} | {"median": 0.0}
        known = sorted((key for key in places if key in values), key=places.__getitem__)
        spread: tuple[str, ...]
        sigma: Callable[..., float]
        if "error-factor" in values:
            spread, sigma = ("error-factor",), lambda _, factor: math.log(factor) / Z95
        elif "sigma" in values:
            spread, sigma = ("sigma",), lambda _, given: given
        elif centre == "mean" and "sd" in values:
            spread, sigma = ("sd",), lambda mean, sd: math.sqrt(math.log1p((sd / mean) ** 2))
        elif len(known) > 1:
            width = places[known[-1]] - places[known[0]]
            spread, sigma = (known[0], known[-1]), lambda _, low, high: math.log(high / low) / width
        elif centre == "mean" and known:
            # Of the two lognormals with this mean and percentile, the other is absurdly wide.
            z = places[known[0]]
            spread = (known[0],)

            def sigma(mean: float, value: float) -> float:
                root = math.sqrt(z * z - 2 * math.log(value / mean))
                return z - root if z > root else z + root
        else:
            return None

        def member(value: float, *others: float) -> Member:
            s = sigma(value, *others)
            shift = s * s / 2 if centre == "mean" else s * places[centre]
            return Member("lognormal", math.log(value) - shift, s)

        used = (centre, *spread)
        try:
            made = member(*(values[key] for key in used))
            factor = values.get("error-factor", math.exp(made.second * Z95))
            point = values[centre] if centre in ("mean", "median") else made.moments()[0]
        except (ValueError, OverflowError):
            factor = 0
        if factor < 1:
            raise InputError(f"no lognormal distribution has {self._listed(used)}")
        keys = {"median" if centre == "median" else "mean": point, "error-factor": factor}
        return Reading(keys, used, member, guess if any(map(level_of, used)) else "")

    def normal(self) -> dict[str, Any]:
        guess = self._bounds_as_percentiles()
        if self._numbers.keys() <= {"estimate", "sd"}:
            return self._values()
        for old, new in (("sigma", "sd"), ("mu", "mean"), ("estimate", "mean"), ("median", "mean")):
            self._rename(old, new)
        values, levels = self._values(), self._levels()
        if values.keys() <= {"mean", "sd"}:
            return values
        if self._has("mean", "sd"):
            used, member = ("mean", "sd"), _member("normal")
        elif len(ends := (levels + ["mean"] * self._has("mean"))[:2]) == 2:
            used = (ends[0], ends[1])
            first, second = (0.0 if key == "mean" else score(float(key)) for key in used)

            def member(low: float, high: float) -> Member:
                sd = (high - low) / (second - first)
                return Member("normal", low - first * sd, sd)
        else:
            return self._not_enough("normal")
        made = member(*(values[key] for key in used))
        keys = {"mean": values.get("mean", made.first), "sd": made.second}
        return self._best([Reading(keys, used, member, "" if "sd" in used else guess)])

    def between(self, family: str) -> dict[str, Any]:
        self._rename("alpha", "lower")
        self._rename("beta", "upper")
        if not self._has("lower", "upper"):
            return self._not_enough(family)
        keys = {key: self._numbers[key].value for key in ("lower", "upper")}
        return self._best([Reading(keys, ("lower", "upper"), _member(family))], point=True)

    def by_shapes(
        self, family: str, recipe: str, factors: list[float], second_is: str
    ) -> dict[str, Any]:
        """`factors` may convert a gamma's scale, and `second_is` what its header calls it."""
        guess = self._bounds_as_percentiles()
        self._rename("shape", "alpha")
        self._rename("scale", "beta")
        self._require_positive(f"{family} distribution")
        if self._has("alpha", "beta"):
            readings = self._of_both_shapes(family, factors, second_is)
        else:
            readings = self._of_mean(family, recipe, factors[0], guess)
        return self._best(readings, point=True)

    def _of_both_shapes(self, family: str, factors: list[float], second_is: str) -> list[Reading]:
        used = ("alpha", "beta")
        alpha, beta = (self._numbers[key].value for key in used)
        if family == "beta":
            return [Reading({"alpha": alpha, "beta": beta}, used, _member("beta"))]

        def gamma(factor: float, is_rate: bool) -> Reading:
            def member(shape: float, second: float) -> Member:
                return Member("gamma", shape, factor / second if is_rate else factor * second)

            return Reading(_shape_keys(member(alpha, beta)), used, member)

        order = (False, True) if second_is == "scale" else (True, False)
        readings = [gamma(factor, is_rate) for is_rate in order for factor in factors]
        if any(key in ("mean", "median") or level_of(key) for key in self._numbers):
            return readings
        # With no mean to decide, a point value or the model's own must.
        known = self._values().get("estimate", self._model_value)
        gaps = [apart(alpha * reading.keys["scale"], known) for reading in readings]
        best = min(range(len(gaps)), key=gaps.__getitem__)
        if gaps[0] <= 100 * gaps[best] or gaps[best] > 30:
            if len(factors) > 1 and gaps[0] > 30:
                raise InputError(
                    "the unit of the gamma's second parameter is unclear; add its mean"
                )
            best = 0
        meant = "rate" if order[best // len(factors)] else "scale"
        if meant == second_is or (not second_is and gaps[best] < min(3, sorted(gaps)[1] / 10)):
            return [readings[best]]
        remark = f"'{self._numbers['beta'].header}' was read as the gamma's {meant}"
        return [readings[best]._replace(remark=f"{remark}; a column 'Mean' would confirm it")]

    def _of_mean(self, family: str, recipe: str, factor: float, guess: str) -> list[Reading]:
        values, levels = self._values(), self._levels()
        centre = next((key for key in ("mean", "estimate") if key in values), None)
        if centre is None and (levels or "median" in values):
            return self._of_percentiles(family, guess)
        if centre is None and self._model_value:
            centre = "estimate"
            self._numbers[centre] = Number(self._model_value, header="the model's value")
        if centre is None:
            self._not_enough(family)
            raise InputError(f"a {family} distribution needs 'alpha' and 'beta', or a mean")
        mean = self._numbers[centre].value
        with_mean(family, 1, mean)

        def reading(shape: float | None, *spread: str, remark: str = "") -> Reading:
            if shape is None or shape <= 0:
                raise InputError(f"no {family} distribution has {self._listed((centre, *spread))}")

            def member(value: float, *given: float) -> Member:
                return with_mean(family, given[0] if spread == ("alpha",) else shape, value)

            keys = _shape_keys(with_mean(family, shape, mean))
            return Reading(keys, (centre, *spread), member, remark)

        if "alpha" in values:
            return [reading(values["alpha"], "alpha")]
        if "beta" in values:
            odds = mean / (1 - mean) if family == "beta" else mean / factor
            if family == "gamma" and not 0.05 < values["beta"] * odds < 1e4:
                raise InputError("is the gamma's second parameter its rate? Add its shape, 'alpha'")
            return [reading(values["beta"] * odds, "beta")]
        if recipe in (CONSTRAINED, SIMPLIFIED):
            is_exact = recipe == CONSTRAINED and family == "beta"
            return [reading(families.constrained_shape(mean) if is_exact else 0.5), reading(0.5)]
        if "sd" in values:
            ratio = (mean / values["sd"]) ** 2
            return [reading(ratio * (1 - mean) - mean if family == "beta" else ratio, "sd")]
        choices = [("error-factor",), levels[:1] + levels[1:][-1:], ("median",)]
        for spread in (keys for keys in choices if keys and self._has(*keys)):

            def miss(shape: float, spread: Any = spread) -> float:
                made = with_mean(family, shape, mean)
                misses = [made.statistic(key)[0] / values[key] for key in spread]
                return misses[-1] / (misses[0] if len(misses) > 1 else 1) - 1

            remark = guess if level_of(spread[0]) else ""
            return [reading(families.solve(miss, 0.1, 1e6), *spread, remark=remark)]
        raise InputError(
            f"a {family} distribution needs 'alpha' and 'beta', or a mean with one of them, an "
            "error factor or percentiles"
        )

    def _of_percentiles(self, family: str, guess: str) -> list[Reading]:
        values = self._values()
        places = {key: float(key) for key in self._levels()} | {"median": 0.5}
        known = sorted((key for key in places if key in values), key=places.__getitem__)
        low, high = known[0], known[-1]

        def through_high(shape: float) -> Member:
            if family == "gamma":
                unit = Member(family, shape, 1).quantile(places[high])
                return Member(family, shape, values[high] / unit)
            second = families.solve(
                lambda b: Member(family, shape, b).quantile(places[high]) - values[high], 1e-2, 1e16
            )
            return Member(family, shape, second or math.nan)

        def miss(shape: float) -> float:
            return through_high(shape).quantile(places[low]) / values[low] - 1

        shape = values.get("alpha") or (families.solve(miss, 0.1, 1e3) if low != high else None)
        if shape is None or math.isnan((made := through_high(shape)).second):
            raise InputError(f"no one {family} distribution has {self._listed(known)}; add a mean")
        keys = {**_shape_keys(made), "estimate": values.get("median", made.moments()[0])}
        used = (high, "alpha" if "alpha" in values else low)
        return [Reading(keys, used, lambda *_: made, guess)]

    def _not_enough(self, family: str) -> dict[str, Any]:
        if self._levels():
            raise InputError(f"{self._listed(self._numbers)} is too little for a {family}")
        return self._values()


def _member(family: str) -> Callable[..., Member]:
    return lambda first, second: Member(family, first, second)


def _shape_keys(member: Member) -> dict[str, Any]:
    keys = ("alpha", "beta") if member.family == "beta" else ("shape", "scale")
    return dict(zip(keys, member[1:], strict=True))
