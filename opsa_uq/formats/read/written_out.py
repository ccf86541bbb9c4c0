"""Folds back what `convert` wrote out at length because standard MEF has no short form for it."""

from __future__ import annotations

from collections.abc import Sequence

from opsa_uq.formats.read import grammar
from opsa_uq.formats.read.nodes import Node


def fold_back(documents: Sequence[Node]) -> None:
    for document in documents:
        _fold_steps(document)
        _fold_copies(document)


def _fold_steps(document: Node) -> None:
    """An initiator's instructions became a rule, which its tree calls under an `if`."""
    rules = [node for node in document.children if node.tag == "define-rule"]
    folded = {rule["name"]: rule for rule in rules if grammar.STEPS_OF in rule.attributes()}
    if not folded:
        return
    initiators = {n["name"]: n for n in document.children if n.tag == "define-initiating-event"}
    for rule in folded.values():
        owner = rule.attributes()[grammar.STEPS_OF]
        if owner not in initiators:
            raise rule.error(
                f"{rule} holds the steps of '{owner}', which this file does not define"
            )
        initiators[owner].children += rule.children
    _remove(document, set(folded.values()))
    for start in [node for node in document.walk() if node.tag == "initial-state"]:
        calls = set()
        for step in start.children:
            if [part.tag for part in step.children] == ["test-initiating-event", "rule"]:
                test, call = step.children
                rule_of = folded.get(call["name"])
                if rule_of and rule_of.attributes()[grammar.STEPS_OF] == test["name"]:
                    calls.add(step)
        _remove(start, calls)


def _fold_copies(document: Node) -> None:
    """A `count` became references to the original and then to its copies, which one tree holds."""
    trees = [node for node in document.children if node.tag == "define-fault-tree"]
    holders = {tree for tree in trees if tree.switch(grammar.COPIES)}
    if not holders:
        return
    defined = ("define-gate", "define-basic-event", "basic-event")
    copies = {node["name"] for tree in holders for node in tree.walk() if node.tag in defined}
    _remove(document, holders)
    for parent in list(document.walk()):
        original, folded = None, set()
        for node in parent.children:
            if node.tag not in ("gate", "basic-event", "event") or node["name"] not in copies:
                original = node
                continue
            stem = original.keys.get("name", "").rpartition(".")[2] if original else ""
            if original is None or not node["name"].startswith(f"{stem}-copy-"):
                raise node.error(
                    f"{node} is a copy, so it must follow its original; to edit copies, remove "
                    f"the attribute {grammar.COPIES}"
                )
            count = original.integer("count") if "count" in original.keys else 1
            original.keys["count"] = str(count + 1)
            folded.add(node)
        _remove(parent, folded)


def _remove(parent: Node, nodes: set[Node]) -> None:
    if nodes:
        parent.keep([child not in nodes for child in parent.children])
