from pathlib import Path

import pytest

from mef_support import load, num, parameter, read, show, write
from opsa_uq.errors import InputError

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="module")
def plant():
    return read(DATA / "everything.xml").model


def test_initiators_and_groups(plant):
    leak, trip, flood, damage = plant.initiators.values()
    assert [i.event_tree for i in (leak, trip, flood, damage)] == ["response"] * 3 + ["containment"]
    assert leak.frequency.value == pytest.approx(1.752)
    assert (trip.frequency.name, show(flood.formula), damage.consequence) == ("trips", "dam", "bad")
    assert plant.initiator_groups == {
        "internal": ("leak", "trip"),
        "all": ("leak", "trip", "flood"),
    }
    assert plant.consequences["worse"] == (("leak", "melt"), ("trip", "release"))


def test_tree_and_instructions(plant):
    tree = plant.event_trees["response"]
    (setting,) = tree.initial_state.instructions
    assert (setting.name, show(setting.formula), setting.direction) == ("winter", "true", "both")
    paths = dict(tree.initial_state.paths)
    assert show(paths["success"].instructions[0].formula) == "not(water.TOP)"
    assert (paths["failure"].branch, tree.branches["lost"].sequence) == ("lost", "melt")
    assert tree.sequences["onward"].instructions[0].name == "containment"
    (choice,) = plant.rules["stress"].instructions
    assert [(t.name, t.state) for t in choice.expression.args] == [
        ("leak", ""),
        ("cool", "failure"),
    ]
    assert [step.op for step in choice.body[0].body] == ["set-parameter", "set-basic-event"]
    assert show(choice.otherwise[0].formula) == "not(power)"


def test_alignments_substitutions_and_private_members(plant):
    assert [(p.name, p.fraction) for p in plant.alignments["year"].phases] == [
        ("normal", 0.9),
        ("repair", 0.1),
    ]
    (rule,) = plant.substitutions
    assert (show(rule.hypothesis), rule.source, rule.target) == ("and(grid dam)", ("grid",), False)
    assert plant.ccf_groups["pumps"].members == ("water.trains.A", "water.trains.B")


def test_a_bare_tree_starts_by_itself():
    source = read(DATA / "bare_tree.xml")
    tree = source.model.event_trees["fire"]
    assert [state for state, _ in tree.initial_state.paths] == ["+1", "0", "-1"]
    assert list(tree.sequences) == ["0", "1"]
    assert source.model.initiators["fire"].event_tree == "fire"
    assert "no initiating event" in source.warnings[0]


def initiator(inner, name="I", tree="T"):
    keys = f"name='{name}' event-tree='{tree}'"
    return f"<define-initiating-event {keys}>{inner}</define-initiating-event>"


def tree(start="<sequence name='S'/>", extra="", ending="", name="T"):
    return (
        f"<define-event-tree name='{name}'><define-functional-event name='F'/>{extra}"
        f"<define-sequence name='S'>{ending}</define-sequence>"
        f"<initial-state>{start}</initial-state></define-event-tree>"
    )


def per_year(term, parameters):
    if term.op == "constant":
        return term.value
    if term.op == "parameter":
        return per_year(parameters[term.name].expression, parameters)
    first, second = (per_year(arg, parameters) for arg in term.args)
    return {"mul": first * second, "add": first + second}[term.op]


RATES = (
    parameter("hourly", num(1e-3), "hours-1")
    + parameter("yearly", num(3), "years-1")
    + parameter("fits", num(1e6), "fit")
    + parameter("alias", "<parameter name='hourly'/>")
    + parameter("plain", num(3))
)


