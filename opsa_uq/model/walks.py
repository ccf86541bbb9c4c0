"""Finds what stands under a formula or an expression of the model, without recursion."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from opsa_uq.model import Expression, Formula, Model, Reference


def references(formula: Formula | Reference) -> Iterator[Reference]:
    pending = [formula]
    while pending:
        item = pending.pop()
        if isinstance(item, Reference):
            yield item
        else:
            pending += reversed(item.args)


def events_in(model: Model, formulas: Iterable[Formula | Reference]) -> set[str]:
    """The names in some formulas, and in the gates below them."""
    pending = [reference.name for formula in formulas for reference in references(formula)]
    found: set[str] = set()
    while pending:
        if (name := pending.pop()) not in found and name in model.gates:
            pending += [reference.name for reference in references(model.gates[name].formula)]
        found.add(name)
    return found


def needed_by(model: Model, formulas: Iterable[Formula | Reference]) -> set[str]:
    """The names that some of the formulas reach through AND gates alone."""
    return _through("and", model, formulas)


def enough_for(model: Model, formula: Formula | Reference) -> set[str]:
    """The names that the formula reaches through OR gates alone."""
    return _through("or", model, [formula])


def _through(op: str, model: Model, formulas: Iterable[Formula | Reference]) -> set[str]:
    pending, found = list(formulas), set[str]()
    while pending:
        item = pending.pop()
        if isinstance(item, Formula):
            if item.op == op or (item.op in ("and", "or") and len(item.args) == 1):
                pending += item.args
        elif item.name not in found:
            found.add(item.name)
            if item.name in model.gates:
                pending.append(model.gates[item.name].formula)
    return found


def parameters_in(expression: Expression) -> Iterator[str]:
    pending = [expression]
    while pending:
        item = pending.pop()
        if item.op == "parameter":
            yield item.name
        pending += item.args


def parameters_under(model: Model, expression: Expression, stop: Collection[str] = ()) -> set[str]:
    """Those in the expression, and those that they use, but for what lies below `stop`."""
    found, pending = set[str](), list(parameters_in(expression))
    while pending:
        if (name := pending.pop()) not in found and name not in stop:
            pending += parameters_in(model.parameters[name].expression)
        found.add(name)
    return found


def signed_names(model: Model, formula: Formula | Reference) -> Iterator[tuple[str, bool]]:
    """The events under a formula, each with whether it helps to make that true, or false."""
    pending, seen = [(formula, True)], set[tuple[str, bool]]()
    while pending:
        item, rises = pending.pop()
        if isinstance(item, Formula):
            signs = [rises != (item.op in ("not", "nand", "nor"))]
            signs = [True, False] if item.op in ("xor", "iff", "imply", "cardinality") else signs
            pending += [(arg, sign) for arg in item.args for sign in signs]
        elif (item.name, rises) not in seen:
            seen.add((item.name, rises))
            if item.name in model.gates:
                pending.append((model.gates[item.name].formula, rises))
            else:
                yield item.name, rises


def needs_a_failure(model: Model, formula: Formula | Reference) -> bool:
    """Whether its ANDs and ORs show that it is false while all basic events work."""
    if isinstance(formula, Reference):
        gate = model.gates.get(formula.name)
        return needs_a_failure(model, gate.formula) if gate else formula.name in model.basic_events
    needs = (needs_a_failure(model, arg) for arg in formula.args)
    return any(needs) if formula.op == "and" else formula.op in ("or", "atleast") and all(needs)
