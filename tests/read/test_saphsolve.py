import itertools
import json

import pytest

import opsa_uq
from mef_support import content, read
from opsa_uq.errors import InputError
from opsa_uq.model import Reference

FAILS, WORKS = 1 << 18, (1 << 31) + (1 << 18)


def export(folder, name="a", first=1, change=None, **values):
    """Two trees: PUMPS = (2 of A, B, C) or (D and not A), and VESSEL, which is its own event."""
    values = {"A": 0.1, "B": 0.2, "C": 0.3, "D": 0.0, "VESSEL": 0.5, "IE": 2.0} | values
    events = [
        {
            "id": str(number),
            "name": event,
            "value": {"T": 1.0, "F": 0.0}.get(value, value),
            "calctype": value if isinstance(value, str) else "1",
        }
        for number, (event, value) in enumerate(values.items(), 1)
    ]
    gates = [
        {"gateid": 11, "gatetype": "2/3", "numinputs": 3, "eventinput": [1, 2, 3]},
        {"gateid": 10, "gatetype": "or", "numinputs": 2, "gateinput": [11, 12]},
        {"gateid": 12, "gatetype": "and", "eventinput": [4], "compeventinput": [1]},
    ]
    logic = [[FAILS + 7], [WORKS + 7, FAILS + 8], [FAILS + 7, FAILS + 8]]
    data = {
        "sysgatelist": [{"id": 7, "name": "F&B"}, {"id": 8, "name": "VESSEL"}],
        "faulttreelist": [
            {"ftheader": {"ftid": 7, "gtid": 10, "evid": 99}, "gatelist": gates},
            {"ftheader": {"ftid": 8, "gtid": 20, "evid": 5}},
        ],
        "sequencelist": [
            {"seqid": number, "initid": 6, "logiclist": steps}
            for number, steps in enumerate(logic, first)
        ],
        "eventlist": events,
    }
    if change:
        change(data)
    path = folder / f"{name}.JSInp"
    path.write_text(json.dumps({"version": "1.0", "saphiresolveinput": data}, indent=1))
    return path


def holds(model, formula, state):
    if isinstance(formula, Reference):
        if formula.name in model.gates:
            return holds(model, model.gates[formula.name].formula, state)
        house = model.house_events.get(formula.name)
        return house.state if house else state[formula.name]
    count = sum(holds(model, arg, state) for arg in formula.args)
    needed = {"and": len(formula.args), "or": 1, "atleast": formula.low}
    return count == 0 if formula.op == "not" else count >= needed[formula.op]


def reached(model, branch, state):
    if not all(holds(model, step.formula, state) for step in branch.instructions):
        return set()
    onward = (reached(model, path, state) for _, path in branch.paths)
    return {branch.sequence} if branch.sequence else set().union(*onward)


def test_each_file_keeps_its_overrides(tmp_path):
    export(tmp_path, "a", 1, A="T", C="F")
    export(tmp_path, "b", 4, C="F")
    export(tmp_path, "c", 7, B=1.0, C="T")
    model = read(tmp_path).model
    values = {name: event.expression.value for name, event in model.basic_events.items()}
    assert values == {"A": 0.1, "B": 0.2, "D": 0.0, "VESSEL": 0.5}
    flags = sorted((house.flag_of, house.state) for house in model.house_events.values())
    assert flags == [("A", True), ("B", True), ("C", False), ("C", True)]
    assert model.initiators["IE"].frequency.value == 2.0

    start = model.event_trees["IE"].initial_state
    for a, b, d, vessel in itertools.product([0, 1], repeat=4):
        expected = set()
        for first, (a_, b_, c_) in {1: (1, b, 0), 4: (a, b, 0), 7: (a, 1, 1)}.items():
            pumps = a_ + b_ + c_ >= 2 or (d and not a_)
            outcomes = [pumps, not pumps and vessel, pumps and vessel]
            expected |= {f"S{n}" for n, happens in enumerate(outcomes, first) if happens}
        assert reached(model, start, {"A": a, "B": b, "D": d, "VESSEL": vessel}) == expected


