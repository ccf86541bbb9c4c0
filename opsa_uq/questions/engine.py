"""Takes quantities from terms to records: compile, evaluate the point, propagate, summarise."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from msgspec import UNSET

from opsa_uq.bounds.band import Band
from opsa_uq.diagrams.program.compile import compile_terms
from opsa_uq.diagrams.program.program import Program
from opsa_uq.errors import InputError
from opsa_uq.methods.propagation import Propagation
from opsa_uq.plant.objective.dependence import Dependence
from opsa_uq.plant.plant import Plant
from opsa_uq.plant.quantify.risk import Product, Quantifier
from opsa_uq.plant.quantify.sums import support
from opsa_uq.plant.quantify.targets import Target
from opsa_uq.questions.job import Job
from opsa_uq.questions.options import Options
from opsa_uq.questions.overfull import overfull_share
from opsa_uq.questions.propagating import propagation_of
from opsa_uq.questions.sampling_warnings import refuse_too_many_samples, warn_of_sampling
from opsa_uq.questions.tolerance import (
    verdict_hangs,
    warn_if_too_wide,
    widening_at_points,
    widening_at_samples,
)
from opsa_uq.records import Cdf, Exceedance, Method, Quantile, Risk, Side, Summary, ends

_FINE_LEVELS = [0.001, 0.002, 0.005, *(np.arange(1, 100) / 100).tolist(), 0.995, 0.998, 0.999]
_COARSE_LEVELS = [0.01, *(np.arange(1, 20) / 20).tolist(), 0.99]
_MANY_RECORDS = 50
_POINT_COST, _INTERVAL_COST = 0.8, 2
# While a verdict hangs on an enclosure, that is made this many times narrower, this often.
_NARROWER, _NARROWINGS = 10, 2


class Engine:
    """A job's model, ready to be written as terms. The keywords are those of `Quantifier`."""

    def __init__(self, job: Job, each_cause: bool = False, **reading: Any) -> None:
        self.job, self.reading = job, reading
        self.quantifier = Quantifier(
            job.study,
            sequences=job.options.sequences,
            frequencies=job.options.frequency,
            rules=job.rules,
            **reading,
        )
        # Rules act on cut sets, and dependence on single events.
        each_cause = each_cause or job.has_dependent_events or bool(self.quantifier.reading.rules)
        self.quantifier.reading.each_cause = each_cause
        self.dependence = Dependence(self.quantifier, job.objective == "unknown")
        self.terms = self.quantifier.terms
        #: What `answer` compiled, and the changes that were written for it.
        self.program: Program | None = None
        self.changes: dict[Hashable, Any] = {}
        self._plants: dict[Target, Plant] = {}

    @property
    def uses_plant(self) -> bool:
        return self.quantifier.reading.kept is None and self.job.suits_a_plant

    def plant(self, target: Target, products: Sequence[Product]) -> Plant:
        """The target's normal `products`, compiled once."""
        if target not in self._plants:
            self._plants[target] = found = Plant(
                self.quantifier, products, self.job.budget(), self.job.runtime
            )
            self.job.history.enclosed |= found.is_too_large and not self.job.options.exact
        return self._plants[target]

    def folded(
        self, products: Sequence[Product], replacements: Mapping[int, int] = {}
    ) -> list[Product]:
        """With some nodes replaced, and without the events at 0 or 1 that only a plant needs."""
        terms, constants = self.terms, {}
        for node in support(terms.graph, products) if self.uses_plant else ():
            if (value := terms.value(terms.key(node).probability)) in (0, 1):
                constants[node] = int(value)
        changes = constants | dict(replacements)
        return self.dependence.replaced(products, changes) if changes else list(products)

    def risk(self, target: Target, unit: object = None) -> int:
        return self.dependence.risk(self.quantifier.products(target), unit=unit)

    def compile(self, outputs: Sequence[int], evaluations: int = 1, **changes: Any) -> Program:
        """The keywords change the job's `Budget`."""
        self.job.warnings.update(self.quantifier.notes)
        budget = replace(self.job.budget(evaluations), **changes)
        return compile_terms(self.terms, outputs, budget, self.job.runtime)

    def check_choices_used(self, targets: Sequence[Target]) -> None:
        for name in self.quantifier.idle_frequencies(targets):
            self.job.warn(f"--frequency {name} has no effect, as no target holds it")
        if self.job.options.sequences and not any(target.filtered for target in targets):
            raise InputError(
                "--sequences chooses what 'total' or an initiator sums, and neither is a target"
            )


