"""Small random plants with every feature that a condition meets, written as MEF or as MAR-D."""

import json
import random
from html import escape

import mard_support as mard
import opsa_uq
from engine import brute
from engine.cut_set_edits import Rule
from engine.test_event_trees import collect, end, tree

PLAIN = ("x0", "x1", "x2", "x3")
#: Two failure modes of one diesel, and of another. Convolution counts `ar` and `br`.
DIESELS = ("as", "ar", "bs", "br")
#: `pump` is computed from `drive` and `body`, and `drive` from `motor` and `shaft`. `both` is the
#: product of `motor` and `x3`, so a failure only makes it likelier.
PARTS = {"drive": ("motor", "shaft"), "pump": ("drive", "body"), "both": ("motor", "x3")}
MEMBERS = ("pump", "m1", "m2")
EXCLUSIVE = ("tma", "tmb")
#: In MEF, a common-cause group. In MAR-D, plain events.
GROUP = ("v0", "v1")
EVENTS = (*PLAIN, *DIESELS, "motor", "drive", "both", *MEMBERS, *EXCLUSIVE, *GROUP, "nrec")
_ALPHAS = {"al1": 0.9, "al2": 0.06, "al3": 0.04}
_OTHERS = (
    "shaft",
    "body",
    "ccf",
    "cv1",
    "cv2",
    "r0",
    "r1",
    "r2",
    "harsh",
    "oos",
    "cause",
    *_ALPHAS,
)
_GATES = ("DGA", "DGB", "EPS", "TRAINS", "PUMPS", "G0", "G1", "G2", "START")
_LABELS = ("I", "J", "CD", "MELT", "FINE", "works", "fails")
_MISLEADING = ("IE-{}", "OK-{}", "INIT-{}", "FREQ-{}", "SAFE{}", "FAIL{}", "IEFT-{}", "Z{}")


