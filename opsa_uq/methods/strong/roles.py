"""Decides how each input is treated, and writes the problems that follow from that.

An input, or a group as a whole, is one of three things to an output.

- **Linear**: only its mean matters to the output's mean.
- **Curved**: the output is smooth in it, and it states a mean, so the curvature is bounded.
- **Drawn**: it is sampled, as under `independent`. That loses nothing of a distribution.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from opsa_uq.arithmetic.intervals import Interval
from opsa_uq.diagrams.program.program import Program
from opsa_uq.diagrams.program.pruned import pruned_over
from opsa_uq.diagrams.program.terms import Variable
from opsa_uq.errors import InputError
from opsa_uq.hooks.finite import FiniteStructure
from opsa_uq.hooks.moments import moments_of
from opsa_uq.hooks.uncertainty import Array, Moments, Uncertainty
from opsa_uq.methods.propagation import Propagation
from opsa_uq.methods.strong.curves import Through, curves_of, with_curves_as_inputs
from opsa_uq.methods.strong.shapes import Shape, joined, shapes_of
from opsa_uq.methods.strong.spreads import spread, support, upper_spread
from opsa_uq.model.study import Group

# Outputs of more different shapes than this are treated together.
_MOST_BATCHES = 4
# The rows of a tape that a further run may take with all the samples asked for.
_FREE_ROWS = 2e8
_FEWEST_SAMPLES = 500
# From this many rows in all a tape is pruned, which may move a bound by this share of the point.
_WORTH_PRUNING, _PRUNING_TOLERANCE = 1e9, 5e-4


class Known:
    """What is known of one input, or of the curve through which it acts."""

    def __init__(self, uncertainty: Uncertainty) -> None:
        self.uncertainty = uncertainty
        self.stated = uncertainty.stated_moments is not None
        self.least, self.most = support(uncertainty)
        self.bounded = math.isfinite(self.most - self.least)

    @cached_property
    def moments(self) -> Moments:
        return moments_of(self.uncertainty)

    @cached_property
    def means(self) -> FiniteStructure:
        return FiniteStructure(*self.moments.mean, 1)

    @cached_property
    def spread(self) -> FiniteStructure:
        return spread(self.uncertainty, self.moments)

    @cached_property
    def upper_spread(self) -> FiniteStructure:
        return upper_spread(self.uncertainty, self.moments)


class Survey:
    """A problem's states of knowledge: its lone inputs and its groups, constants left out."""

    def __init__(self, problem: Propagation) -> None:
        self.problem = problem
        terms, program, inputs = problem.terms, problem.program, problem.study.inputs
        self._supports = {name: support(inputs[name].uncertainty) for name in program.inputs}
        members = defaultdict(list)
        for name, (least, most) in self._supports.items():
            if least < most:
                members[inputs[name].group or (name,)].append(name)
        self.states = list(members.values())
        grouped = [name for names in self.states if len(names) > 1 for name in names]
        self._member_bits = {name: 1 << at for at, name in enumerate(grouped, len(self.states))}
        leaves = [key.probability for key in terms.graph.keys.values() if isinstance(key, Variable)]
        # A falling curve would turn a group's one level upside down.
        lone = {names[0] for names in self.states if len(names) == 1}
        self.curves = {
            name: curve
            for name, curve in curves_of(terms, program.outputs, leaves, self.spans).items()
            if (name in lone or not curve.falls) and curve.is_defined_at(self._supports[name])
        }
        self._known: dict[str, Known] = {}

    @property
    def box(self) -> tuple[Array, Array]:
        """The inputs' supports."""
        ends = np.array(list(self._supports.values())).reshape(-1, 2, 1)
        return ends[:, 0], ends[:, 1]

    def __getitem__(self, name: str) -> Known:
        if name not in self._known:
            own = self.problem.study.inputs[name].uncertainty
            self._known[name] = Known(
                Through(own, self.curves[name]) if name in self.curves else own
            )
        return self._known[name]

    @cached_property
    def spans(self) -> Mapping[int, Interval]:
        """Each term's range over the inputs' supports."""
        program = self.problem.program
        spans = dict(enumerate(self.problem.terms.ranges))
        try:
            enclosed = program.enclose(*self.box)
        except InputError:  # Some operation is undefined at the very end of a support.
            return spans
        return spans | {n: (np.min(low), np.max(high)) for n, (low, high) in enclosed.items()}

    def batches(self) -> Iterator[Roles]:
        """The outputs, in sets that treat the inputs alike."""
        problem = self.problem
        terms, _ = with_curves_as_inputs(problem.terms, problem.program, self.curves)
        bits = {name: 1 << at for at, names in enumerate(self.states) for name in names}
        bits |= {name: bits[name] | own for name, own in self._member_bits.items()}
        shapes = shapes_of(terms, problem.program.outputs, bits, self.spans)
        few = len({(shape.bent, shape.rough) for shape in shapes}) <= _MOST_BATCHES
        alike = defaultdict(list)
        for at, (_, bent, rough) in enumerate(shapes):
            alike[(bent, rough) if few else (bool(bent), bool(rough))].append(at)
        for outputs in alike.values():
            yield self._roles(outputs, joined([shapes[at] for at in outputs]))

    def _roles(self, outputs: Sequence[int], shape: Shape) -> Roles:
        study, program = self.problem.study, self.problem.program.only(outputs)
        roles = Roles(self, outputs, program)
        used = set(program.used)
        for at, members in enumerate(self.states):
            if not (names := [name for name in members if name in used]):
                continue
            sources = [study.inputs[name] for name in names]
            group = study.groups.get(sources[0].group or "", Group())
            # The curvature's bounds need members that rise together, and the whole diagram.
            together = group.dependence != "unknown" and (group.correlation or 0) >= 0
            curvable = (
                any(source.uncertainty.stated_moments for source in sources)
                and (together or len(names) == 1)
                and not program.truncated
                and all(self[name].bounded for name in names)
            )
            if shape.rough >> at & 1 or any(source.uncertainty.parameters for source in sources):
                roles.drawn.extend(names)
                roles.substitutes.update(self._with_one_kept(names, shape))
            elif not shape.bent >> at & 1:
                roles.linear.extend(names)
                if curvable and len(names) > 1:
                    roles.linear_groups.extend(names)
            else:
                (roles.curved if curvable else roles.drawn).extend(names)
        return roles

    def _with_one_kept(self, names: Sequence[str], shape: Shape) -> dict[str, Uncertainty]:
        """A group's one smooth member can keep its mean if the rough ones may be anything at all.

        That is an initiator's frequency, say, which is also a weight in some average. The upper end
        over the others' supports is convex in a linear member, and so greatest at its spread.
        """
        inputs, bits = self.problem.study.inputs, self._member_bits
        smooth = [name for name in names if not shape.rough & bits.get(name, -1)]
        if len(smooth) != 1 or shape.bent & bits.get(smooth[0], -1):
            return {}
        if not all(inputs[x].uncertainty.stated_moments and self[x].bounded for x in names):
            return {}
        anywhere = {x: FiniteStructure(self[x].least, self[x].most, 1) for x in names}
        return {**anywhere, smooth[0]: self[smooth[0]].spread}