class Quantity(NamedTuple):
    target: str
    quantity: str
    term: int
    #: Terms of which only the point value is wanted.
    others: Mapping[str, int] = {}


class Answer(NamedTuple):
    record: Risk
    band: Band | None = None
    others: Mapping[str, float] = {}
    #: Repeats the propagation for this one output.
    propagation: Callable[[], Propagation] | None = None
    engine: Engine | None = None
    #: The verdict that other bounds would get, with the same reservations.
    verdict_on: Callable[[Band], Side] | None = None


Writing = Callable[[Engine], Sequence[Quantity]]


def answer(engine: Engine, write: Writing) -> list[Answer]:
    job, quantities = engine.job, write(engine)
    job.warnings.update(dict.fromkeys(job.study.warnings_under(job.epistemic)))
    gates = [engine.risk(Target(e.gate, "gate", e.gate)) for e in job.study.evidence]
    drawn = gates + [quantity.term for quantity in quantities]
    refuse_too_many_samples(job, engine.terms.points, len(drawn))
    others = [term for quantity in quantities for term in quantity.others.values()]
    if draws := [draw for x in engine.quantifier.rules.exclusions for draw in x.uncertain_draws]:
        used = set(engine.terms.cone(drawn))
        draws = [item for item in draws if item[1].draw in used]
        overfull_share(job, engine.quantifier, engine.dependence, draws)
    program, sampled, bands = _propagated(engine, drawn, others)
    engine.program = program
    points = _points(engine, write, program, len(gates))
    warn_of_sampling(job, [quantity.target for quantity in quantities], bands)
    uncertain = bool(sampled.used)
    spans = sampled.point_bounds() if sampled.thick else None
    extra_points = iter(points[len(quantities) :].tolist())
    answers = []
    for at, (quantity, band) in enumerate(zip(quantities, bands, strict=True)):
        output = len(gates) + at
        record = Risk(target=quantity.target, quantity=quantity.quantity, point=float(points[at]))
        if spans and spans[0][output] < spans[1][output]:
            record.point_bounds = ends(spans[0][output], spans[1][output])
        describe_logic(band.method, engine, record.point_bounds is not UNSET and sampled.truncated)
        if job.study.priors or job.study.evidence:
            _warn_of_a_stale_point(job, record, band)
        many = len(bands) > _MANY_RECORDS and band is not bands[-1]
        levels = _COARSE_LEVELS if many else _FINE_LEVELS
        record.summary = summary(band, job.options, levels if uncertain else ())
        other_points = {name: next(extra_points) for name in quantity.others}
        repeat = partial(_repeated, engine, sampled, [*range(len(gates)), output])
        answers.append(Answer(record, band, other_points, repeat, engine))
    if program.truncated:
        _describe_enclosure(job, program, answers, len(gates))
    return answers


def _propagated(
    engine: Engine, drawn: list[int], others: list[int]
) -> tuple[Program, Program, list[Band]]:
    """The program of all these terms, the part of it that is sampled, and the bands."""
    job = engine.job
    evaluations = _evaluations(job) if engine.terms.points else 1
    tolerance = asked = job.budget().tolerance
    for left in reversed(range(_NARROWINGS + 1)):
        program = engine.compile(drawn + others, evaluations, tolerance=tolerance)
        sampled = program.only(range(len(drawn))) if others else program
        if not (left and sampled.truncated) or widening_at_points(sampled).max() > tolerance:
            return program, sampled, _propagation(engine, sampled).bands()
        widening = widening_at_samples(job, sampled)
        # An enclosure is narrowest near the point values.
        if widening.max() > 2 * asked:
            tolerance *= max(asked / widening.max(), _NARROWER**-_NARROWINGS)
            continue
        said: dict[str, None] = {}
        bands = replace(_propagation(engine, sampled), warn=said.setdefault).bands()
        by_band = zip(bands, widening.T[len(drawn) - len(bands) :], strict=True)
        if not any(verdict_hangs(job, *pair) for pair in by_band):
            job.warnings.update(said)
            break
        tolerance /= _NARROWER
    return program, sampled, bands