class WholePlant:
    """Damage is G0 and G1 failing, or G2 whatever G0 does, so that no branch lowers the risk.

    With `negations`, the gates have NOT logic. Initiator J is the gate START or, if `bare`, has
    only the frequency 1.
    """

    def __init__(self, seed, negations=False, rules=True, bare=False):
        self.rng = rng = random.Random(seed)
        self.bare = bare
        names = [x for x in (*EVENTS, *_OTHERS[:2], "r0", "r1", "r2", "cause") if x not in PARTS]
        self.values = {name: round(rng.uniform(0.03, 0.25), 3) for name in names}
        self.values |= {"cv1": 0.4, "cv2": 0.2, "harsh": 0.9}
        pool = [*PLAIN, *EXCLUSIVE, *GROUP, "motor", "drive", "both", "oos", "EPS", "PUMPS"]
        rng.shuffle(pool)
        pool += rng.sample(pool, 4)

        def literal():
            name = pool.pop()
            return ("not", name) if negations and rng.random() < 0.35 else name

        self.gates = {
            "DGA": ("or", "as", "ar"),
            "DGB": ("or", "bs", "br"),
            "EPS": ("and", "DGA", "DGB", "nrec"),
            "TRAINS": ("and", *MEMBERS),
            "PUMPS": ("or", "TRAINS", "ccf"),
            "START": ("or", "cause", "x0"),
        }
        for k in range(3):
            for j in range(3):
                self.gates[f"G{k}-{j}"] = ("and", pool.pop(), literal())
            self.gates[f"G{k}"] = ("or", *(f"G{k}-{j}" for j in range(3)))
        #: The state that the flag of initiator I gives to the house event `oos`, if any.
        self.flag = rng.choice([None, True, False])
        self.has_convolution = rules
        self.rules = self._rules() if rules else []

    def _rules(self):
        rng, found = self.rng, [Rule(("and", *EXCLUSIVE), (), False)]
        for fresh in ("r0", "r1", "r2"):
            first, second = rng.sample([*PLAIN, "motor", "drive", "both", "ccf", "m1"], 2)
            both = ("and", first, second)
            shapes = [
                Rule(first, (), fresh),
                Rule(first, (first,), fresh),
                Rule(both, (first,), fresh),
                Rule(both, (first,), "r0"),
                Rule(both, (first, second), fresh),
                Rule(("and", first, second, "nrec"), (), False),
            ]
            found.append(rng.choice(shapes))
        return found

    def misleading_names(self):
        """Names that suggest frequencies and successes. MAR-D reserves none of them."""
        names = dict.fromkeys((*EVENTS, *_OTHERS, *_GATES, *self.gates, *_LABELS))
        return {x: self.rng.choice(_MISLEADING).format(at) for at, x in enumerate(names)}

    def load(self, folder, form, names=None, values=None, more_rules=()):
        def name(old):
            return (names or {}).get(old, old)

        values, rules = self.values | (values or {}), [*self.rules, *more_rules]
        folder.mkdir(parents=True, exist_ok=True)
        if form == "mef":
            return brute.load(folder, self._mef(name, values, rules))
        return opsa_uq.load(mard.export(folder, **self._mard(name, values, rules)))

    def _mef(self, name, values, rules):
        def renamed(formula):
            if isinstance(formula, tuple):
                return (formula[0], *map(renamed, formula[1:]))
            return name(formula) if isinstance(formula, str) else formula

        def part(x):
            return f'<parameter name="{name(x)}"/>'

        def spared(x):
            return f"<sub>{brute.number(1)}{part(x)}</sub>"

        numbers = {x: p for x, p in values.items() if x not in GROUP}
        for x, sources in PARTS.items():
            union = f"<sub>{brute.number(1)}<mul>{''.join(map(spared, sources))}</mul></sub>"
            numbers.setdefault(
                x, f"<mul>{''.join(map(part, sources))}</mul>" if x == "both" else union
            )
        shares = {"s1": 0.9, "s2": 0.03, "s3": 0.04}
        text = brute.parameters(**{name(x): p for x, p in numbers.items()}, total=0.1, **shares)
        text += brute.events(**{name(x): part(x) for x in numbers})
        cause = {"members": [*map(name, MEMBERS)], "total": "total", "shares": [*shares]}
        keys = escape(json.dumps(cause | {"criterion": 3}))
        note = f'<attributes><attribute name="uq-common-cause" value="{keys}"/></attributes>'
        text += brute.events(**{name("ccf"): note + brute.number(0.004)})
        members = "".join(f'<basic-event name="{name(x)}"/>' for x in GROUP)
        text += (
            f'<define-CCF-group name="valves" model="beta-factor"><members>{members}</members>'
            f"<distribution>{brute.number(0.1)}</distribution><factor>{brute.number(0.2)}</factor>"
            f'</define-CCF-group><define-house-event name="{name("oos")}"/>'
        )
        text += brute.gates(**{name(x): renamed(f) for x, f in self.gates.items()})

        def fork(gate, success, failure):
            paths = {"works": collect(("not", name(gate))) + success}
            paths["fails"] = collect(name(gate)) + failure
            inside = "".join(f'<path state="{name(x)}">{y}</path>' for x, y in paths.items())
            return f'<fork functional-event="FE-{gate}">{inside}</fork>'

        ends = fine, melt, damage = [name(x) for x in ("FINE", "MELT", "CD")]
        last = fork("G2", end(fine), end(melt))
        body = fork("G0", last, fork("G1", last, end(damage)))
        state = f'<constant value="{str(self.flag).lower()}"/>'
        flag = f'<set-house-event name="{name("oos")}">{state}</set-house-event>'
        text += tree("T", body, ends, events=("G0", "G1", "G2"))
        start = '<frequency value="1"/>' if self.bare else f'<gate name="{name("START")}"/>'
        starts = {
            "I": '<frequency value="0.5"/>' + flag * (self.flag is not None),
            "J": start if self.bare else '<frequency value="1"/>' + start,
        }
        for x, inside in starts.items():
            text += f'<define-initiating-event name="{name(x)}" event-tree="T">{inside}'
            text += "</define-initiating-event>"
        for k in (1, 2) if self.has_convolution else ():
            counted = ("and", "nrec", ("cardinality", k, k, "ar", "br"))
            rule = Rule(renamed(counted), (), name(f"cv{k}")).xml(f"convolution-{k}", 0)
            text += rule.replace(
                "<attributes>", '<attributes><attribute name="uq-convolution" value="true"/>'
            )
        for step, rule in enumerate(rules, 1):
            source = tuple(map(name, rule.source))
            text += Rule(renamed(rule.hypothesis), source, renamed(rule.target)).xml(
                f"rule-{step}", step
            )
        return text

    def _mard(self, name, values, rules):
        def inputs(formula):
            return " ".join(
                f"/{name(x[1])}" if isinstance(x, tuple) else name(x) for x in formula[1:]
            )

        def tested(formula):
            return name(formula) if isinstance(formula, str) else " * ".join(map(name, formula[1:]))

        def action(rule):
            if rule.target is False:
                return "DeleteRoot;"
            deleted = "".join(f"DeleteEvent = {name(x)}; " for x in rule.source)
            return f"{deleted}AddEvent = {name(rule.target)};"

        computed = [x for x in PARTS if x not in values]
        rows = [mard.event(name(x), p) for x, p in values.items() if not x.startswith("cv")]
        rows += [mard.event(name(x), kind="O", calc=values[x]) for x in ("cv1", "cv2")]
        rows += [mard.event(name(x), kind="C") for x in computed]
        rows += [mard.event(name(x), p, "V") for x, p in _ALPHAS.items()]
        rows += [mard.event(name("ccf"), kind="R"), mard.event(name("oos"), kind="F")]
        rows += [mard.event(name("I"), 0.5, "N")]
        rows += [mard.event(name("J"), 1, "N", flag="" if self.bare else "Z")]
        rows += [mard.event(name("START"), 1, flag="Z")]
        procedures = {x: "MULTIPLY" if x == "both" else "MIN_CUT" for x in computed}
        compounds = [
            mard.compound(name(x), procedure, ", ".join(map(name, PARTS[x])))
            for x, procedure in procedures.items()
        ]
        for k in (1, 2):
            listed = f'{name("ar")}, {name("br")}, "{k}", {name("nrec")}'
            compounds.append(mard.compound(name(f"cv{k}"), "", listed))
        g0, g1, g2 = (name(f"G{k}") for k in range(3))
        paths = {
            1: (f"/{g0} {g2}", "MELT"),
            2: (f"{g0} /{g1} {g2}", "MELT"),
            3: (f"{g0} {g1}", "CD"),
        }
        firsts = {"EI": "", "EJ": "" if self.bare else f"{name('START')} "}
        flags = {"EI": "FS" * (self.flag is not None), "EJ": ""}
        sequences = [
            (x, number, first + tops, name(state), flags[x])
            for x, first in firsts.items()
            for number, (tops, state) in paths.items()
        ]
        convolve = "if Convolve_Cut_Sets then\n AddConvolEvent\nendif\n" * self.has_convolution
        trees = {name(x): f"{name(x)} {f[0].upper()} {inputs(f)}" for x, f in self.gates.items()}
        return {
            "BEI": mard.events(*rows),
            "BEC": "".join(compounds),
            "BER": mard.common_cause(name("ccf"), [*map(name, MEMBERS)], [*map(name, _ALPHAS)], 3),
            "FTL": "^EOS\n".join(f"DEMO, {x} =\n{gate}\n" for x, gate in trees.items()),
            "CSI": mard.flag_sets(FS={name("oos"): "T" if self.flag else "F"}),
            "FAY": convolve
            + "".join(f"if {tested(x.hypothesis)} then {action(x)} endif\n" for x in rules),
            **mard.sequences({"EI": name("I"), "EJ": name("J")}, *sequences),
        }
