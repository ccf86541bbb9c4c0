"""Warns where a data book moves a value far from the model's, as a wrong unit or column would."""

from __future__ import annotations

from opsa_uq.attach.plugin_checks import middle_of_mean
from opsa_uq.durations import HOURS_PER_YEAR
from opsa_uq.errors import Location
from opsa_uq.formats.sources.data_book.targets import apart
from opsa_uq.formats.sources.entries import POINT_KEYS
from opsa_uq.model.study import Input, Subject
from opsa_uq.notices import Notices, listing

#: New data seldom moves a value by more than this factor.
FAR = 10
_LINES = 10


class MovedValues:
    def __init__(self) -> None:
        self._moves: list[tuple[float, str, str]] = []

    def look_at(self, subject: Subject, made: Input | None, where: Location) -> None:
        old, new, what = subject.model_value, subject.point, "the book gives"
        keys = subject.entry or {}
        if (
            made
            and made.kind in ("beta", "gamma", "lognormal")
            and keys.keys().isdisjoint(POINT_KEYS)
        ):
            if "error-factor" in keys or not all(isinstance(v, str | float) for v in keys.values()):
                return
            new, what = middle_of_mean(made.uncertainty), "the book's distribution has the mean"
        # A model's 0 is a placeholder.
        if not old or new is None or new == old or (factor := apart(old, new)) <= FAR * 1.0001:
            return
        message = f"{where}: '{subject.name}': {what} {new:.3g} where the model has {old:.3g}"
        if new > 0 and old > 0:
            message += f", which is {factor:.3g} times {'more' if new > old else 'less'}"
        is_yearly = subject.quantity in ("rate", "frequency") and apart(factor, HOURS_PER_YEAR) < 3
        advice = "is one per hour and the other per year?" if is_yearly else "check it and its unit"
        self._moves.append((factor, subject.name, f"{message}; {advice}"))

    def report(self, notices: Notices) -> None:
        moves = sorted(self._moves, key=lambda move: -move[0])
        for _, _, message in moves[:_LINES]:
            notices.warn(message)
        if rest := moves[_LINES:]:
            notices.warn(
                f"{listing([name for _, name, _ in rest])} are also more than {FAR} times off the "
                "model's values; `opsa-uq inputs` shows both"
            )