def _describe_enclosure(job: Job, program: Program, answers: Sequence[Answer], first: int) -> None:
    """The program's outputs from `first` on are the answers, and then each one's `others`."""
    low, high = (end[first:].tolist() for end in program.point_bounds())
    widening = widening_at_points(program)[first:]
    others = [(found.record, name) for found in answers for name in found.others]
    for at, (record, name) in enumerate(others, len(answers)):
        if widening[at] and name == "baseline":
            record.baseline_bounds = ends(low[at], high[at])
        elif widening[at] and name == "conditional":
            record.conditional_bounds = ends(low[at], high[at])
    names = [f"the result for '{found.record.target}'" for found in answers]
    names += [f"the {name} risk of '{record.target}'" for record, name in others]
    # The warning names the last, which is then the last result if that is too wide.
    turned = [*range(len(answers), len(names)), *range(len(answers))]
    warn_if_too_wide(job, [names[at] for at in turned], widening[turned])


def _evaluations(job: Job) -> int:
    """What the samples will cost, which says how far shrinking a diagram repays."""
    precise = all(x.uncertainty.nature == "probabilistic" for x in job.study.inputs.values())
    return int(job.options.samples * (_POINT_COST if precise else _INTERVAL_COST))


def _points(engine: Engine, write: Writing, program: Program, first: int) -> Any:
    """Bounds taken gate by gate hold no value of their own, so independence supplies the point."""
    if not engine.dependence.by_gates:
        return program.point()[first:]
    plain = Engine(engine.job.with_independent_events(), **engine.reading)
    quantities = write(plain)
    terms = [q.term for q in quantities] + [t for q in quantities for t in q.others.values()]
    low, high = program.point_bounds()
    return np.clip(plain.compile(terms).point(), low[first:], high[first:])


def _repeated(engine: Engine, program: Program, outputs: Sequence[int]) -> Propagation:
    return _propagation(engine, program.only(outputs))


def _propagation(engine: Engine, program: Program) -> Propagation:
    return propagation_of(engine.job, engine.terms, program, engine.dependence.sharp)


def describe_logic(method: Method, engine: Engine, truncated: bool) -> None:
    job, rules = engine.job, engine.quantifier.reading.rules
    method.objective = (
        "stated" if job.study.objective and job.objective != "unknown" else job.objective
    )
    exchanges = any(rule.source and rule.step is None for rule in rules)
    method.logic = "enclosure" if truncated else "cut sets" if exchanges else "exact"
    if job.study.model.substitutions:
        method.rules = job.rules
    if engine.quantifier.rules.by_states:
        short = (
            "in large logic, a cut set that a rule changed is left out while a smaller one holds "
            "but for the rule's events, which can lower the result by a product of two cut sets"
        )
        method.notes.append(short)
        job.warn(short)
    if truncated:
        method.notes.append(
            "the logic is too large to solve exactly at little cost, so it is enclosed: what was "
            "left out widens every bound, and the point value is the middle of its bounds; "
            "--tolerance narrows them"
        )


def _warn_of_a_stale_point(job: Job, record: Risk, band: Band) -> None:
    if not band.quantile(0.001)[0] <= record.point <= band.quantile(0.999)[1]:
        job.warn(
            f"the point value of '{record.target}' comes from the model's own numbers, and lies "
            "outside the distribution that the system's prior and evidence give it"
        )


def summary(band: Band, options: Options, curve_levels: Sequence[float] = ()) -> Summary:
    found = Summary(
        mean=ends(*band.mean()),
        quantiles=[Quantile(x, *band.quantile(x)) for x in options.quantiles],
        exceedance=[Exceedance(x, *band.exceedance(x)) for x in options.thresholds],
        method=band.method,
        possibility=band.possibility,
        # These two narrow or widen the band past what its boxes give.
        focal=UNSET if band.method.name in ("strong", "unknown") else band.focal,
        quantile_exceedance=band.quantile_exceedance,
    )
    if curve_levels:
        found.cdf = Cdf(
            levels=list(curve_levels),
            lower=band.lower.quantiles(curve_levels).tolist(),
            upper=band.upper.quantiles(curve_levels).tolist(),
        )
    return found
