"""`--relax`: keeps each distribution's mean and error factor, and drops its family (Le Duy)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from opsa_uq.attach.entry_to_input import Builder
from opsa_uq.errors import InputError, Location
from opsa_uq.formats.sources.entries import Record
from opsa_uq.formats.sources.kinds import find_kind
from opsa_uq.hooks.moments import mean_of_bounds
from opsa_uq.hooks.uncertainty import Kind
from opsa_uq.model.study import Input, Study
from opsa_uq.notices import listing

_LEVELS = np.array([0.0, 0.5, 0.95, 1.0])


def relaxed(study: Study, name: str, where: Location, builder: Builder) -> Study:
    kind = find_kind(builder.registry, name, where)
    _check_kind(kind, where, builder)
    inputs, own, left = dict(study.inputs), {}, []
    for key, old in study.inputs.items():
        if old.uncertainty.nature != "probabilistic":
            continue
        least, median, high, most = old.uncertainty.quantile_bounds(_LEVELS.copy())[0].tolist()
        if least == most:
            continue
        mean, factor = _mean(old), high / median if median > 0 else math.nan
        # The draw behind a deviate whose arguments vary is no estimate of anything.
        if old.auxiliary or not (0 < mean < math.inf and 1 < factor < math.inf):
            left.append(key)
        else:
            own[key], inputs[key] = old, _as_kind(old, kind, mean, factor, where, builder)
    if left:
        builder.notices.warn(
            f"{where}: {listing(left)} cannot be relaxed, for want of a positive mean and an error "
            "factor above 1, so the stated distribution stays"
        )
    elif not own:
        builder.notices.warn(
            f"{where}: relaxing changes nothing, as no input has a probability distribution"
        )
    return replace(study, inputs=inputs, relax=kind.name, unrelaxed=own)


def _check_kind(kind: Kind, where: Location, builder: Builder) -> None:
    def fits(other: Kind) -> bool:
        return "error-factor" in other.keys or {} in other.examples

    if not fits(kind):
        names = ", ".join(other.name for other in builder.registry.kinds if fits(other))
        raise InputError(
            f"the kind '{kind.name}' cannot be made from an estimate and an error factor; "
            f"these can: {names}",
            where,
        )


def _mean(old: Input) -> float:
    mean = mean_of_bounds(old.uncertainty)[0]
    if old.quantity == "probability" and mean > 1:
        # What the model uses is the distribution cut off at 1.
        levels = (np.arange(100_000) + 0.5) / 100_000
        return float(old.uncertainty.quantile_bounds(levels)[0].clip(0, 1).mean())
    # The point value is usually the mean itself, without the quadrature's error.
    return old.point if math.isclose(mean, old.point, rel_tol=1e-7) else float(f"{mean:.13g}")


def _as_kind(
    old: Input, kind: Kind, mean: float, factor: float, where: Location, builder: Builder
) -> Input:
    keys: dict[str, object] = {"kind": kind.name, "estimate": mean}
    if "error-factor" in kind.keys:
        keys["error-factor"] = float(f"{factor:.13g}")
    new = builder.input(Record(keys, where), old.name, old.quantity, mean)
    return replace(
        old,
        uncertainty=new.uncertainty,
        point=new.point,
        kind=new.kind,
        entry=new.entry,
        before=(*old.before, ("relax", old.uncertainty)),
        sources=(),
        notes=(*old.notes, *new.notes),
    )
