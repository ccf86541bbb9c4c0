"""Events that stand for members failing together, against the same group written out in full."""

import itertools
import json
from html import escape

import pytest
from pytest import approx

import opsa_uq
from engine import brute
from engine.brute import load

TOTAL = 1e-6


def rolled(size, criterion, alphas):
    """`criterion` of the members fail, alone or by one rolled event. Also the group itself."""
    members = [f"m{k}" for k in range(size)]
    sets = {k: len(list(itertools.combinations(members[1:], k - 1))) for k in range(1, size + 1)}
    shares = {f"share{k}": alphas[k - 1] / sets[k] for k in sets}
    value = TOTAL * sum(size / k * alphas[k - 1] for k in range(criterion, size + 1))
    keys = {"members": members, "total": "total", "shares": list(shares), "criterion": criterion}
    attribute = f'<attribute name="uq-common-cause" value="{escape(json.dumps(keys))}"/>'
    vote = ("atleast", criterion, *members)
    body = brute.gates(TOP=("or", vote, "ccf")) + brute.parameters(total=TOTAL, **shares)
    body += brute.events(**dict.fromkeys(members, TOTAL * alphas[0]))
    body += brute.events(ccf=f"<attributes>{attribute}</attributes>{brute.number(value)}")
    group = (
        '<define-CCF-group name="G" model="alpha-factor"><members>'
        + "".join(f'<basic-event name="{x}"/>' for x in members)
        + f"</members><distribution>{brute.number(TOTAL)}</distribution><factors>"
        + "".join(f"<factor>{brute.number(x)}</factor>" for x in alphas)
        + "</factors></define-CCF-group>"
    )
    return body, brute.gates(TOP=vote) + group


@pytest.mark.slow
@pytest.mark.parametrize(("size", "criterion"), [(2, 2), (3, 2), (3, 3), (4, 3), (4, 4), (5, 4)])
@pytest.mark.parametrize(
    "causes",
    [
        ["potential-ccf"],
        ["independent"],
        ["potential-ccf", "maintenance"],
        ["potential-ccf", "potential-ccf"],
        ["independent", "maintenance"],
    ],
)
def test_a_failed_member_raises_the_event_as_in_the_whole_group(tmp_path, size, criterion, causes):
    alphas = [0.037 / 2**k for k in range(size - 1)]
    alphas.insert(0, 1 - sum(alphas))
    conditions = [{"event": f"m{k}", "cause": cause} for k, cause in enumerate(causes)]
    found = [
        opsa_uq.precursor(
            load(tmp_path, body, ccf_testing="staggered" if "CCF" in body else None),
            duration="1y",
            conditions=conditions,
        )["TOP"].point
        for body in rolled(size, criterion, alphas)
    ]
    assert found[0] == approx(found[1], rel=1e-3)


def test_a_value_stated_for_the_event_is_what_a_failure_raises(tmp_path):
    body, _ = rolled(2, 2, [0.97, 0.03])
    model = load(tmp_path, body, {"ccf": {"estimate": 0.3 * TOTAL}})
    found = opsa_uq.precursor(model, "m0", "1y", cause="potential-ccf")["TOP"]
    assert found.point == approx(0.3, rel=1e-3)


def test_a_member_needs_a_cause_and_cannot_be_degraded_by_a_shared_one(tmp_path):
    model = load(tmp_path, rolled(2, 2, [0.97, 0.03])[0])
    assert "say why it failed" in opsa_uq.precursor(model, "m0", "1h")["TOP"]["withheld"][0]
    assert opsa_uq.screen(model, "1h")["m0"].verdict == "undecided"
    degraded = {"event": "m0", "probability": 0.5, "cause": "potential-ccf"}
    with pytest.raises(opsa_uq.InputError, match="degraded, not failed"):
        opsa_uq.precursor(model, duration="1h", conditions=[degraded])
