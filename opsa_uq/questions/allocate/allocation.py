"""Attaches twice: once to learn which events are open, and again with their portions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from opsa_uq.attach import Attachment
from opsa_uq.attach.deviates import STANDARD_UNIFORM
from opsa_uq.errors import InputError
from opsa_uq.model.study import Portion, Study, SystemPrior
from opsa_uq.notices import listing
from opsa_uq.questions.allocate.families import Component
from opsa_uq.questions.allocate.fit import exact_split, fit
from opsa_uq.questions.allocate.gate import Gate, Sample
from opsa_uq.questions.allocate.shares import check_shares, idle_shares, names_under
from opsa_uq.questions.allocate.target import Misfit, Target

#: A misfit gets a warning from this gap between the CDFs, or this ratio of means or percentiles.
_NOTABLE_GAP, _NOTABLE_RATIO = 0.02, 1.1
#: A prior with more mass than this where the gate cannot go is refused.
_MOST_OUT_OF_REACH = 0.5


class _Outcome(NamedTuple):
    parts: dict[str, Component]
    #: How the parts were found, and how well they recombine.
    note: str
    warning: str | None = None


def allocate(attachment: Attachment, priors: Sequence[SystemPrior]) -> Study:
    model = attachment.model
    targets = [Target(prior) for prior in priors]
    below = [names_under(model, prior.gate) for prior in priors]
    named = {name for prior in priors for name in prior.shares}
    offers = {}
    for prior, names in zip(priors, below, strict=True):
        check_shares(model, prior)
        for name in names:
            offers[name] = Portion(keys=STANDARD_UNIFORM, where=prior.where, named=name in named)
    draft = attachment.draft(offers)
    takers = {s.definition.name: s.name for s in draft.subjects if s.allocated}
    gates = [
        Gate(draft, prior, [name for name in names if name in takers])
        for prior, names in zip(priors, below, strict=True)
    ]
    _refuse_overlap(priors, gates)

    portions, warnings, finished = {}, [], []
    for prior, target, gate in zip(priors, targets, gates, strict=True):
        outcome = _allocated(draft, prior, target, gate)
        for event, part in outcome.parts.items():
            portions[event] = replace(
                offers[event],
                keys=part.entry(),
                where=prior.where,
                source=f"{prior.where}, the prior on {prior.gate}",
                notes=(outcome.note,),
            )
        inputs = (*(takers[event] for event in gate.events), *gate.kept) if gate.events else ()
        finished.append(replace(prior, inputs=inputs))
        found = [outcome.warning, *_cautions(draft, finished[-1], gate)]
        warnings += [f"{prior.where}: {text}" for text in found if text]
    study = replace(attachment.study(portions), priors=tuple(finished))
    warnings += study.warnings_under(study.epistemic)
    return replace(study, warnings=(*study.warnings, *warnings))


def _refuse_overlap(priors: Sequence[SystemPrior], gates: Sequence[Gate]) -> None:
    owners: dict[str, SystemPrior] = {}
    for prior, gate in zip(priors, gates, strict=True):
        for event in gate.events:
            if (other := owners.setdefault(event, prior)) is not prior:
                raise InputError(
                    f"the priors on '{other.gate}' ({other.where}) and '{prior.gate}' would both "
                    f"set '{event}'; keep one, or give entries to the events in common",
                    prior.where,
                )


def _allocated(draft: Study, prior: SystemPrior, target: Target, gate: Gate) -> _Outcome:
    name = f"the prior on '{prior.gate}' ({prior.prior.uncertainty.describe()})"
    if not gate.events and not gate.kept:
        raise InputError(
            f"'{prior.gate}' is fixed at {gate.reach()[0]:g}, so it cannot take a prior: what lies "
            "under it is exact, a flag (0 or 1) or a common-cause group. To allocate to an event "
            "whose 0 or 1 is a placeholder, give it a share",
            prior.where,
        )
    if gate.events and (betas := exact_split(gate, target)):
        return _Outcome(dict(zip(gate.events, betas, strict=True)), f"split exactly from {name}")
    parts, how = _fitted(draft, prior, target, gate) if gate.events else ([], "")
    misfit = Sample(gate, samples=20_000, seed=2, knots=4097).misfit(target, parts)
    figures = _figures(misfit, target)
    matters = _matters(misfit, target)
    warning = None
    if not gate.events:
        verdict = "contradicts" if matters else "agrees with"
        warning = (
            f"{name} is not used, since no event under it is left to allocate to. It {verdict} "
            f"what is stated for {listing(gate.kept)}: {figures}"
        )
    elif matters and gate.kept:
        warning = (
            f"{name} cannot be met beside what is stated for {listing(gate.kept)}, which is kept, "
            f"so they may contradict each other: {figures}{how}"
        )
    elif matters:
        warning = f"the fit to {name} is poor: {figures}{how}"
    note = f"fitted to {name}: {figures}{how}"
    return _Outcome(dict(zip(gate.events, parts, strict=True)), note, warning)


def _fitted(
    draft: Study, prior: SystemPrior, target: Target, gate: Gate
) -> tuple[Sequence[Component], str]:
    low, high = gate.reach()
    if (mass := target.mass_outside(low, high)) > _MOST_OUT_OF_REACH:
        raise InputError(
            f"what is stated under '{prior.gate}' holds it in [{low:.3g}, {high:.3g}], "
            f"which contradicts its prior: that has the mean {target.mean:.3g}, and {mass:.0%} of "
            "its mass outside this range",
            prior.where,
        )
    how = ""
    if mass > _NOTABLE_GAP:
        how = f"; what is stated contradicts the {mass:.0%} of it outside [{low:.3g}, {high:.3g}]"
    if parts := fit(gate, target):
        if any(draft.inputs[name].uncertainty.nature != "probabilistic" for name in gate.kept):
            how += "; the fit took each imprecise input at the middle of its intervals"
        return parts, how
    # Pushing the open events to 0 or 1 would be a claim that nobody made.
    stated = {
        s.definition.name
        for s in draft.subjects
        if s.type == "basic-event" and s.point not in (0, 1)
    }
    events = [n for n in names_under(draft.model, prior.gate) if n in stated or n in gate.events]
    whole = Gate(draft, prior, events)
    if not (parts := exact_split(whole, target) or fit(whole, target)):
        raise InputError(
            f"no probabilities for {listing(gate.events)}, in the proportions of their shares, "
            f"give '{prior.gate}' its prior's mean of {target.mean:.3g}",
            prior.where,
        )
    by_event = dict(zip(whole.events, parts, strict=True))
    return [by_event[event] for event in gate.events], (
        "; its mean is out of reach, so the other events get what they would if nothing were stated"
    )


def _matters(misfit: Misfit, target: Target) -> bool:
    noise = 1 / math.sqrt(misfit.samples) if misfit.samples else 0
    return misfit.gap > max(_NOTABLE_GAP, 1.6 * noise) or any(
        not low / _NOTABLE_RATIO <= wanted <= high * _NOTABLE_RATIO
        for (low, high), wanted in ((misfit.mean, target.mean), (misfit.q95, target.q95))
    )


def _figures(misfit: Misfit, target: Target) -> str:
    def span(ends: tuple[float, float]) -> str:
        return " to ".join(dict.fromkeys(f"{end:.3g}" for end in ends))

    sampled = f" ({misfit.samples:,} samples)" if misfit.samples else ""
    return (
        f"recombined, the mean is {span(misfit.mean)} against the prior's {target.mean:.3g}, the "
        f"95th percentile {span(misfit.q95)} against {target.q95:.3g}, and the largest CDF gap "
        f"{misfit.gap:.3f}{sampled}"
    )


def _cautions(draft: Study, prior: SystemPrior, gate: Gate) -> Iterator[str]:
    """What else in the study leaves a share unused, or breaks the recombination."""
    if idle := idle_shares(draft.model, prior, set(gate.events)):
        yield f"nothing is allocated to {listing(idle)}, so a share there takes none of the prior"
    broken = f"so the events under '{prior.gate}' do not recombine to its [[prior]]"
    members = defaultdict(list)
    for name in prior.inputs:
        members[draft.inputs[name].group].append(name)
    for group, names in members.items():
        if group and len(names) > 1 and not set(names) <= set(gate.kept):
            yield f"the group '{group}' ties {listing(names)} together, {broken}"
    below = {prior.gate, *names_under(draft.model, prior.gate)}
    for stated in draft.objective:
        if stated.dependence != "independent" and (
            stated.gate in below or len(below.intersection(stated.events)) > 1
        ):
            yield f"the allocation leaves out the [[objective]] at {stated.where}, {broken}"
