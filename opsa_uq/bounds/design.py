"""Which level each input is drawn at, under each kind of epistemic dependence, and the boxes."""

from __future__ import annotations

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from opsa_uq.bounds.levels import Levels, Numbers
from opsa_uq.diagrams.program.program import Program
from opsa_uq.hooks.uncertainty import Array, Uncertainty
from opsa_uq.model.study import Group, Input, Study

_ALPHA = "alpha-cut"
_ALWAYS_ENUMERATED = 10_000
_INSIDE = 2.0**-53


class Draw(NamedTuple):
    """How the input in one row of a box is drawn."""

    row: int
    uncertainty: Uncertainty
    stream: str
    #: Through the quantile bounds, as a shared level must be, rather than the focal map.
    ordered: bool = False
    #: For a two-level input, the stream of each parameter.
    parameters: Mapping[str, str] = {}
    #: In a group of unknown dependence, this member's share of the mass that a box leaves out.
    tail: float = 0.0

    @property
    def streams(self) -> list[str]:
        return [self.stream, *self.parameters.values()]

    @property
    def precise(self) -> bool:
        return self.uncertainty.nature == "probabilistic" and not self.tail

    @property
    def twin(self) -> object | None:
        """Equal for the members of a group that have the same ends at every level."""
        if not self.ordered or self.tail or self.parameters or not self.stream.startswith("group"):
            return None
        fingerprint = getattr(self.uncertainty, "fingerprint", None)
        return fingerprint and (self.stream, fingerprint)

    def ends(self, levels: Mapping[str, Array]) -> tuple[Array, Array]:
        level, source = levels[self.stream], self.uncertainty
        if self.tail:
            low = source.quantile_bounds(self.tail * level)[0]
            return low, source.quantile_bounds(np.minimum(1 - self.tail * level, 1 - _INSIDE))[1]
        if self.parameters:
            spans = {k: source.parameters[k].focal(levels[s]) for k, s in self.parameters.items()}
            return source.given(level, spans)
        return source.quantile_bounds(level) if self.ordered else source.focal(level)


class Plan:
    """The draws for a program's inputs. Under `unknown`, it only says which share a level."""

    def __init__(self, study: Study, program: Program, epistemic: str) -> None:
        self.rows = len(program.inputs)
        self.draws: list[Draw] = []
        #: The streams of each rank-correlated group, and the correlation of their normal scores.
        self.ranked: list[tuple[list[str], float]] = []
        self.notes: list[str] = []
        self._points = program.points
        used = [study.inputs[name] for name in sorted(program.used)]
        sizes = Counter(source.group for source in used)
        mixed = {s.group for s in used if s.uncertainty.nature != "possibilistic"}
        both_ways = 0
        for signs in program.signs:
            both_ways |= signs.rises & signs.falls
        ranked = defaultdict(list)
        for source in used:
            row, known = program.inputs[source.name], source.uncertainty
            name = source.group if source.group and sizes[source.group] > 1 else None
            group = study.groups.get(name or "", Group())
            draw = Draw(row, known, _own_stream(study, source))
            # An auxiliary draw is part of one deviate's own law, which a shared level would change.
            if epistemic == "perfect" and not source.auxiliary:
                draw = draw._replace(stream="all", ordered=True)
            elif (
                epistemic == "hybrid"
                and known.nature == "possibilistic"
                and (name is None or (name not in mixed and group.dependence == "perfect"))
            ):
                draw = draw._replace(stream=_ALPHA)
            elif name and group.dependence == "perfect":
                draw = draw._replace(stream=f"group {name}", ordered=True)
            elif name and epistemic != "unknown" and group.dependence == "rank":
                draw = draw._replace(ordered=True)
                ranked[name].append(draw.stream)
            elif name and epistemic != "unknown":
                tails = sizes[name] * (1 + (both_ways >> row & 1))
                draw = draw._replace(stream=f"group {name}", tail=1 / tails)
            elif known.parameters and epistemic != "unknown":
                draw = draw._replace(parameters=_parameter_streams(draw, epistemic))
            self.draws.append(draw)
        for name, streams in ranked.items():
            correlation = study.groups[name].correlation or 0.0
            self.ranked.append((streams, 2 * math.sin(math.pi * correlation / 6)))
        if epistemic == "hybrid" and any(
            d.uncertainty.nature == "possibilistic" and d.stream != _ALPHA for d in self.draws
        ):
            self.notes.append("possibilistic inputs in a group keep that group's dependence")

    @property
    def precise(self) -> bool:
        """Whether every box is a point."""
        return all(draw.precise for draw in self.draws)

    def only(self, program: Program, added: Sequence[Draw] = ()) -> Plan:
        """The same draws, for a program that uses only some of them, and maybe further rows."""
        rows = {program.inputs[name] for name in program.used}
        streams = {draw.stream for draw in self.draws if draw.row in rows}
        plan = copy.copy(self)
        plan.rows, plan._points = len(program.inputs), program.points
        plan.ranked = [group for group in self.ranked if streams.intersection(group[0])]
        whole = {stream for members, _ in plan.ranked for stream in members}
        plan.draws = [d for d in self.draws if d.row in rows or d.stream in whole] + list(added)
        return plan

    def support(self) -> tuple[Array, Array]:
        """The one box that holds all others."""
        low, high = self._points[:, None].copy(), self._points[:, None].copy()
        for draw in self.draws:
            least, most = draw.uncertainty.quantile_bounds(np.array([0.0, 1.0]))
            low[draw.row], high[draw.row] = least[0], most[1]
        return low, high

    def cells(self) -> dict[str, Array | None]:
        """The edges of the cells on which each varying stream's inputs are constant, if finite."""
        found: dict[str, list[tuple[float, ...] | None]] = defaultdict(list)
        correlated = {stream for streams, _ in self.ranked for stream in streams}
        for draw in self.draws:
            breaks = draw.uncertainty.breaks
            smooth = draw.parameters or draw.stream in correlated or (draw.tail and breaks != ())
            found[draw.stream].append(None if smooth else breaks)
            for key, stream in draw.parameters.items():
                found[stream].append(draw.uncertainty.parameters[key].breaks)
        edges = {
            stream: None if None in breaks else np.unique(np.concatenate([[0, 1], *breaks]))
            for stream, breaks in sorted(found.items())
        }
        return {stream: cells for stream, cells in edges.items() if cells is None or len(cells) > 2}

    def boxes(self, varying: Mapping[str, Array], count: int) -> tuple[Array, Array]:
        """Streams that are not given stand at level one half. Unused rows hold point values."""
        middle = np.full(count, 0.5)
        levels = defaultdict(lambda: middle, varying)
        for streams, correlation in self.ranked:
            levels.update(
                zip(streams, _correlated([levels[s] for s in streams], correlation), strict=True)
            )
        low = np.empty((self.rows, count))
        high = low if self.precise else np.empty_like(low)
        if len(self.draws) < self.rows:
            low[:] = high[:] = self._points[:, None]
        # A correlation class is often one distribution many times over, and quantiles are dear.
        twins: dict[object, tuple[Array, Array]] = {}
        for draw in self.draws:
            if (key := draw.twin) is None:
                ends = draw.ends(levels)
            else:
                ends = twins[key] = twins.get(key) or draw.ends(levels)
            low[draw.row] = ends[0]
            if high is not low:
                high[draw.row] = ends[1]
        return low, high