@dataclass(frozen=True)
class Roles:
    """The inputs of some outputs, by name."""

    survey: Survey
    outputs: Sequence[int]
    program: Program
    linear: list[str] = field(default_factory=list)
    curved: list[str] = field(default_factory=list)
    drawn: list[str] = field(default_factory=list)
    #: The linear groups that state a mean. Their members move together, which a tail feels.
    linear_groups: list[str] = field(default_factory=list)
    #: What some of the drawn inputs are drawn as.
    substitutes: dict[str, Uncertainty] = field(default_factory=dict)
    #: Bounds, over all the supports, on what the outputs have that `program` leaves out.
    rest: tuple[float, float] = 0.0, 0.0

    def lightened(self) -> Roles:
        """With a large tape pruned."""
        program = self.program
        if program.rows * self.survey.problem.samples < _WORTH_PRUNING:
            return self
        tolerance = _PRUNING_TOLERANCE * abs(program.point()[0])
        program, least, most = pruned_over(program, self.survey.box, tolerance)
        return replace(self, program=program, rest=(least, most))

    @property
    def kept(self) -> list[str]:
        """The drawn inputs that keep their means."""
        return [name for name, x in self.substitutes.items() if x is self.survey[name].spread]

    def samples(self, share: float) -> int:
        """A large program gives each further run only a share of the samples."""
        asked = self.survey.problem.samples
        return min(asked, int(max(_FREE_ROWS / self.program.cost, share * asked, _FEWEST_SAMPLES)))

    def problem(
        self,
        changed: Mapping[str, Uncertainty],
        together: Collection[str] = (),
        share: float = 0.2,
    ) -> Propagation:
        """With other statements about some inputs. Those `together` share their group's level."""
        whole, curves = self.survey.problem, self.survey.curves
        changed = {**self.substitutes, **changed}
        terms, program = with_curves_as_inputs(
            whole.terms, self.program, {name: curves[name] for name in changed if name in curves}
        )
        inputs, groups = dict(whole.study.inputs), dict(whole.study.groups)
        for name, uncertainty in changed.items():
            # One fixed interval is the same at every level, and in any group.
            group = None if uncertainty.breaks == () else inputs[name].group
            inputs[name] = replace(inputs[name], uncertainty=uncertainty, group=group)
            if name in together:
                groups.pop(group or "", None)
        at_ends = whole.at_ends
        return replace(
            whole,
            study=replace(whole.study, inputs=inputs, groups=groups),
            terms=terms,
            program=program,
            at_ends=(lambda at: at_ends(self.outputs[at])) if at_ends else None,
            samples=self.samples(share),
            quantiles=(),
            thresholds=(),
        )

    def imprecise(self, names: Collection[str]) -> list[str]:
        inputs = self.survey.problem.study.inputs
        return [name for name in names if inputs[name].uncertainty.nature != "probabilistic"]

    @cached_property
    def spread_out(self) -> list[str]:
        """The linear inputs that state a mean and share their level with no other."""
        inputs, sizes = self.survey.problem.study.inputs, defaultdict[str | None, int](int)
        for name in self.linear:
            sizes[inputs[name].group] += bool(inputs[name].group)
        return [
            name
            for name in self.linear
            if inputs[name].uncertainty.stated_moments and sizes[inputs[name].group] < 2
        ]
