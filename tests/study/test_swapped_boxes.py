"""After a correction of whose the data is, the chair goes with the person."""

import re

import pytest

from support.reports import run
from support.studies import status, wheeling
from wheelnode.analysis.measures import summary_of
from wheelnode.study import Study, schema

BOXES = {
    "aa01": status("P01", "aa01", wheel_diameter_mm=540, track_mm=600),
    "bb02": status("P02", "bb02", wheel_diameter_mm=660, propulsion="powered"),
}


@pytest.fixture
def study(tmp_path):
    study = Study(tmp_path)
    for box in BOXES.values():
        study.add_totals(box, wheeling([0]), "ble")
    return study


def correct(study, code, *options):
    assert run("study", "correct", study.folder, code, "--reason", "checked", *options) == 0


def swap(study):
    correct(study, "P01", "--node", "aa01", "--really", "P02")
    correct(study, "P02", "--node", "bb02", "--really", "P01")


def wheels_mm(study):
    return {p.participant: p.settings["wheel_diameter_mm"] for p in study.placements()}


def test_each_person_keeps_their_chair_even_once_the_other_is_erased(study, capsys):
    swap(study)
    assert "Node bb02 counts for P01 with a wheel of 0.54 m" in capsys.readouterr().out
    names = ("wheel_diameter_mm", "track_mm", "propulsion")
    chairs = [[p.settings[name] for name in names] for p in study.placements()]
    assert chairs == [[540, 600, "hands"], [660, 560, "powered"]]
    counted = summary_of(study.usage("P02")[0].totals)
    assert (counted["distance_m"], counted["pushes"], counted["recorded_s"]) == (None, None, 900)
    study.erase("P01")
    assert wheels_mm(study) == {"P02": 660}


@pytest.mark.parametrize(("given_m", "p01_mm"), [(0.55, 550), (0.655, 540)])
def test_an_earlier_correction_is_of_the_chair_that_it_is_nearer_to(study, given_m, p01_mm):
    correct(study, "P01", "--wheel-diameter", given_m)
    swap(study)
    assert wheels_mm(study) == {"P01": p01_mm, "P02": 660}


def test_a_size_that_is_given_overrules_and_a_swap_can_be_undone(study):
    correct(study, "P01", "--really", "P02", "--wheel-diameter", 0.65)
    assert study.placements("P02")[0].settings["wheel_diameter_mm"] == 650
    correct(study, "P02", "--node", "aa01", "--really", "P01")
    assert wheels_mm(study) == {"P01": 540, "P02": 660}


def test_the_other_box_may_arrive_after_the_correction(tmp_path):
    study = Study(tmp_path)
    study.place(BOXES["aa01"])
    correct(study, "P01", "--really", "P02", "--new")
    assert wheels_mm(study) == {"P02": 540}
    study.place(BOXES["bb02"])
    assert [p.settings["wheel_diameter_mm"] for p in study.placements("P02")] == [660, 660]


def test_a_swap_that_the_first_release_mended_gets_its_chairs_on_opening(study):
    swap(study)
    with study.index.writing() as db:
        db.execute("DELETE FROM corrections WHERE name != 'participant'")
        for table in re.findall(r"CREATE TABLE (\w+)", schema.STEPS[1]):
            db.execute(f"DROP TABLE {table}")
        db.execute("PRAGMA user_version = 1")
    assert wheels_mm(Study(study.folder)) == {"P01": 540, "P02": 660}


def test_the_logs_of_swapped_boxes_give_each_person_their_own_distance(data, tmp_path):
    study = Study(tmp_path)
    for card in (data / "cases" / "logs").glob("box-*"):
        study.import_logs(card)
    [second] = study.placements("P02")
    correct(study, "P01", "--really", "P02")
    correct(study, "P02", "--node", second.node, "--really", "P01")
    distances_m = [summary_of(usage.totals)["distance_m"] for usage in study.usage()]
    assert distances_m == pytest.approx([80.7, 80.7], rel=0.02)
