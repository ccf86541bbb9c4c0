import pytest

import opsa_uq
from mard_support import blocks, event, events, load, points, sequences, warned


def project(folder, groups, third="IE-C"):
    starts = [event(name, x, "N") for name, x in (("IE-A", 0.1), ("IE-B", 0.02), ("IE-C", 0.003))]
    return load(
        folder,
        BEI=events(*starts, P=0.5),
        FTL=blocks({"COOL": "COOL OR P"}),
        FAA="DEMO,RANDOM/CD=\n* Name, Mission\nDEMO, 3.6E+001\n",
        EGI=f"DEMO =\n* Name, Event Trees\n{groups}\n",
        EGD="DEMO =\n* Name, Description\nFIRE, FIRES, AT POWER\n",
        **sequences(
            {"A": "IE-A", "B": "IE-B", "C": third},
            *((tree, "2", "COOL") for tree in "ABC"),
        ),
    )


def test_groups_of_event_trees_are_targets_and_may_overlap(tmp_path):
    model = project(tmp_path, "FIRE, b, C\nINSIDE, A, B\nLINKED, SBO")
    assert points(model, "FIRE", "INSIDE") == pytest.approx([0.0115, 0.06])


def test_a_group_with_only_part_of_an_initiator_is_left_out(tmp_path):
    model = project(tmp_path, "FIRE, A, B", third="IE-B")
    assert "FIRE" in warned(model, "only some trees")
    with pytest.raises(opsa_uq.InputError, match="no target matches"):
        points(model, "FIRE")


def test_a_group_never_takes_the_name_of_another_target(tmp_path):
    model = project(tmp_path, "IE-A, A, C")
    assert points(model, "IE-A", "IE-A-GROUP") == pytest.approx([0.05, 0.0515])


def test_the_mission_time_is_the_project_s_even_where_no_event_uses_it(tmp_path):
    found = opsa_uq.evaluate(project(tmp_path, ""), targets="COOL").to_dict()
    assert found["provenance"]["settings"]["mission_time"] == 36
