"""Turns MEF documents into the frozen model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from fnmatch import fnmatchcase

from opsa_uq.errors import InputError, Location
from opsa_uq.formats.read import carried, grammar, growth, meta
from opsa_uq.formats.read.cycles import dependency_order
from opsa_uq.formats.read.event_trees import EventTrees, declare_tree_parts
from opsa_uq.formats.read.files import some
from opsa_uq.formats.read.frequencies import Frequencies, holds_frequency
from opsa_uq.formats.read.histograms import READINGS, Histograms
from opsa_uq.formats.read.initiators import Initiators
from opsa_uq.formats.read.names import Names, described, refuse_structural
from opsa_uq.formats.read.nodes import Node, Symbol, merge_attributes
from opsa_uq.formats.read.terms import Terms
from opsa_uq.formats.read.units import warn_of_mixed_units
from opsa_uq.formats.read.written_out import fold_back
from opsa_uq.model import BasicEvent, CcfGroup, Gate, HouseEvent, Model, Parameter

_OF_BASIC_EVENTS = (
    grammar.COMMON_CAUSE, grammar.YEARLY, grammar.HOURS, grammar.INITIATOR, grammar.PARTS,
)  # fmt: skip
_CCF_TESTING = ("non-staggered", "staggered")


def build(
    documents: Sequence[Node],
    histogram: str | None,
    ccf_testing: str | None,
    warn: Callable[[str], None],
    frequency: Sequence[str] = (),
) -> tuple[Model, str]:
    """The model, and how its histograms were read, which its own attribute may say."""
    notes = [item for document in documents for item in document.attribute_nodes()]
    doubts = carried.texts(notes, grammar.DOUBTS)
    attributes = merge_attributes([item for item in notes if item["name"] != grammar.DOUBTS])
    attributes.pop(grammar.NAME, None)
    _check_option("histogram", histogram, READINGS)
    _check_option("ccf-testing", ccf_testing, _CCF_TESTING)
    reading = attributes.pop(grammar.HISTOGRAM, histogram or "standard")
    _check_option(grammar.HISTOGRAM, reading, READINGS, documents[0].where)
    refuse_structural(attributes, documents[0])
    fold_back(documents)
    names = Names(documents, warn)
    if not any(names.defined.values()):
        raise InputError("the model defines nothing", Location(documents[0].where.file))
    terms = Terms(names, Histograms(reading))
    declare_tree_parts(terms)
    names.report_redefinitions()
    members = meta.declare_members(names)

    gates = {
        symbol.name: Gate(
            **described(
                node,
                symbol.name,
                grammar.CUT_SET_LIST,
                grammar.STATED,
                grammar.TOP,
                grammar.FORM_OF,
            ),
            form_of=node.attributes().get(grammar.FORM_OF, ""),
            stated=carried.stated(node),
            formula=terms.formula_in(node, scope, symbol),
        )
        for symbol, node, scope in names.of("gate")
    }
    parameters = {
        symbol.name: Parameter(
            **described(node, symbol.name),
            expression=terms.expression_in(node, scope, symbol),
            unit=node.choice("unit", grammar.UNITS, ""),
        )
        for symbol, node, scope in names.of("parameter")
        if not holds_frequency(node)
    }
    staggered = ccf_testing == "staggered"
    ccf_groups = {
        symbol.name: meta.ccf_group(symbol.name, node, scope, terms, staggered)
        for symbol, node, scope in names.of("CCF-group")
    }
    substitutions = tuple(
        meta.substitution(symbol.name, single, scope, terms)
        for symbol, node, scope in names.of("substitution")
        for single in _with_one_target(node)
    )
    trees = EventTrees(terms)
    frequencies = Frequencies(terms)
    initiators = Initiators(trees, frequencies)
    # Basic events come last, since any reference may have declared one.
    basic_events = _basic_events(terms, members, frequency)

    order = dependency_order(terms.uses)
    trees.check()
    _refuse_shared_frequencies(documents, names)
    initiators.cover_unused_trees()
    names.report_undeclared()
    frequencies.report()
    meta.warn_of_phi(list(ccf_groups.values()), names)
    warn_of_mixed_units(terms, order)
    in_order = (parameters[symbol.name] for symbol in order if symbol.kind == "parameter")
    terms.histograms.report(in_order, basic_events.values(), warn)
    if histogram and not terms.histograms.seen:
        warn("--histogram has no effect, as the model has no histogram")
    elif histogram and histogram != reading:
        warn(f"--histogram has no effect, as the model's {grammar.HISTOGRAM} is '{reading}'")
    if ccf_testing:
        _warn_of_testing(ccf_groups, staggered, warn)
    model = Model(
        gates=gates,
        basic_events=basic_events,
        house_events={s.name: _house_event(s.name, node) for s, node, _ in names.of("house-event")},
        parameters=parameters,
        ccf_groups=ccf_groups,
        substitutions=substitutions,
        event_trees=trees.trees,
        rules=trees.rules,
        initiators=initiators.initiators,
        initiator_groups=initiators.groups,
        consequences=initiators.consequences,
        consequence_labels=_labels(names, "consequence"),
        consequence_group_labels=_labels(names, "consequence-group"),
        initiator_group_labels=_labels(names, "initiating-event-group"),
        alignments=trees.alignments,
        cut_set_lists=_cut_set_lists(names),
        top_gates=tuple(s.name for s, node, _ in names.of("gate") if node.switch(grammar.TOP)),
        doubts=doubts,
        attributes=attributes,
    )
    for doubt in doubts:
        warn(doubt)
    carried.check_names(model)
    growth.check_copies(model, terms.counted)
    growth.check_paths(model, trees)
    return model, reading


def _labels(names: Names, kind: str) -> dict[str, str]:
    return {symbol.name: node.label for symbol, node, _ in names.of(kind)}


def _with_one_target(substitution: Node) -> Iterator[Node]:
    """Substitutions act at once, so one with several targets is one for each of them."""
    target = next((part for part in substitution.children if part.tag == "target"), None)
    if target is None or len(target.children) < 2:
        yield substitution
        return
    for event in target.all_of("basic-event", "event"):
        single, one = copy(substitution), copy(target)
        one.children = [event]
        single.children = [one if part is target else part for part in substitution.children]
        yield single


def _warn_of_testing(
    groups: dict[str, CcfGroup], staggered: bool, warn: Callable[[str], None]
) -> None:
    alpha = {name: group for name, group in groups.items() if group.model == "alpha-factor"}
    if not alpha:
        warn("--ccf-testing has no effect, as the model has no alpha-factor group")
    elif own := [name for name, group in alpha.items() if group.staggered != staggered]:
        warn(f"--ccf-testing has no effect on groups with {grammar.STAGGERED}: {some(own)}")


def _check_option(
    name: str, value: str | None, choices: Sequence[str], where: Location | None = None
) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{name} must be {' or '.join(choices)}, not '{value}'", where)


def _basic_events(
    terms: Terms, members: dict[Symbol, Symbol], frequency: Sequence[str]
) -> dict[str, BasicEvent]:
    events = {}
    has_trees = bool(terms.names.defined["event-tree"])
    for symbol, node, scope in terms.names.of("basic-event"):
        expression, is_initiator = None, node.switch(grammar.INITIATOR)
        if is_initiator and (has_trees or symbol in members):
            raise node.error(
                f"'{symbol.name}' is an initiating event of a fault tree or a list, so it cannot "
                "be in a common-cause group, or in a model with event trees"
            )
        if frequency and not has_trees and symbol not in members:
            # An event that is no more than a parameter is named with it.
            names = [symbol.name, *(x["name"] for x in node.children if x.tag == "parameter")]
            is_initiator |= any(x == y or fnmatchcase(x, y) for x in names for y in frequency)
        if node.children and is_initiator:
            expression = terms.expression_in(node, scope)
        elif node.children:
            expression = terms.probability_in(node, scope, f"the basic event '{symbol.name}'")
        events[symbol.name] = BasicEvent(
            **described(node, symbol.name, *_OF_BASIC_EVENTS),
            expression=None if symbol in members else expression,
            common_cause=carried.common_cause(node),
            hours=carried.amount(node, grammar.HOURS),
            is_initiator=is_initiator,
            is_yearly=node.switch(grammar.YEARLY),
            parts=carried.texts(node.attribute_nodes(), grammar.PARTS),
        )
    return events


def _house_event(name: str, node: Node) -> HouseEvent:
    return HouseEvent(
        **described(node, name, grammar.FLAG_OF, *grammar.PLACE),
        true_in=carried.place(node),
        state=bool(node.children) and node.only_child("constant").truth(),
        flag_of=node.attributes().get(grammar.FLAG_OF, ""),
    )


def is_cut_set_list(gate: Node) -> bool:
    return gate.switch(grammar.CUT_SET_LIST)


def _cut_set_lists(names: Names) -> frozenset[str]:
    lists = [(symbol.name, node) for symbol, node, _ in names.of("gate") if is_cut_set_list(node)]
    if lists:
        names.warn(
            f"{lists[0][1].where.file}: the model is a list of cut sets. If the list was truncated "
            "it understates the risk, and above all the conditional risk once an event has failed"
        )
    return frozenset(name for name, _ in lists)


def _refuse_shared_frequencies(documents: Sequence[Node], names: Names) -> None:
    """A parameter that only holds a frequency is not in the model, so nothing else may use it."""
    holders = {symbol for symbol, node, _ in names.of("parameter") if holds_frequency(node)}
    for document in documents if holders else ():
        for node in document.walk():
            for child in node.children:
                if child.symbol is None or child.symbol not in holders or holds_frequency(child):
                    continue
                owner = names.node(child.symbol).attributes()[grammar.FREQUENCY_OF]
                if (
                    node.tag != "define-initiating-event"
                    or getattr(node.symbol, "name", "") != owner
                ):
                    raise child.error(
                        f"{child} is the frequency of '{owner}' alone; to use it here too, remove "
                        f"its attribute {grammar.FREQUENCY_OF}"
                    )