def test_equal_gates_exist_once(tmp_path):
    alone = read(export(tmp_path, "a")).model
    export(tmp_path, "b", 4)
    assert list(read(tmp_path).model.gates) == list(alone.gates)
    assert "F&B" in alone.gates


def test_a_copy_of_a_file_is_not_counted_twice(tmp_path):
    alone = read(export(tmp_path, "a")).model
    copy = tmp_path / "copy.json"
    copy.write_text((tmp_path / "a.JSInp").read_text(), encoding="utf-16")
    source = read(tmp_path)
    assert content(source.model) == content(alone)
    assert "counted once" in source.warnings[0]


def in_gate(**changes):
    return lambda data: data["faulttreelist"][0]["gatelist"][1].update(changes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"A": 0.15}, "'A' is 0.15 here but 0.1 in"),
        ({"IE": 3.0}, "'IE' is 3.0 here but 2.0 in"),
        ({"B": 1.5}, "between 0 and 1"),
        ({"first": 1, "A": "T"}, "with different logic"),
        ({"change": in_gate(gatetype="inhibit")}, "unknown gatetype 'inhibit'"),
        ({"change": in_gate(gatetype="2/3")}, "but 2 inputs"),
        ({"change": in_gate(numinputs=3)}, "numinputs 3"),
        ({"change": in_gate(gateinput=[11, 10])}, "cycle"),
        ({"change": in_gate(gateinput=[11, 13])}, "the gate 13"),
        ({"change": lambda data: data["eventlist"].pop(0)}, "event 1, which is not in"),
        ({"change": lambda data: data["faulttreelist"].pop()}, "fault tree 8, which is not in"),
    ],
)
def test_bad_input(tmp_path, options, cause):
    export(tmp_path, "a")
    path = export(tmp_path, "b", **{"first": 4} | options)
    with pytest.raises(InputError, match=cause) as raised:
        read(tmp_path)
    assert raised.value.where.file == str(path)
    assert raised.value.where.line > 1


def test_malformed_json(tmp_path):
    path = export(tmp_path, change=in_gate(maybeinput=[1]))
    with pytest.raises(InputError, match="unknown field `maybeinput`"):
        read(path)
    path.write_text('{"saphiresolveinput":\n{"eventlist": [\n{"value": NaN}]}}')
    with pytest.raises(InputError, match=":3: the JSON is malformed"):
        read(path)


def small(folder, trees, events, sequences=((1,),), name="small"):
    """Tree n has the event 100 + n and the root gate n. An event is (value, calctype)."""
    flags = {"IE": "Z", "T1": "Z"} if events.pop("Z", None) else {}
    events = {"IE": (1.0, "N")} | {f"T{n}": (1.0, "1") for n in trees} | events
    ids = {x: 100 + int(x[1]) if x[0] == "T" else n for n, x in enumerate(events, 1)}

    def gate(number, kind, *inputs):
        inner = [x for x in inputs if isinstance(x, int)]
        return {
            "gateid": number, "gatetype": kind, "gateinput": inner,
            "eventinput": [ids[x] for x in inputs if x in ids],
            "compeventinput": [ids[x[1:]] for x in inputs if x not in inner and x[0] == "/"],
        }  # fmt: skip

    data = {
        "sysgatelist": [{"id": n, "name": f"T{n}"} for n in trees],
        "faulttreelist": [
            {
                "ftheader": {"ftid": n, "gtid": n, "evid": 100 + n},
                "gatelist": [gate(*row) if row else {} for row in rows],
            }
            for n, rows in trees.items()
        ],
        "sequencelist": [
            {"seqid": n, "initid": 1, "logiclist": [(FAILS, WORKS)[x < 0] + abs(x) for x in steps]}
            for n, steps in enumerate(sequences, 1)
        ],
        "eventlist": [
            {"id": ids[x], "name": x, "value": value, "calctype": kind, "processf": flags.get(x)}
            for x, (value, kind) in events.items()
        ],
    }
    path = folder / f"{name}.JSInp"
    path.write_text(json.dumps({"saphiresolveinput": data}, indent=1))
    return path


