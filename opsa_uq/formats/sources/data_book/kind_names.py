"""The names that data books give to kinds."""

from __future__ import annotations

import re
from typing import NamedTuple

from opsa_uq.formats.sources.data_book.headings import squeezed
from opsa_uq.formats.sources.kinds import find_kind
from opsa_uq.hooks.registry import Registry

#: Recipes for a beta or a gamma distribution, whichever suits the quantity.
CONSTRAINED, SIMPLIFIED, JEFFREYS = "constrained non-informative", "SCNID", "Jeffreys"
RECIPES = (CONSTRAINED, SIMPLIFIED, JEFFREYS)

_SPELLINGS = {
    "point": ("pointvalue", "pointestimate", "constant", "fixed", "none", "pt", "pv", "p"),
    "lognormal": ("ln", "logn", "lognorm", "lnorm", "lgn", "l"),
    "normal": ("norm", "gaussian", "n"),
    "beta": ("b", "\u03b2"),
    "gamma": ("g", "gam", "\u03b3"),
    "uniform": ("unif", "u"),
    "loguniform": ("lu", "logu"),
    CONSTRAINED: (
        "cni", "cnid", "cnip", "constrainednoninformative", "constrainednoninformativeprior",
        "constrainednoninform", "constrainedni", "o",
    ),
    SIMPLIFIED: ("scnid", "simplifiedconstrainednoninformative"),
    JEFFREYS: ("jeffreys", "jnid", "jeffreysnoninformative", "jeffreysprior"),
}  # fmt: skip
_WITH_REMARK = re.compile(r"([^()]+?)\s*\((.*)\)")


class KindName(NamedTuple):
    #: A kind's name, or a recipe.
    name: str
    #: The recipe in "Gamma (CNI)", or "mean" or "median" for what the point value is.
    remark: str = ""
    #: The numbers in "Beta(0.5, 99.5)".
    shapes: tuple[str, ...] = ()


class KindNames:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._names = {word: name for name, words in _SPELLINGS.items() for word in words}
        self._names |= {squeezed(name): name for name in registry.kinds.names()}

    def _name(self, text: str) -> str | None:
        if text in self._registry.kinds:
            return text
        return self._names.get(squeezed(text).removesuffix("distribution"))

    def find(self, text: str) -> KindName | None:
        if name := self._name(text):
            return KindName(name)
        match = _WITH_REMARK.fullmatch(text[:100])
        if match is None or (name := self._name(match[1])) is None:
            return None
        remark, shapes = squeezed(match[2]), re.split(r"; ?|, ", match[2].strip())
        if remark in ("mean", "median"):
            return KindName(name, remark)
        if name not in ("beta", "gamma"):
            return KindName(name) if self._name(remark) == name else None
        if not remark[:1].isalpha():
            shapes = shapes if len(shapes) > 1 else match[2].split(",")
            return (
                KindName(name, shapes=tuple(map(str.strip, shapes))) if len(shapes) == 2 else None
            )
        if "=" in remark:
            return None
        # The rest says how the shapes were estimated.
        recipe = self._name(remark)
        return KindName(name, recipe if recipe in RECIPES else "")

    def read(self, text: str) -> KindName:
        return self.find(text) or KindName(find_kind(self._registry, text, None).name)
