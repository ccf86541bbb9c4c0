"""Refuses more samples than memory holds, and warns where they are too few for a figure."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from opsa_uq.bounds.band import Band
from opsa_uq.bounds.memory import check_numbers
from opsa_uq.questions.job import Job

_FEW_IN_TAIL = 10


def refuse_too_many_samples(job: Job, inputs: Collection[str], outputs: int) -> None:
    """Before any diagram is built, if it is sure that these inputs will be sampled."""
    continuous = any(job.study.inputs[name].uncertainty.breaks is None for name in inputs)
    if continuous and job.epistemic != "unknown":
        check_numbers(job.options.samples, outputs)


def warn_of_sampling(job: Job, targets: Sequence[str], bands: Sequence[Band]) -> None:
    _warn_of_thin_tails(job, bands)
    _warn_of_heavy_tails(job, targets, bands)


def _warn_of_thin_tails(job: Job, bands: Sequence[Band]) -> None:
    samples = min(filter(None, (band.effective_samples for band in bands)), default=0)
    for level in job.options.quantiles if samples else ():
        if min(level, 1 - level) * samples < _FEW_IN_TAIL - 1e-6:
            job.warn(
                f"under {_FEW_IN_TAIL} samples lie beyond the {level:g} quantile; raise --samples"
            )


def _warn_of_heavy_tails(job: Job, targets: Sequence[str], bands: Sequence[Band]) -> None:
    names = [f"'{target}'" for target, band in zip(targets, bands, strict=True) if band.rough]
    if names:
        others = f" and {len(names) - 1:,} more" * (len(names) > 1)
        job.warn(
            f"a few samples carry much of the mean of {names[-1]}{others}, so it may be further "
            "off than its standard error says, and most likely too small; raise --samples"
        )
