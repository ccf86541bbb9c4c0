"""Finds where exclusive events add to more than 1, so that the later one gets less than stated."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from opsa_uq.diagrams.program.compile import compile_terms
from opsa_uq.diagrams.program.terms import Terms
from opsa_uq.notices import listing
from opsa_uq.plant.objective.dependence import Dependence
from opsa_uq.plant.quantify.risk import Quantifier
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.questions.job import Job
from opsa_uq.questions.propagating import propagation_of

if TYPE_CHECKING:
    from opsa_uq.plant.quantify.rules.exclusion import Drawn

# Shares that add to exactly 1 may pass it by this much in floating point.
_NOISE = 1e-12


def overfull_share(
    job: Job, quantifier: Quantifier, dependence: Dependence, draws: Iterable[tuple[str, Drawn]]
) -> float:
    """An upper bound on the plausibility that some of these events is cut. It warns if any is."""
    terms = quantifier.terms
    names = {x.excess: name for name, x in draws if terms.ranges[x.excess][1] > _NOISE}
    if not names:
        return 0.0
    observed = (Target(x.gate, "gate", x.gate) for x in job.study.evidence)
    gates = [dependence.risk(quantifier.products(gate)) for gate in observed]
    # Plain enclosures clear most events, and spare them the search.
    for search in (False, True):
        shares = _plausibilities(job, terms, gates, list(names), search) if names else {}
        names = {excess: names[excess] for excess, share in shares.items() if share}
    share = min(sum(shares.values()), 1.0)
    if share:
        job.warn(
            f"{listing(sorted(set(names.values())))}: this and the events that a rule makes "
            f"exclusive with it add to more than 1, with a probability of up to {share:.2g}. It is "
            "cut there to what they leave, so the risk may be low; give values that fit together"
        )
    return share


def _plausibilities(
    job: Job, terms: Terms, gates: Sequence[int], excesses: Sequence[int], search: bool
) -> dict[int, float]:
    """`gates` are the terms that evidence bears on."""
    # Strong independence allows nothing that this does not.
    epistemic = "independent" if job.epistemic == "strong" else job.epistemic
    job = replace(job, warnings={}, runtime=job.runtime.quiet())
    job = job.changed(epistemic=epistemic, thresholds=(_NOISE,))
    program = compile_terms(terms, [*gates, *excesses], job.budget(), job.runtime)
    run = propagation_of(job, terms, program, sharp=True)
    bands = (run if search else replace(run, at_ends=None)).bands()
    return {x: band.exceedance(_NOISE)[1] for x, band in zip(excesses, bands, strict=True)}
