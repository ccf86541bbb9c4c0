"""MEF's meta-logical layer: common-cause groups and substitutions."""

from __future__ import annotations

from opsa_uq.formats.read import carried, grammar
from opsa_uq.formats.read.files import some
from opsa_uq.formats.read.names import Names, Scope, described
from opsa_uq.formats.read.nodes import Node, Symbol
from opsa_uq.formats.read.terms import Terms
from opsa_uq.model import CcfGroup, Expression, Substitution
from opsa_uq.model.ccf import check_size

_MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")
_SUM_TOLERANCE = 1e-3


def declare_members(names: Names) -> dict[Symbol, Symbol]:
    """Each common-cause member's group. A group defines the members that nothing else does."""
    groups: dict[Symbol, Symbol] = {}
    for group, node, scope in names.of("CCF-group"):
        members = _parts(node)["members"].all_of("basic-event", "event")
        if len(members) < 2:
            raise node.error(f"the common-cause group '{group.name}' needs at least two members")
        for member in members:
            if names.lookup("event", member["name"], scope) is None:
                names.declare(member, scope)
            symbol = names.resolve(member, "basic-event", scope)
            if symbol in groups:
                raise member.error(
                    f"'{symbol.name}' is already a member of the common-cause group "
                    f"'{groups[symbol].name}'"
                )
            groups[symbol] = group
    if valued := [symbol for symbol in groups if names.node(symbol).children]:
        names.warn(
            f"{names.node(valued[0]).where}: the group's distribution replaces the own value of "
            f"these common-cause members: {some([symbol.name for symbol in valued])}"
        )
    return groups


def _parts(group: Node) -> dict[str, Node]:
    """Factors written without `<factors>` are gathered into one."""
    loose = [child for child in group.children if child.tag == "factor"]
    if len(loose) > 1:
        factors = Node("factors", {}, loose[0].where)
        factors.children = loose
        group.children = [*(child for child in group.children if child.tag != "factor"), factors]
    parts = group.parts("members", "distribution", optional=("factors", "factor"))
    if ("factors" in parts) == ("factor" in parts):
        raise group.error(f"{group} must have either <factors> or one <factor>")
    return parts


def ccf_group(name: str, node: Node, scope: Scope, terms: Terms, staggered: bool) -> CcfGroup:
    model = node.choice("model", _MODELS)
    is_alpha = model == "alpha-factor"
    parts = _parts(node)
    members = tuple(terms.basic_event(member, scope).name for member in parts["members"].children)
    factor_nodes = parts["factors"].all_of("factor") if "factors" in parts else [parts["factor"]]
    factors = {
        level: terms.probability_in(factor, scope, f"a factor of '{name}'")
        for level, factor in _by_level(model, len(members), factor_nodes).items()
    }
    group = CcfGroup(
        **described(node, name, *([grammar.STAGGERED] if is_alpha else [])),
        model=model,
        members=members,
        distribution=terms.probability_in(parts["distribution"], scope, f"the total of '{name}'"),
        factors=factors,
        staggered=is_alpha and node.switch(grammar.STAGGERED, staggered),
    )
    if model in ("alpha-factor", "phi-factor"):
        _check_sum(node, list(factors.values()), terms.names)
    check_size(group)
    return group


def _by_level(model: str, size: int, factors: list[Node]) -> dict[int, Node]:
    if model == "beta-factor" and len(factors) > 1:
        raise factors[1].error("a beta-factor group takes one factor")
    first = 2 if model in ("MGL", "beta-factor") else 1
    levels: dict[int, Node] = {}
    level = first - 1
    for factor in factors:
        level = factor.integer("level") if "level" in factor.keys else level + 1
        if not first <= level <= size:
            raise factor.error(
                f"the factors of this {model} group have levels {first} to {size}, not {level}"
            )
        if levels.setdefault(level, factor) is not factor:
            raise factor.error(f"there are two factors of level {level}")
    if model == "beta-factor":
        levels = {size: factors[0]}
    elif missing := set(range(first, max(levels))) - set(levels):
        raise factors[0].error(f"the factor of level {min(missing)} is missing")
    for level, factor in levels.items():
        if "level" in factor.keys:
            factor.keys["level"] = str(level)
    return dict(sorted(levels.items()))


def _check_sum(group: Node, factors: list[Expression], names: Names) -> None:
    if any(factor.op != "constant" for factor in factors):
        return
    total = sum(factor.value for factor in factors)
    if total == 0:
        raise group.error(f"the factors of {group} are all zero")
    if abs(total - 1) > _SUM_TOLERANCE:
        names.warn(f"{group.where}: the factors of '{group['name']}' sum to {total:.6g}, not 1")


def warn_of_phi(groups: list[CcfGroup], names: Names) -> None:
    if phi := [group for group in groups if group.model == "phi-factor"]:
        names.warn(
            f"{phi[0].where}: MEF gives no formula for the phi-factor model. As in SCRAM, each "
            "set of k members fails with probability phi_k x Q, with no binomial divisor, so a "
            f"member can total more than Q: {some([group.name for group in phi])}"
        )


def substitution(name: str, node: Node, scope: Scope, terms: Terms) -> Substitution:
    parts = node.parts("hypothesis", "target", optional=("source",))
    source = parts["source"].children if "source" in parts else []
    target = parts["target"].only_child("basic event or constant")
    return Substitution(
        **described(node, name, grammar.STEP, grammar.CONVOLUTION),
        step=carried.step(node),
        is_convolution=node.switch(grammar.CONVOLUTION),
        hypothesis=terms.formula_in(parts["hypothesis"], scope),
        source=tuple(terms.basic_event(event, scope).name for event in source),
        target=terms.basic_event(target, scope).name if "name" in target.keys else target.truth(),
    )
