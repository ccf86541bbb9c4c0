"""Orders definitions by what they use, without recursion, and refuses a cycle."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from opsa_uq.formats.read.nodes import Node, Symbol


def dependency_order(uses: Mapping[Symbol, Iterable[Node]]) -> list[Symbol]:
    """The keys, each after those that its references lead to."""
    finished: dict[Symbol, None] = {}
    for start in uses:
        if start in finished:
            continue
        path = {start: iter(uses[start])}
        stack = [start]
        while stack:
            for reference in path[stack[-1]]:
                used = reference.symbol
                if used is None or used in finished or used not in uses:
                    continue
                if used in path:
                    raise reference.error(_describe([*stack[stack.index(used) :], used]))
                path[used] = iter(uses[used])
                stack.append(used)
                break
            else:
                finished[stack[-1]] = None
                del path[stack.pop()]
    return list(finished)


def _describe(cycle: list[Symbol]) -> str:
    names = [symbol.name for symbol in cycle]
    if len(names) > 12:
        names[6:-5] = ["..."]
    kind = cycle[0].kind.replace("-", " ")
    return f"the {kind} '{names[0]}' is defined in terms of itself, a cycle: {' -> '.join(names)}"