@pytest.mark.parametrize(
    ("inner", "expected", "assumed"),
    [
        (f"<frequency>{num(2.5)}</frequency>", 2.5, True),
        ("<frequency value='2.5'/>", 2.5, True),
        ("<frequency> 2.5 </frequency>", 2.5, True),
        ("<frequency value='1e-3' unit='hours-1'/>", 8.76, False),
        ("<parameter name='plain'/>", 3, True),
        ("<parameter name='plain' unit='hours-1'/>", 3 * 8760, False),
        ("<parameter name='yearly'/>", 3, False),
        ("<parameter name='fits'/>", 8.76, False),
        ("<frequency><parameter name='alias'/></frequency>", 8.76, False),
        ("<add><parameter name='alias'/><parameter name='hourly'/></add>", 17.52, False),
        (f"<mul><parameter name='yearly'/>{num(0.5)}</mul>", 1.5, False),
    ],
)
def test_frequencies_are_per_year(tmp_path, inner, expected, assumed):
    source = load(tmp_path, initiator(inner) + tree() + RATES)
    frequency = source.model.initiators["I"].frequency
    assert per_year(frequency, source.model.parameters) == pytest.approx(expected)
    assert ["per year was assumed" in warning for warning in source.warnings] == [True] * assumed


def test_a_sequence_may_be_defined_in_another_tree(tmp_path):
    other = tree(name="U").replace("<define-sequence name='S'></define-sequence>", "")
    source = load(tmp_path, initiator("", tree="U") + tree() + other)
    assert list(source.model.event_trees["U"].sequences) == ["S"]
    assert "no initiating event leads to these event trees: T" in source.warnings[0]


def test_an_initiator_inside_a_tree_starts_it(tmp_path):
    model = load(tmp_path, tree(extra="<define-initiating-event name='I'/>")).model
    assert {name: i.event_tree for name, i in model.initiators.items()} == {"I": "T"}


def consequence(name, initiator, sequence):
    return (
        f"<define-consequence name='{name}'><initiating-event name='{initiator}'/>"
        f"<sequence name='{sequence}'/></define-consequence>"
    )


PATH = "<path state='a'><sequence name='S'/></path>"
LOOP = "<define-branch name='B'><branch name='B'/></define-branch>"
GROUP = "<define-initiating-event-group name='G' event-tree='U'>{}</define-initiating-event-group>"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (initiator("", tree="TT") + tree(), "event tree 'TT' is not defined; did you mean 'T'"),
        (tree("<sequence name='S1'/>"), "sequence 'S1' is not defined"),
        (tree(""), "must end with"),
        (tree(f"<fork functional-event='X'>{PATH}</fork>"), "functional event 'X' is not"),
        (tree(f"<fork functional-event='F'>{PATH * 2}</fork>"), "two paths 'a'"),
        (tree("<sequence name='S'/>" * 2), "where an instruction was expected"),
        (tree(extra=LOOP), "cycle: B -> B"),
        (tree(ending="<event-tree name='T'/>"), "cycle"),
        ("<define-rule name='R'><rule name='R'/></define-rule>", "cycle: R -> R"),
        (tree("<event-tree name='U'/><sequence name='S'/>") + tree(name="U"), "only a sequence"),
        (initiator("<consequence name='C'/>") + tree() + consequence("C", "I", "S"), "cycle"),
        (initiator("") + tree() + consequence("C", "I", "Z"), "leads to no sequence 'Z'"),
        (
            initiator("") + tree() + tree(name="U") + GROUP.format("<initiating-event name='I'/>"),
            "given two event trees",
        ),
        (GROUP.format("<initiating-event-group name='G'/>"), "cycle: G -> G"),
        (initiator("<frequency value='-1'/>") + tree(), "negative"),
        (initiator("<frequency value='1' unit='hours'/>") + tree(), "is in hours"),
        (
            initiator(f"<mul><parameter name='hourly'/>{num(8760)}</mul>") + tree(),
            "unit is unclear",
        ),
        (
            "<define-alignment name='A'><define-phase name='P' time-fraction='0.9'/>"
            "</define-alignment>",
            "sum to 0.9",
        ),
    ],
)
def test_bad_input(tmp_path, body, cause):
    with pytest.raises(InputError) as raised:
        load(tmp_path, f"{RATES}\n{body}")
    assert cause in raised.value.cause
    assert raised.value.where.line == 2


def test_an_initiator_without_a_tree_gets_a_warning(tmp_path):
    body = (
        "<define-initiating-event name='I' event-tree='T'/><define-initiating-event name='J'/>"
        "<define-event-tree name='T'><define-sequence name='S'/>"
        "<initial-state><sequence name='S'/></initial-state></define-event-tree>"
    )
    (warning,) = read(write(tmp_path, body)).warnings
    assert warning.endswith("add nothing to the total: J")
