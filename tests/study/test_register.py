"""A study that hears only totals, as over BLE."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.studies import FIRST_QUARTER, at, contents, status, wheeling
from wheelnode.analysis.measures import summary_of
from wheelnode.cli.main import main
from wheelnode.errors import InputError, SettingError
from wheelnode.study import UNASSIGNED, Study, index


@pytest.fixture
def study(tmp_path):
    study = Study(tmp_path / "study")
    study.add_totals(status(), wheeling(range(8)), "ble", {20_514: 7})
    return study


def quarters(usage):
    return [quarter - FIRST_QUARTER for quarter in usage.totals.quarters]


def run(study, command, *arguments):
    return main(["study", command, str(study.folder), *arguments])


def test_doing_anything_twice_changes_nothing(study):
    def everything():
        study.issue("aa01", "P01", at(0))
        study.take_back("P01", at(9))
        study.add_clock_correction(status(), 5, 7)
        study.correct(study.placements()[0], "measured again", wheel_diameter_m=0.6)
        return study.add_totals(status(), wheeling(range(100)), "ble", {20_514: 8, 20_515: 1})

    assert everything() == 2
    before = contents(study.folder)
    assert everything() == 0
    assert contents(study.folder) == before
    assert study.day_marks(status()) == {20_514: 8, 20_515: 1}
    assert study.day_marks(status("P02")) == {}


def test_the_fullest_report_of_a_quarter_stands_whatever_came_last(study):
    study.add_totals(status(), wheeling([7, 8], recorded_ms=60_000), "serial")
    [usage] = study.usage()
    assert summary_of(usage.totals)["recorded_s"] == 8 * 900 + 60
    assert [origin.link for origin in usage.origins.values()] == ["ble"] * 8 + ["serial"]
    assert usage.origins[FIRST_QUARTER].model == "wheel-1"
    assert sum(usage.node_only_ms.values()) == 8 * 900_000 + 60_000


def test_only_whole_quarters_between_issue_and_return_count(study):
    assert run(study, "issue", "p01", "--at", "2026-03-02 01:10") == 0  # In Oslo, so 00:10 UTC.
    assert run(study, "return", "P01", "--at", "2 March 2026 02:20") == 0
    assert quarters(study.usage()[0]) == [1, 2, 3, 4]
    study.take_back("P01", at(1))
    study.issue("aa01", "P01", at(1.75))
    assert quarters(study.usage()[0]) == [1, 2, 3, 7]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["issue", "P01", "--at", "2026-03-02"], "only a date"),
        (["issue", "P01", "--at", "03/04/2026 10:00"], "day or the month"),
        (["issue", "P01", "--at", "2026-10-25 02:30"], "add its offset"),
        (["issue", "P10"], "no participant 'P10'"),
        (["issue", "P01", "--node", "zz"], "no node 'zz'"),
        (["return", "P01"], "record the issue first"),
        (["correct", "P01", "--reason", "x"], "needs a right value"),
        (["correct", "P01", "--reason", "x", "--wheel-diameter", "24"], "in metres"),
        (["correct", "P01", "--reason", "x", "--timezone", "Mars"], "no time zone"),
        (["correct", "P01", "--reason", "x", "--side", "right", "--really", "Ann Lee"], "a name"),
        (["correct", "P01", "--reason", "x", "--really", "PO2"], "give --new"),
        (["erase", "../..", "--yes"], "no participant"),
    ],
)
def test_a_mistake_gets_its_cause_and_changes_nothing(study, capsys, arguments, cause):
    before = contents(study.folder)
    assert run(study, *arguments) == 1
    assert cause in capsys.readouterr().err
    assert contents(study.folder) == before


def test_a_node_is_never_with_two_people_at_once(study):
    study.issue("aa01", "P01", at(0))
    with pytest.raises(SettingError, match="was with P01"):
        study.issue("aa01", "P02", at(1))
    study.take_back("P01", at(1))
    study.issue("aa01", "P02", at(1))
    with pytest.raises(SettingError, match="was with P02"):
        study.take_back("P01", at(2))


def test_a_wrong_participant_is_mended_for_later_reports_too(study):
    study.issue("aa01", "P01", at(0))
    assert (
        run(study, "correct", "P01", "--really", "P02", "--new", "--reason", "swapped boxes") == 0
    )
    study.add_totals(status(), wheeling([8]), "ble")
    assert (study.usage("P01"), quarters(study.usage("P02")[0])) == ([], list(range(9)))
    [correction] = study.placements("P02")[0].corrections
    assert (correction.value, correction.reason) == ("P02", "swapped boxes")

    study.take_back("P02", at(3))
    study.issue("aa01", "P01", at(4))
    study.add_totals(status(), wheeling([20]), "ble")
    assert quarters(study.usage("P01")[0]) == [20]


def test_a_swap_is_mended_one_node_at_a_time(study, capsys):
    study.add_totals(status("P02", node="bb02"), wheeling([40]), "ble")
    assert run(study, "correct", "P01", "--really", "P02", "--reason", "swapped") == 0
    back = ["P02", "--really", "P01", "--reason", "swapped"]
    assert run(study, "correct", *back) == 1
    assert "aa01, bb02; say which" in capsys.readouterr().err
    assert run(study, "correct", *back, "--node", "bb02") == 0
    assert [(p.participant, p.node) for p in study.placements()] == [
        ("P01", "bb02"),
        ("P02", "aa01"),
    ]


def test_days_pulled_from_one_mount_are_not_the_next_mounts_too(study):
    study.add_totals(status(mount="frame"), wheeling(range(12)), "ble")
    study.add_totals(status(), wheeling(range(14)), "ble")
    assert [quarters(usage) for usage in study.usage()] == [[*range(8), 12, 13], [8, 9, 10, 11]]


def test_a_correction_moves_only_the_reports_of_its_own_era(study):
    def dated(moved_quarters, times):
        eras = [[1, 0, 1], [2, moved_quarters * 900_000_000, times]]
        return status() | {"dating": [FIRST_QUARTER + 20 + moved_quarters, eras]}

    study.add_totals(dated(0, 1), wheeling([*range(8), 20]), "ble")
    study.add_totals(dated(10, 3), wheeling([*range(8), 30, 31]), "ble")
    study.add_totals(dated(50, 2), wheeling([*range(8), 70]), "ble")  # From a phone, and late.
    assert quarters(study.usage()[0]) == [*range(8), 30, 31]


def test_distance_counted_with_a_wrong_wheel_is_absent_and_not_rescaled(study):
    study.correct(study.placements()[0], "measured", wheel_diameter_m=0.66, timezone="Asia/Tokyo")
    study.add_totals(status(wheel_diameter_mm=660), wheeling([96]), "ble")
    [usage] = study.usage()
    wrong = summary_of(usage.totals.between(0, FIRST_QUARTER + 96))
    assert (wrong["distance_m"], wrong["pushes"]) == (None, 80)
    assert summary_of(usage.totals.between(FIRST_QUARTER + 96, 10**9))["distance_m"] == 20
    assert "120 minutes" in usage.warnings[0]
    assert usage.placement.timezone == "Asia/Tokyo"


def test_what_a_node_says_is_never_a_path(study):
    folder = study.log_folder(status("../../out", node="../x"))
    assert folder == study.folder / "logs" / "2"
    assert study.place(status(None)).participant == UNASSIGNED


def test_nodes_that_need_attention_say_why(study):
    study.issue("aa01", "P01", at(0))
    study.add_contact(status(), "ble", battery_percent=80, at=at(1))
    assert study.node_states(at(48))[0].attention == []
    study.add_contact(status(), "ble", battery_percent=12, faults=["no card"], at=at(2))
    study.add_clock_correction(status(), 3600 * 10**6, 0)
    study.take_back("P01", at(3))
    study.issue("aa01", "P02", at(4))
    assert study.node_states(at(24 * 10))[0].attention == [
        "no card",
        "battery at 12%",
        "not heard from for 9 days",
        "clock was 60 minutes out",
        "issued to P02 but set up for someone else",
    ]


def test_many_writers_may_make_and_fill_one_study_at_once(tmp_path):
    def pull(number):
        Study(tmp_path).add_totals(status(f"P{number % 4}"), wheeling([number]), "ble")

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(pull, range(24)))
    assert [len(quarters(usage)) for usage in Study(tmp_path).usage()] == [6] * 4


def test_erasure_reaches_the_roster_and_diary_and_names_what_it_cannot_check(study):
    diary = 'Diary\nstart;Participant;reason\n1;p01;"in\nhospital"\n2;P010;café\n3;P01;away'
    (study.folder / "diary.csv").write_bytes(diary.encode("cp1252"))
    (study.folder / "roster.csv").write_text("participant,mount\nP02,wheel\nP01,wrist\n")
    (study.folder / "report.html").write_text("P01")
    assert study.erase("P01").unchecked_files == [study.folder / "report.html"]
    kept = [(study.folder / name).read_text("cp1252") for name in ("diary.csv", "roster.csv")]
    assert kept == [
        "Diary\nstart;Participant;reason\n2;P010;café\n",
        "participant,mount\nP02,wheel\n",
    ]


def test_a_later_releases_study_is_refused_and_left_as_it_is(study):
    with study.index.writing() as db:
        db.execute(f"PRAGMA user_version = {index.STUDY_VERSION + 1}")
    before = contents(study.folder)
    with pytest.raises(InputError, match="later release"):
        Study(study.folder)
    assert contents(study.folder) == before


def test_a_study_whose_making_was_cut_short_is_made_by_the_next_command(tmp_path, monkeypatch):
    monkeypatch.setattr(index, "STEPS", [*index.STEPS, "NONSENSE"])
    with pytest.raises(InputError):
        Study(tmp_path)
    monkeypatch.undo()
    assert Study(tmp_path).add_participant("P01") == "P01"


def test_a_file_that_is_no_index_is_named_and_left_alone(tmp_path):
    with pytest.raises(InputError, match="no study at"):
        Study(tmp_path, create=False)
    db = sqlite3.connect(tmp_path / index.INDEX_NAME)
    db.execute("CREATE TABLE theirs (x)")
    db.close()
    with pytest.raises(InputError, match="another program"):
        Study(tmp_path)
    (tmp_path / index.INDEX_NAME).write_text("participant,node\n" * 50)
    with pytest.raises(InputError, match="backup"):
        Study(tmp_path)