A_B = {"A": (0.1, "1"), "B": (0.2, "1"), "X": (0.0, "I")}
SUPPORT = {2: [(2, "or", "T3")], 3: [(3, "or", "B")]}


@pytest.mark.parametrize(
    ("trees", "events", "expected"),
    [
        ({1: [(1, "or", "A", "T2")], **SUPPORT}, {}, 0.28),
        ({1: [(1, "and", "A", "/T2")], **SUPPORT}, {}, 0.08),
        ({1: [(1, "and", "B", "T2")], **SUPPORT}, {}, 0.2),
        ({1: [(1, "or", "A", "T2")], **SUPPORT}, {"T2": (0.0, "F")}, 0.1),
        ({1: [(1, "and", "A", "T2")], **SUPPORT}, {"T2": (1.0, "I")}, 0.1),
        ({1: [(1, "or", "A", "X")]}, {}, 0.1),
        ({1: [(1, "and", "A", "X", "/X")]}, {}, 0.1),
        ({1: [(1, "2/3", "A", "B", "X")]}, {}, 0.02),
        ({1: [(1, "and", "A", 9), (9, "or", "X")]}, {}, 0.1),
        ({1: [(1, "or", "A", 9), (9, "and", "X")]}, {}, 0.1),
        ({1: [(1, "and", "A", "T2")], 2: [(2, "or", "X")]}, {}, 0.1),
        ({1: [()]}, {"T1": (0.05, "1")}, 0.05),
        ({1: [(1, "or")]}, {"T1": (0.05, "1")}, 0.05),
        ({1: [(), (1, "and", "A", "T2")], 2: [()]}, {"T2": (0.05, "1")}, 0.005),
    ],
)
def test_trees_inside_trees_ignored_events_and_empty_trees(tmp_path, trees, events, expected):
    model = opsa_uq.load(small(tmp_path, trees, A_B | events))
    assert opsa_uq.evaluate(model)["total"].point == pytest.approx(expected)
    assert any("no post-processing rules" in x and "MAR-D" in x for x in model.warnings)


def test_trees_in_a_cycle_and_a_vote_without_its_inputs_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"cycle: T\d -> T\d"):
        read(small(tmp_path, {1: [(1, "or", "T2")], 2: [(2, "or", "T1")]}, {}))
    with pytest.raises(InputError, match="too many are ignored"):
        read(small(tmp_path, {1: [(1, "2/3", "A", "X", "/X")]}, dict(A_B)))


def test_a_tree_that_only_another_file_develops_is_named(tmp_path):
    small(tmp_path, {1: [(1, "or", "A", "T2")]}, A_B | {"T2": (1.0, "1")})
    small(tmp_path, SUPPORT, dict(A_B), sequences=(), name="support")
    assert any("'T2' is a fault tree in another file" in x for x in read(tmp_path).warnings)


def test_an_initiator_whose_frequency_is_a_fault_tree(tmp_path):
    trees = {1: [(1, "or", "A", "B")], 2: [(2, "or", "C")], 3: [(3, "or", "D")]}
    events = A_B | {"C": (0.01, "1"), "D": (0.5, "1"), "Z": True}
    model = opsa_uq.load(small(tmp_path, trees, events, [(1, 2), (1, -2, 3)]))
    after = 0.01 + 0.99 * 0.5
    assert opsa_uq.evaluate(model)["total"].point == pytest.approx(0.28 * after)
    found = opsa_uq.precursor(model, initiator="IE", targets="total")
    assert found["total"].point == pytest.approx(after)


def test_a_node_with_three_branches_is_a_doubt(tmp_path):
    def widen(data):
        data["sysgatelist"].append({"id": 9, "name": "D"})
        data["faulttreelist"].append({"ftheader": {"ftid": 9, "gtid": 30, "evid": 4}})
        for sequence, step in zip(
            data["sequencelist"], (WORKS + 7, FAILS + 8, FAILS + 9), strict=True
        ):
            sequence["logiclist"] = [step]

    assert not read(export(tmp_path)).model.doubts
    (doubt,) = read(export(tmp_path, change=widen)).model.doubts
    assert "a node of IE has more than two branches" in doubt
