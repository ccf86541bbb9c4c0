"""The usual importance measures. R is the risk; R1 and R0 have the event failed and working."""

from __future__ import annotations

from opsa_uq.plugin import Indicator, RiskTerms, Term, hookimpl


def _birnbaum(risk: RiskTerms) -> Term:
    return risk.difference


def _fussell_vesely(risk: RiskTerms) -> Term:
    # The forms differ in which terms occur twice, and so in where their bounds are tight.
    once_each = 1 / (1 + risk.working / risk.decrease)
    return (risk.decrease / risk.baseline).also(once_each.also(1 - risk.working / risk.baseline))


def _criticality(risk: RiskTerms) -> Term:
    return risk.probability * risk.difference / risk.baseline


def _achievement_worth(risk: RiskTerms) -> Term:
    return (1 + risk.increase / risk.baseline).also(risk.failed / risk.baseline)


def _reduction_worth(risk: RiskTerms) -> Term:
    return (1 + risk.decrease / risk.working).also(risk.baseline / risk.working)


@hookimpl
def opsa_uq_indicators() -> list[Indicator]:
    measures = {
        "birnbaum": ("R1 - R0", _birnbaum),
        "fussell-vesely": ("(R - R0) / R", _fussell_vesely),
        "criticality": ("p (R1 - R0) / R", _criticality),
        "raw": ("risk achievement worth, R1 / R", _achievement_worth),
        "rrw": ("risk reduction worth, R / R0", _reduction_worth),
    }
    return [
        Indicator(name=name, description=description, formula=formula)
        for name, (description, formula) in measures.items()
    ]
