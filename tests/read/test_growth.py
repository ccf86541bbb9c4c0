"""Small files that stand for huge models are refused before anything is built."""

import json
import random
import subprocess
import sys

import pytest

import opsa_uq
from mef_support import basic, ccf_group, events, gate, load, write
from opsa_uq import limits
from opsa_uq.errors import LimitError
from opsa_uq.plant.quantify.paths import Context, paths_of

A = "<collect-formula><basic-event name='A'/></collect-formula>"
COPIES = "<event name='A' count='10000'/>"
END = "<sequence name='S'/>"


def many(tag, name, count):
    return f"<or><{tag} name='{name}' count='{count}'/></or>"


def fork(*paths):
    body = "".join(f"<path state='s{n}'>{A}{path}</path>" for n, path in enumerate(paths))
    return f"<fork functional-event='F'>{body}</fork>"


def tree(start, parts="", name="T", own=""):
    return (
        f"<define-event-tree name='{name}'><define-functional-event name='F'/>"
        f"<define-sequence name='S'>{own}</define-sequence>{parts}"
        f"<initial-state>{start}</initial-state></define-event-tree>"
    )


def start(name="I", tree="T", body=""):
    tag = "define-initiating-event"
    return f"<{tag} name='{name}' event-tree='{tree}'>{body}</{tag}>"


def doubling_branches(depth):
    ends = [END, *(f"<branch name='B{n}'/>" for n in range(depth))]
    parts = (
        f"<define-branch name='B{n}'>{fork(x, x)}</define-branch>" for n, x in enumerate(ends[:-1])
    )
    return tree(ends[-1], "".join(parts))


def doubling_rules(depth):
    bodies = [A, *(f"<rule name='R{n}'/>" * 2 for n in range(depth))]
    return "".join(f"<define-rule name='R{n}'>{x}</define-rule>" for n, x in enumerate(bodies))


def linked(depth, start, links=1):
    names = ["T", *(f"T{n}" for n in range(depth))]
    calls = [f"<event-tree name='{name}'/>" * links for name in names[1:]] + [""]
    return "".join(tree(start, name=x, own=call) for x, call in zip(names, calls, strict=True))


def chained(depth):
    body = tree(fork(END, END)) + start("I0")
    for n in range(depth):
        body += f"<define-consequence name='C{n}'><initiating-event name='I{n}'/>{END}"
        body += "</define-consequence>" + start(f"I{n + 1}", body=f"<consequence name='C{n}'/>")
    return body


def alignments(count, steps=""):
    phases = "".join(
        f"<define-phase name='{x}' time-fraction='0.5'>{steps}</define-phase>" for x in "ab"
    )
    return "".join(
        f"<define-alignment name='L{n}'>{phases}</define-alignment>" for n in range(count)
    )


def phi_groups(count):
    groups = (
        ccf_group(
            "phi-factor", [f"M{n}-{m}" for m in range(16)], dict.fromkeys(range(1, 17), 1 / 16)
        )
        for n in range(count)
    )
    return "".join(group.replace("pumps", f"G{n}") for n, group in enumerate(groups))


HUGE = {
    "nested counts": (
        gate("G0", many("gate", "G1", 1000)) + gate("G1", many("gate", "G2", 1000))
        + gate("G2", many("basic-event", "A", 1000)),
        "`count` adds",
    ),
    "doubling counts": (
        "".join(gate(f"G{n}", many("event", f"G{n + 1}", 2)) for n in range(60)), "`count` adds"
    ),
    "many counts": (gate("G", f"<and>{many('event', 'A', 10_000) * 5000}</and>"), "`count` adds"),
    "a counted large tree": (
        gate("G", many("gate", "H", 10_000))
        + gate("H", f"<or>{events(' '.join(f'E{n}' for n in range(2000)))}</or>"),
        "`count` adds",
    ),
    "a counted member": (gate("G", many("event", "M0-0", 100)) + phi_groups(1), "`count` adds"),
    "many groups": (gate("G", events("A")) + phi_groups(40), "groups together"),
    "a vote": (
        gate("G", "<atleast min='5000'><event name='A' count='10000'/></atleast>"), "operations"
    ),
    "a range": (
        gate("G", f"<cardinality min='4000' max='6000'>{COPIES}</cardinality>"),
        "operations",
    ),
    "branches": (start() + doubling_branches(40), "paths"),
    "branches with no initiator": (doubling_branches(4000), "paths"),
    "initiators": ("".join(start(f"I{n}") for n in range(99)) + doubling_branches(14), "steps"),
    "linked trees": (start() + linked(40, fork(END, END)), "paths"),
    "double links": (start() + linked(40, END, links=2), "paths"),
    "consequences": (chained(40), "steps"),
    "rules": (start() + tree("<rule name='R40'/>" + END) + doubling_rules(40), "a path from here"),
    "an initiator's rules": (
        start(body="<rule name='R40'/>") + tree(END) + doubling_rules(40), "a path from here"
    ),
    "a phase's rules": (alignments(1, "<rule name='R40'/>") + doubling_rules(40), "a phase"),
    "alignments": (gate("G", events("A")) + alignments(40), "combinations"),
    "alignments and paths": (start() + doubling_branches(12) + alignments(12), "combination"),
}  # fmt: skip

CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (240, 240))
import opsa_uq
found = []
for path in sys.argv[1:]:
    try:
        found.append(str(opsa_uq.evaluate(opsa_uq.load(path), jobs=1)))
    except opsa_uq.LimitError as error:
        found.append(f"refused: {error}")
print(json.dumps(found))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_each_is_refused_under_a_memory_cap(tmp_path):
    paths = [write(tmp_path, x + basic("A"), f"{n}.xml") for n, (x, _) in enumerate(HUGE.values())]
    command = [sys.executable, "-c", CAPPED, *paths]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for (name, (_, cause)), found in zip(HUGE.items(), json.loads(done.stdout), strict=True):
        assert found.startswith("refused"), name
        assert cause in found, name
        assert "limit" in found, name


def test_the_command_exits_with_status_3(tmp_path):
    path = write(tmp_path, HUGE["branches"][0])
    command = [sys.executable, "-m", "opsa_uq", "check", path]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 3


@pytest.mark.parametrize("seed", range(10))
def test_the_count_of_paths_is_exact(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    body = start() + basic("A")
    for level, name in enumerate(["V", "U", "T"]):
        ends, parts = [END], ""
        for n in range(3):
            paths = rng.choices(ends, k=rng.randint(1, 3))
            parts += f"<define-branch name='B{n}'>{fork(*paths)}</define-branch>"
            ends.append(f"<branch name='B{n}'/>")
        links = "".join(f"<event-tree name='{x}'/>" for x in "VU"[:level] if rng.random() < 0.8)
        body += tree(ends[-1], parts, name, links)
    model = load(tmp_path, body).model
    count = len(paths_of(model, model.initiators["I"], Context(), None))
    monkeypatch.setattr(limits, "PATHS", count)
    load(tmp_path, body)
    monkeypatch.setattr(limits, "PATHS", count - 1)
    with pytest.raises(LimitError, match="paths"):
        load(tmp_path, body)


def test_shared_logic_is_counted_once_in_each_copy(tmp_path):
    ladder = "".join(gate(f"G{n}", f"<or>{events(f'G{n + 1} G{n + 1}')}</or>") for n in range(60))
    body = gate("TOP", "<and><gate name='G0' count='2'/></and>") + ladder + basic("G60")
    model = opsa_uq.load(write(tmp_path, body))
    assert opsa_uq.evaluate(model)["TOP"].point == pytest.approx(0.01)
