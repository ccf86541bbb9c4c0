"""Small random plants of linked event trees, and their risk by listing every state."""

import itertools
import random
from typing import NamedTuple

import numpy as np

from engine import brute
from engine.cut_set_edits import Rule
from engine.test_event_trees import collect, end, initiator, scale, tree

EVENTS, MEMBERS, HOUSES = ("m0", "m1", "x", "y", "z"), ("A", "B"), ("h0", "h1")
#: The independent draws, besides which of the exclusive m0 and m1 is true.
_DRAWS = ("x", "y", "z", "A", "B", "AB", "r")
_TOTAL, _BETA, _RECOVERY = 0.2, 0.3, 0.4
_FREQUENCIES = {"I": 2.0, "J": 0.3}
_NAMES = (*EVENTS[:2], *_DRAWS)
_STATES = np.array(list(itertools.product([False, True], repeat=len(_NAMES)))).T
_BIT = {name: 1 << (len(_NAMES) - 1 - at) for at, name in enumerate(_NAMES)}


class Way(NamedTuple):
    """A path so far. Each step is a gate, whether it fails, and the house events set by then."""

    factor: float
    steps: tuple
    houses: dict


def _setting(house, state):
    constant = f'<constant value="{str(state).lower()}"/>'
    return f'<set-house-event name="{house}">{constant}</set-house-event>'


