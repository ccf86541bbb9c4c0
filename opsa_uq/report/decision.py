"""What would decide an undecided verdict, in sentences."""

from __future__ import annotations

from opsa_uq.report.sentences import Record, percent


def decision_text(record: Record) -> str:
    decision = record["decision"]
    if not decision["tried"]:
        return "No short list of inputs, known at their point values, would decide it by assurance."
    if not decision["inputs"]:
        leading = f"the {decision['tried']} inputs or groups that matter most"
        known = leading if decision["tried"] > 1 else "the one input or group tried"
        return f"No short list would decide it by assurance: it stays undecided with {known} known."
    names = [
        x["name"] + f" (a group of {len(x['inputs'])})" * (len(x["inputs"]) > 1)
        for x in decision["inputs"]
    ]
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    outcome, share = "not a precursor", f"plausibility {percent(decision['plausibility'])}"
    if decision["verdict"] == "precursor":
        outcome, share = "a precursor", f"belief {percent(decision['belief'])}"
    values = "their point values" if len(names) > 1 else "its point value"
    return (
        f"What would decide it by assurance: with {listed} known to be at {values}, a rerun "
        f"finds {outcome} ({share}). New data may also move the estimates, and the verdict with "
        "them."
    )
