"""Tells from the logic, and never from a name, which sequences and gates may not be damage."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence

from opsa_uq.diagrams.logic.graph import TRUE
from opsa_uq.diagrams.program.terms import Variable
from opsa_uq.model import Formula, Reference
from opsa_uq.plant.quantify.paths import Collected, Context, Path
from opsa_uq.plant.quantify.scope import Reading


class Outcomes:
    """Judged on the logic alone, since rules edit only the cut sets of failures."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._graph = reading, reading.terms.graph
        self._values = reading.unfailed

    def holds_unfailed(self, gate: str) -> bool:
        literal = self._reading.scope(Context(), {}).literal(Reference(gate))
        return self._is_lowered_by_failures(literal)

    def is_success(self, path: Path) -> bool:
        """Whether the logic shows that nothing fails on it."""
        steps = self._steps(path)
        asked = {step.context.states[-1] for step in steps if step.context.states}
        working = (self._works(item) for item in steps[::-1])
        return (
            False not in working
            and asked.issuperset(path.context.states)
            and any(map(self._works, steps))
        )

    def unclear(self, paths: Sequence[Path]) -> list[Path]:
        """The paths that the logic does not show to be damage.

        One that ends in a failure is. One that ends where a system has worked, or on a branch with
        no logic, may be a success, unless the model gives it the end state of such failures.
        """
        groups: dict[tuple[str, str], set[str]] = defaultdict(set)
        for name, parts in self._reading.model.consequences.items():
            for part in parts if len(parts) > 1 else ():
                groups[part].add(name)

        def end_state(path: Path) -> Hashable:
            part = path.context.initiator, path.sequence
            return frozenset(groups[part]) or part

        endings = [(path, self._ends_in_failure(path)) for path in paths]
        damage = {end_state(path) for path, failed in endings if failed}
        # The end states that lie beyond each fork, which the branches taken before it name.
        beyond: dict[Hashable, set[Hashable]] = defaultdict(set)
        for path in paths if not all(failed for _, failed in endings) else ():
            for depth in range(len(path.context.states) + 1):
                beyond[path.origin.name, path.context.states[:depth]].add(end_state(path))

        def is_unclear(path: Path, failed: bool | None) -> bool:
            if failed is None:
                return end_state(path) not in damage and len(beyond[path.origin.name, ()]) > 1
            others = beyond[path.origin.name, path.context.states[:-1]]
            return not failed and (end_state(path) not in damage or len(others) > 1)

        return [path for path, failed in endings if is_unclear(path, failed)]

    def has_worked(self, item: Collected) -> bool:
        """Whether a collected formula is a success. A negation is, unless it negates one."""
        formula = item.step.formula
        assert formula is not None
        literal = self._reading.scope(item.context, {}, logic=True).literal(formula)
        if isinstance(formula, Formula) and formula.op in ("not", "nor", "nand", "true"):
            return not (literal > TRUE and self._is_lowered_by_failures(literal ^ 1))
        return self._is_lowered_by_failures(literal)

    def holds_with(self, literal: int, events: Collection[str]) -> bool:
        """Whether a formula is true with just these events failed, besides the certain ones."""
        return self._value(literal, {}, failed=events)

    def _steps(self, path: Path) -> list[Collected]:
        return [x for x in path.collected if x.step.formula not in (None, path.origin.formula)]

    def _ends_in_failure(self, path: Path) -> bool | None:
        """None if its last branch has no logic."""
        last = [x for x in self._steps(path) if x.context.states == path.context.states][-1:]
        return self._works(last[0]) is False if last else None

    def _works(self, item: Collected) -> bool | None:
        """None for a success that is certain, which no failure can lower."""
        formula = item.step.formula
        assert formula is not None
        literal = self._reading.scope(item.context, {}, logic=True).literal(formula)
        if literal == TRUE and isinstance(formula, Formula) and formula.op in ("not", "true"):
            return None
        return self._is_lowered_by_failures(literal)

    def _is_lowered_by_failures(self, literal: int) -> bool:
        """Whether it holds while only the certain events do, and not through those alone."""
        hopeful, wary = self._values
        return (
            literal > TRUE
            and self._value(literal, hopeful)
            and not self._value(literal, wary, pessimistic=True)
        )

    def _value(
        self,
        literal: int,
        known: dict[int, bool],
        pessimistic: bool = False,
        failed: Collection[str] = (),
    ) -> bool:
        """With `pessimistic`, the negation of an event that may fail is false too."""
        if literal <= TRUE:
            return literal == TRUE
        graph, pending = self._graph, [literal]
        while pending:
            top = pending[-1]
            negated, node = top & 1, top >> 1
            args = [arg ^ negated for arg in self._arguments(node)]
            if top in known:
                pending.pop()
            elif missing := [arg for arg in args if arg not in known]:
                pending += missing
            elif args:
                needed = graph.needed[node] or graph.keys[node].needed  # type: ignore[attr-defined]
                needed = len(args) - needed + 1 if negated else needed
                known[top] = sum(known[arg] for arg in args) >= needed
            else:
                terms = self._reading.terms
                key = terms.key(node)
                certain = terms.value(key.probability) == 1 or key.event in failed
                known[top] = not (certain or pessimistic) if negated else certain
        return known[literal]

    def _arguments(self, node: int) -> tuple[int, ...]:
        """A gate with dependent arguments is a variable whose key holds them."""
        key = self._graph.keys.get(node)
        return self._graph.args[node] if key is None or isinstance(key, Variable) else key.args  # type: ignore[attr-defined]