class Plant:
    """I starts T0, which links to T1 and T2; J starts T1, which links to T2."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.values = {name: rng.uniform(0.05, 0.3) for name in EVENTS}
        self.exclusive, self.recovered = rng.random() < 0.6, rng.random() < 0.5
        names = (*EVENTS, *MEMBERS, *HOUSES)
        self.gates = {
            f"G{k}": ("or", *(("and", *rng.sample(names, rng.choice([1, 2, 2]))) for _ in range(3)))
            for k in range(6)
        }
        self.trees = [self._branch([f"G{2 * k}", f"G{2 * k + 1}"], k, False) for k in range(3)]
        #: Each phase's share of the time, its house events, and the value that it gives z.
        self.phases = [(1.0, {}, None)]
        if rng.random() < 0.5:
            self.phases = [(0.7, {}, None), (0.3, {rng.choice(HOUSES): True}, rng.choice([0, 0.1]))]

    def _branch(self, gates, level, failed):
        """The house events that it sets, its factor, and a fork or the name of a sequence."""
        rng = self.rng
        houses = {rng.choice(HOUSES): rng.random() < 0.6} if rng.random() < 0.3 else {}
        factor = rng.choice([1, 1, 1, 0.5, 0.2])
        if gates:
            ways = [self._branch(gates[1:], level, failed or bad) for bad in (False, True)]
            return houses, factor, (gates[0], ways)
        links = [f"TO{k}" for k in range(level + 1, 3)]
        return houses, factor, rng.choice([*links, "CD" if failed else "OK"])

    def _written(self, branch, level):
        houses, factor, onward = branch
        text = "".join(_setting(*x) for x in houses.items()) + scale(factor) * (factor != 1)
        if isinstance(onward, str):
            return text + end(f"{onward}-{level}")
        gate, (good, bad) = onward
        return (
            f'{text}<fork functional-event="FE-{gate}">'
            f'<path state="ok">{collect(("not", gate))}{self._written(good, level)}</path>'
            f'<path state="bad">{collect(gate)}{self._written(bad, level)}</path></fork>'
        )

    def xml(self):
        text = brute.gates(**self.gates) + brute.events(**self.values, r=_RECOVERY)
        text += "".join(
            f'<define-house-event name="{x}"><constant value="false"/></define-house-event>'
            for x in HOUSES
        )
        text += (
            '<define-CCF-group name="pumps" model="beta-factor"><members><basic-event name="A"/>'
            f'<basic-event name="B"/></members><distribution>{brute.number(_TOTAL)}</distribution>'
            f"<factor>{brute.number(_BETA)}</factor></define-CCF-group>"
        )
        for k, branch in enumerate(self.trees):
            ends = {f"TO{j}-{k}": f'<event-tree name="T{j}"/>' for j in range(k + 1, 3)}
            ends |= {f"CD-{k}": "", f"OK-{k}": ""}
            text += tree(
                f"T{k}", self._written(branch, k), ends, events=list(self.gates)[2 * k :][:2]
            )
        for k, (name, frequency) in enumerate(_FREQUENCIES.items()):
            text += initiator(name, f"T{k}", frequency)
        if len(self.phases) > 1:
            _, houses, z = self.phases[1]
            steps = "".join(_setting(*x) for x in houses.items())
            text += (
                '<define-alignment name="year"><define-phase name="P0" time-fraction="0.7"/>'
                f'<define-phase name="P1" time-fraction="0.3">{steps}<set-basic-event name="z">'
                f"{brute.number(z)}</set-basic-event></define-phase></define-alignment>"
            )
        text += Rule(("and", "m0", "m1"), (), False).xml("never") * self.exclusive
        return text + Rule("y", (), "r").xml("recovery") * self.recovered

    def _ways(self, branch, way):
        """Those that end in damage."""
        houses, factor, onward = branch
        way = Way(way.factor * factor, way.steps, way.houses | houses)
        if onward == "CD":
            yield way
        elif isinstance(onward, tuple):
            for fails, later in enumerate(onward[1]):
                step = (onward[0], fails, way.houses)
                yield from self._ways(later, way._replace(steps=(*way.steps, step)))
        elif onward != "OK":
            yield from self._ways(self.trees[int(onward[-1])], way)

    def _reached(self, way, houses):
        """For each state, whether it takes this way."""
        known = dict(zip(_NAMES, _STATES, strict=True))
        known |= {x: known[x] | known["AB"] for x in MEMBERS}
        sides = np.ones((2, _STATES.shape[1]), bool)
        for gate, fails, own in way.steps:
            fixed = {x: np.full(sides.shape[1], own.get(x, houses.get(x, False))) for x in HOUSES}
            sides[fails] &= brute.holds(self.gates[gate], known | fixed) == fails
        if self.recovered:
            # Unless the recovery fails, some cut set without y has to hold.
            sides[1] &= known["r"] | sides[1][np.arange(sides.shape[1]) & ~_BIT["y"]]
        return sides.all(axis=0)

    def _law(self, values, conditions, normal):
        own = (1 - _BETA) * _TOTAL
        p = values | {"A": own, "B": own, "AB": _BETA * _TOTAL, "r": _RECOVERY}
        for event, new in (
            (c["event"], c["probability"]) for c in conditions if "probability" in c
        ):
            # Where a phase sets another value, the event fails with the same extra probability.
            extra = max(new - normal[event], 0) / (1 - normal[event])
            p[event] = new if p[event] == normal[event] else p[event] + extra * (1 - p[event])
        down = [c for c in conditions if not c.keys() & {"probability", "state"}]
        shared = [c["event"] for c in down if c["event"] in MEMBERS and c["cause"] != "maintenance"]
        true = {c["event"] for c in down}
        if self.exclusive and true & {"m0", "m1"}:
            p |= {"m0": 0, "m1": 0}
        law, known = np.ones(_STATES.shape[1]), dict(zip(_NAMES, _STATES, strict=True))
        p |= dict.fromkeys(true.difference(shared), 1)
        apart = self.exclusive and not true & {"m0", "m1"}
        for name in _DRAWS if apart else _NAMES:
            law *= np.where(known[name], p[name], 1 - p[name])
        if apart:
            law *= np.choose(
                known["m0"] + 2 * known["m1"], [1 - p["m0"] - p["m1"], p["m0"], p["m1"], 0]
            )
        for member in shared:
            law *= known[member] | known["AB"]
        return law / law.sum()

    def risk(self, conditions=(), values=None, happened=None):
        """The frequency of damage while the conditions hold."""
        stated = {c["event"]: c["state"] for c in conditions if "state" in c}
        total = 0.0
        for share, houses, z in self.phases:
            normal = self.values | (values or {})
            law = self._law(normal | ({} if z is None else {"z": z}), conditions, normal)
            for start, (name, frequency) in zip(self.trees, _FREQUENCIES.items(), strict=False):
                weight = share * (name == happened if happened else frequency)
                for way in self._ways(start, Way(1.0, (), {})):
                    total += weight * way.factor * (self._reached(way, houses | stated) @ law)
        return total

    def conditions(self):
        """Each with a window of whole days."""
        rng, found = self.rng, []
        for event in rng.sample((*EVENTS, *MEMBERS, *HOUSES), rng.randint(1, 4)):
            keys = {
                "event": event,
                "start": 24 * rng.randrange(4),
                "duration": 24 * rng.randint(1, 4),
            }
            if event in HOUSES:
                keys["state"] = rng.random() < 0.7
            elif event in MEMBERS:
                keys["cause"] = rng.choice(["maintenance", "potential-ccf"])
            elif event not in EVENTS[:2] and rng.random() < 0.3:
                keys["probability"] = rng.uniform(0.3, 0.6)
            found.append(keys)
        return found

    def increase(self, conditions, **case):
        days = (
            [c for c in conditions if c["start"] <= 24 * day < c["start"] + c["duration"]]
            for day in range(7)
        )
        before = self.risk(**case)
        return sum(self.risk(held, **case) - before for held in days if held) / 365
