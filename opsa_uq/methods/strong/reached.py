"""Figures that real distributions of the inputs give, which show how sharp the bounds are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import UNSET

from opsa_uq.bounds.band import Band, Law
from opsa_uq.bounds.design import Design, Plan
from opsa_uq.bounds.ranges import ranges_over
from opsa_uq.bounds.search import best_corner
from opsa_uq.hooks.finite import FiniteStructure
from opsa_uq.hooks.moments import mean_of_bounds
from opsa_uq.hooks.uncertainty import Array, Uncertainty
from opsa_uq.methods.strong.roles import Roles
from opsa_uq.records import Method

Pairs = dict[str, tuple[Uncertainty, Uncertainty]]


def allowed_pairs(roles: Roles) -> Pairs | None:
    """Two distributions for each imprecise input; None unless their figures are really reached."""
    survey, program = roles.survey, roles.program
    problem, names = survey.problem, [*roles.linear, *roles.curved, *roles.drawn]
    enclosed = any(draw.tail for draw in Plan(problem.study, program, "independent").draws)
    if not problem.at_ends or not problem.sharp or program.truncated or enclosed:
        return None
    pairs = {name: survey[name].moments.reached for name in roles.imprecise(names)}
    known = {name: pair for name, pair in pairs.items() if pair}
    return known if len(known) == len(pairs) else None


def reached_laws(roles: Roles, pairs: Pairs) -> list[Band]:
    """For each output, its law with the inputs chosen to make it small, and to make it large."""
    survey, laws = roles.survey, []
    lead = roles.problem({name: pair[0] for name, pair in pairs.items()}).program
    lead = lead.only([len(lead.outputs) - 1])
    box = np.array([lead.points, lead.points])
    for name in pairs:
        box[:, lead.inputs[name]] = np.nan_to_num(survey[name].moments.mean)
    for end, sign in enumerate((-1, 1)):
        rising = best_corner(lead, box[0, :, None], box[1, :, None], sign)
        # Where the mean is fixed there is only the spread to choose.
        chosen = np.where(box[0] < box[1], rising, end)
        problem = roles.problem({n: pair[chosen[lead.inputs[n]]] for n, pair in pairs.items()})
        plan = Plan(problem.study, problem.program, "independent")
        design = Design(plan, problem.samples, problem.seed)
        found = ranges_over(problem.program, design, problem.runtime, None).bounds[end]
        laws.append([Law.of(values + roles.rest[1 - end], design.weights) for values in found])
    return [Band(lower, upper, Method()) for lower, upper in zip(*laws, strict=True)]


def reached_means(
    roles: Roles, pairs: Pairs, over_means: Sequence[Band], laws: Sequence[Band]
) -> Array:
    """Indexed [end, output]. Without curvature they need no more than a box of means does."""
    if roles.curved or roles.imprecise(roles.drawn):
        return np.sort([band.mean() for band in laws]).T
    survey = roles.survey
    box = {name: survey[name].means for name in roles.linear}
    # The range of a curve's mean is only a bound. Any mean between two allowed ones is reached.
    curves = [name for name in pairs if name in survey.curves and survey[name].stated]
    for name in curves:
        low, high = sorted(mean_of_bounds(law)[0] for law in pairs[name])
        box[name] = FiniteStructure(low, high, 1)
    bands = roles.problem(box).bands() if curves else over_means
    attained = [band.method.attained for band in bands]
    assert UNSET not in attained
    return np.array(attained).T