def _own_stream(study: Study, source: Input) -> str:
    """A member keeps its group's level even in a target that has none of the others."""
    if source.group and study.groups.get(source.group, Group()).dependence == "perfect":
        return f"group {source.group}"
    return f"input {source.name}"


def _parameter_streams(draw: Draw, epistemic: str) -> dict[str, str]:
    return {
        key: _ALPHA
        if epistemic == "hybrid" and known.nature == "possibilistic"
        else f"{draw.stream} {key}"
        for key, known in draw.uncertainty.parameters.items()
    }


def _correlated(levels: Sequence[Array], correlation: float) -> Array:
    """A Gaussian copula with one correlation between every two members."""
    from scipy.special import ndtr, ndtri

    scores = ndtri(levels)
    mean = scores.mean(axis=0)
    common = math.sqrt(max(1 + (len(levels) - 1) * correlation, 0))
    mixed = math.sqrt(max(1 - correlation, 0)) * (scores - mean) + common * mean
    return np.clip(ndtr(mixed), _INSIDE, 1 - _INSIDE)


class Design:
    """The boxes of a plan: all of them with their `weights` if they are few, or else a sample."""

    #: How many of its boxes are worth one that was drawn independently.
    dilution = 1.0

    def __init__(self, plan: Plan, samples: int, seed: int) -> None:
        self.plan = plan
        cells = plan.cells()
        self.streams = list(cells)
        self._edges = [edges for edges in cells.values() if edges is not None]
        self._shape = [len(edges) - 1 for edges in self._edges]
        self.levels: Levels | None = None
        self.weights: Array | None = None
        self.count = math.prod(self._shape)
        if len(self._edges) < len(cells) or self.count > max(samples, _ALWAYS_ENUMERATED):
            self.levels, self.count = Levels(self.streams, seed, samples), samples
        else:
            self.weights = np.ones(1)
            for edges in self._edges:
                self.weights = np.outer(self.weights, np.diff(edges)).ravel()

    def log_weights(self) -> Array | None:
        """For a sample that was not drawn from the prior: the prior's density over its own."""
        return None

    def boxes(self, numbers: Numbers) -> tuple[Array, Array]:
        return self.plan.boxes(self.drawn(numbers), len(numbers))

    def support(self) -> tuple[Array, Array]:
        return self.plan.support()

    def drawn(self, numbers: Numbers) -> dict[str, Array]:
        """Each varying stream's levels."""
        if self.levels is not None:
            levels = list(self.levels[numbers])
        else:
            cells = np.unravel_index(numbers, self._shape) if self._shape else ()
            levels = [(e[at] + e[at + 1]) / 2 for e, at in zip(self._edges, cells, strict=True)]
        return dict(zip(self.streams, levels, strict=True))
