"""Small random models, and their probabilities by listing every state of their events."""

import itertools
import random
from functools import cached_property

import numpy as np

import opsa_uq

COHERENT = ("and", "or", "or", "atleast")
ANY = (*COHERENT, "and", "xor", "nand", "nor", "iff", "imply", "cardinality")


def load(tmp_path, body, uncertainty=None, **options):
    path = tmp_path / "model.xml"
    path.write_text(f"<opsa-mef>\n{body}\n</opsa-mef>", "utf-8")
    return opsa_uq.load(path, uncertainty, **options)


def number(value):
    return value if isinstance(value, str) else f'<float value="{float(value)!r}"/>'


def events(**values):
    return "".join(
        f'<define-basic-event name="{name}">{number(value)}</define-basic-event>\n'
        for name, value in values.items()
    )


def parameters(**values):
    return "".join(
        f'<define-parameter name="{name}">{number(value)}</define-parameter>\n'
        for name, value in values.items()
    )


def xml(formula):
    """A formula is a name, or (connective, arguments...); limits come before the arguments."""
    if isinstance(formula, str):
        return f'<event name="{formula}"/>'
    op, *args = formula
    limits = [args.pop(0) for _ in range({"atleast": 1, "cardinality": 2}.get(op, 0))]
    attributes = "".join(f' {key}="{x}"' for key, x in zip(("min", "max"), limits, strict=False))
    return f"<{op}{attributes}>{''.join(map(xml, args))}</{op}>"


def gates(**formulas):
    body = "".join(f'<define-gate name="{n}">{xml(f)}</define-gate>\n' for n, f in formulas.items())
    return f'<define-fault-tree name="tree-{next(iter(formulas))}">\n{body}</define-fault-tree>\n'


def holds(formula, known):
    if isinstance(formula, str):
        return known[formula]
    op, *args = formula
    limits = [args.pop(0) for _ in range({"atleast": 1, "cardinality": 2}.get(op, 0))]
    values = np.array([holds(arg, known) for arg in args])
    count = values.sum(axis=0)
    return {
        "and": lambda: count == len(args),
        "or": lambda: count > 0,
        "nand": lambda: count < len(args),
        "nor": lambda: count == 0,
        "not": lambda: count == 0,
        "xor": lambda: count % 2 == 1,
        "iff": lambda: count != 1,
        "imply": lambda: ~values[0] | values[1],
        "atleast": lambda: count >= limits[0],
        "cardinality": lambda: (limits[0] <= count) & (count <= limits[1]),
    }[op]()


class Tree:
    """Gates, each over events and earlier gates; the last is TOP."""

    def __init__(self, names, formulas):
        self.names, self.formulas = list(names), formulas

    @cached_property
    def states(self):
        """Indexed [event, state]."""
        return np.array(list(itertools.product([False, True], repeat=len(self.names)))).T

    @staticmethod
    def random(seed, size=6, connectives=ANY):
        rng = random.Random(seed)
        names = [f"e{k}" for k in range(size)]
        formulas, unused = {}, list(names)
        while len(unused) > 1 or not formulas:
            op = rng.choice(connectives)
            count = 2 if op in ("iff", "imply") else rng.randint(3 if op == "atleast" else 2, 4)
            args = [unused.pop(rng.randrange(len(unused))) for _ in range(min(2, len(unused)))]
            others = [name for name in [*names, *formulas] if name not in args]
            args += rng.sample(others, min(count - len(args), len(others)))
            if connectives is ANY:
                args = [("not", arg) if rng.random() < 0.15 else arg for arg in args]
            limits = {"atleast": [2], "cardinality": [1, len(args) - 1]}.get(op, [])
            name = f"g{len(formulas)}" if unused else "TOP"
            formulas[name] = (op, *limits, *args)
            unused.append(name)
        return Tree(names, formulas)

    def truth(self, forced=None, gate="TOP"):
        known = dict(zip(self.names, self.states, strict=True))
        known |= {name: np.full(self.states.shape[1], x) for name, x in (forced or {}).items()}
        for name, formula in self.formulas.items():
            known[name] = holds(formula, known)
        return known[gate]

    def joint(self, probabilities):
        """The independent law of the states, indexed [state, case] for [event, case]."""
        p = np.asarray(probabilities, float).reshape(len(self.names), 1, -1)
        law = np.ones((self.states.shape[1], p.shape[2]))
        for occurs, own in zip(self.states, p, strict=True):
            law *= np.where(occurs[:, None], own, 1 - own)
        return law

    def probability(self, probabilities, forced=None):
        return self.truth(forced) @ self.joint(probabilities)

    def increase(self, probabilities, forced):
        return (1.0 * self.truth(forced) - self.truth()) @ self.joint(probabilities)

    def xml(self, values):
        return gates(**self.formulas) + events(**dict(zip(self.names, values, strict=True)))


def corners(box):
    return np.array(list(itertools.product(*box))).T


def intervals(names, box):
    return {
        name: {"kind": "interval", "lower": float(low), "upper": float(high)}
        for name, (low, high) in zip(names, box, strict=True)
    }


def random_box(rng, size):
    return np.sort(rng.uniform(0.01, 0.95, (size, 2)), axis=1)


def random_structures(rng, names, elements=2):
    """Dempster-Shafer entries, as lists of [low, high, mass]."""
    found = {}
    for name in names:
        masses = rng.multinomial(20 - elements, np.ones(elements) / elements) + 1
        focal = np.column_stack([random_box(rng, elements), masses / 20])
        found[name] = {"kind": "dempster-shafer", "focal": focal.tolist()}
    return found


def quantile(values, masses, level):
    order = np.argsort(values)
    return np.asarray(values)[order][np.cumsum(np.asarray(masses)[order]) >= level - 1e-12][0]
