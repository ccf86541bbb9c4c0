"""Rewrites that leave a formula's meaning alone and make its diagram smaller."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from opsa_uq.diagrams.logic.graph import Graph

_MOST_ROUNDS = 6


class Network:
    """A private, mutable copy of part of a graph. Nodes of the graph keep their numbers."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        self.roots = list(roots)
        gates = [node for node in graph.cone(roots) if graph.args[node]]
        self.args = {node: list(graph.args[node]) for node in gates}
        # Only the gates that are not ANDs.
        self.needed = {n: graph.needed[n] for n in gates if graph.needed[n] < len(graph.args[n])}
        self._next_node = len(graph.args)

    def _new_and(self, args: list[int]) -> int:
        if len(args) == 1:
            return args[0]
        self._next_node += 1
        self.args[self._next_node] = args
        return 2 * self._next_node

    def _is_and(self, node: int) -> bool:
        return node in self.args and node not in self.needed

    def _uses(self) -> Counter[int]:
        uses = Counter(literal >> 1 for args in self.args.values() for literal in args)
        uses.update(root >> 1 for root in self.roots)
        return uses

    def simplify(self) -> None:
        self._flatten()
        for _ in range(_MOST_ROUNDS):
            if not self._factor():
                break
            self._flatten()
        self._bundle()

    def _flatten(self) -> None:
        """Merge each AND that only one AND uses into it, and drop the gates that nothing uses."""
        uses, old = self._uses(), self.args
        new: dict[int, list[int]] = {}
        pending = [root >> 1 for root in self.roots]
        while pending:
            node = pending.pop()
            if node in new or node not in old:
                continue
            if node in self.needed:
                new[node] = old[node]
            else:
                merged: dict[int, None] = {}
                stack = old[node][::-1]
                while stack:
                    literal = stack.pop()
                    child = literal >> 1
                    if uses[child] == 1 and self._is_and(child):
                        if not literal & 1:
                            stack += old[child][::-1]
                            continue
                        if len(old[child]) == 1:
                            stack.append(old[child][0] ^ 1)
                            continue
                    merged[literal] = None
                new[node] = list(merged)
            pending += [literal >> 1 for literal in new[node]]
        self.args = new

    def _factor(self) -> bool:
        """Turn (a or b) and (a or c) into a or (b and c), and its dual."""
        uses = self._uses()
        changed = False
        for node in list(self.args):
            if not self._is_and(node):
                continue
            clauses = [
                literal >> 1
                for literal in self.args[node]
                if literal & 1 and uses[literal >> 1] == 1 and self._is_and(literal >> 1)
            ]
            if len(clauses) < 2:
                continue
            holders: dict[int, list[int]] = defaultdict(list)
            for clause in clauses:
                for literal in self.args[clause]:
                    holders[literal].append(clause)
            replaced: dict[int, int | None] = {}
            for candidates in sorted(holders.values(), key=len, reverse=True):
                sharing = [clause for clause in candidates if 2 * clause + 1 not in replaced]
                if len(sharing) > 1:
                    replaced.update(dict.fromkeys(2 * clause + 1 for clause in sharing))
                    replaced[2 * sharing[0] + 1] = self._factored(sharing)
            if replaced:
                kept = (replaced.get(literal, literal) for literal in self.args[node])
                self.args[node] = [literal for literal in kept if literal is not None]
                changed = True
        return changed

    def _factored(self, clauses: list[int]) -> int:
        bodies = [self.args.pop(clause) for clause in clauses]
        common = set(bodies[0]).intersection(*bodies[1:])
        args = [literal for literal in bodies[0] if literal in common]
        rests = [[literal for literal in body if literal not in common] for body in bodies]
        if all(rests):
            args.append(self._new_and(list({self._new_and(r) ^ 1: 0 for r in rests})) ^ 1)
        return self._new_and(list(dict.fromkeys(args))) ^ 1

    def _bundle(self) -> None:
        """Give arguments that always occur together a gate of their own, often a module."""
        parents: dict[int, list[int]] = defaultdict(list)
        pinned = {root >> 1 for root in self.roots}
        for node, args in self.args.items():
            for literal in args:
                parents[literal].append(node)
                if node in self.needed:
                    pinned.add(literal >> 1)
        modules = self.modules()
        together: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for literal, users in parents.items():
            node = literal >> 1
            independent = node in modules or node not in self.args
            if independent and node not in pinned and literal ^ 1 not in parents:
                together[tuple(users)].append(literal)
        replaced: dict[int, int] = {}
        touched: set[int] = set()
        for owners, bundle in together.items():
            if len(bundle) > 1 and (len(owners) > 1 or len(bundle) < len(self.args[owners[0]])):
                replaced.update(dict.fromkeys(bundle, self._new_and(bundle)))
                touched.update(owners)
        for node in touched:
            self.args[node] = list({replaced.get(arg, arg): 0 for arg in self.args[node]})

    def bottom_up(self) -> list[int]:
        """The gates, each after its arguments."""
        return self._visit()[0]

    def _visit(self) -> tuple[list[int], dict[int, int], dict[int, int], dict[int, int]]:
        """Depth first: gates as they finish, and when each node is first met, left, last met."""
        order: list[int] = []
        first: dict[int, int] = {}
        left: dict[int, int] = {}
        last: dict[int, int] = {}
        stack = [root >> 1 for root in reversed(self.roots)]
        clock = 0
        while stack:
            node = stack.pop()
            clock += 1
            if node < 0:
                node = -node
                left[node] = clock
                order.append(node)
            elif node not in first:
                first[node] = clock
                if node in self.args:
                    stack.append(-node)
                    stack += [literal >> 1 for literal in reversed(self.args[node])]
            last[node] = clock
        return order, first, left, last

    def modules(self) -> set[int]:
        """The gates that share nothing with the rest (Dutuit and Rauzy's visit dates, 1996)."""
        order, earliest, left, latest = self._visit()
        found = set()
        for node in order:
            children = [literal >> 1 for literal in self.args[node]]
            start = min([earliest[child] for child in children])
            end = max([latest[child] for child in children])
            if start > earliest[node] and end < left[node]:
                found.add(node)
            earliest[node] = min(earliest[node], start)
            latest[node] = max(latest[node], end)
        return found
