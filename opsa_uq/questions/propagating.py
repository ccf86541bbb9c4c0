"""Chooses how a job's inputs are propagated through a program."""

from __future__ import annotations

from collections.abc import Collection

from opsa_uq.bounds.band import Band
from opsa_uq.diagrams.program.program import Program
from opsa_uq.diagrams.program.signs import extreme_at_ends
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.methods.propagation import Propagation
from opsa_uq.questions.job import Job

# Bounds on a mean are wide if they lie further apart than this share of the larger.
_WIDE = 0.5
_HINT = (
    "these bounds use each input's range but not its stated mean; if the estimates are independent "
    "of each other, --epistemic strong uses the means too and is narrower"
)


class _ByDefault(Propagation):
    """With no dependence chosen, a wide result says where `strong` would help."""

    def bands(self) -> list[Band]:
        bands = Propagation(**vars(self)).bands()
        inputs, rows = self.study.inputs, self.program.inputs
        stated = sum(
            1 << rows[n] for n in self.program.used if inputs[n].uncertainty.stated_moments
        )
        for band, signs in zip(bands, self.program.signs, strict=False):
            lower, upper = band.mean()
            wide = upper - lower > _WIDE * max(abs(lower), abs(upper))
            if wide and signs.depends & stated and not self.study.evidence:
                band.method.notes.append(_HINT)
        return bands


def propagation_of(job: Job, terms: Terms, program: Program, sharp: bool) -> Propagation:
    """`sharp` says whether the bounds under objective dependence can be reached."""

    def at_ends(output: int) -> Collection[str]:
        return extreme_at_ends(terms, program.outputs[output])

    method = Propagation
    if job.epistemic == "strong":
        from opsa_uq.methods.strong import Strong

        method = Strong
    elif not (job.options.epistemic or job.study.epistemic):
        method = _ByDefault
    return method(
        study=job.study,
        program=program,
        terms=terms,
        epistemic=job.epistemic,
        samples=job.options.samples,
        seed=job.options.seed,
        quantiles=job.options.quantiles,
        thresholds=job.options.thresholds,
        runtime=job.runtime,
        at_ends=at_ends,
        sharp=sharp or not program.thick,
        warn=job.warn,
    )
