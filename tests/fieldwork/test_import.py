"""Other loggers' files in a study, and what a cohort's tables then hold."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import wheelnode
from support.reports import add_days, day, run, text_of
from support.studies import at, contents
from wheelnode import simulation
from wheelnode.study import Study

HEADER = "file,participant,mount,timezone,wheel_diameter_m,side,Group\n"
NOON_S = at(12).timestamp()


@cache
def plan():
    return simulation.practice(5, duration_s=150)


def write(path, mount="wheel", start_s=NOON_S, **options):
    sensor = simulation.simulate(plan(), mount, **options)
    table = sensor.recording().to_frame().round(5)
    table.assign(time_s=table["time_s"] + start_s).to_csv(path, index=False)
    return sensor


@pytest.fixture
def cohort(tmp_path):
    """Imports a manifest's rows, and gives the exit status."""
    write(tmp_path / "a.csv")

    def imported(rows, header=HEADER):
        rows = rows.replace("DIA", str(plan().build.wheel_diameter_m))
        (tmp_path / "manifest.csv").write_text(header + rows, encoding="utf-8")
        return run("study", "import", tmp_path / "study", tmp_path / "manifest.csv")

    return imported


def table(tmp_path, name, **options):
    return wheelnode.open_study(tmp_path / "study", valid_hours=0, **options).table(name)


def test_a_bad_file_holds_up_no_other_and_importing_again_changes_nothing(cohort, tmp_path, capsys):
    (tmp_path / "bad.csv").write_text("no samples here")
    write(tmp_path / "undated.csv", start_s=0)
    rows = "".join(
        f"{name}.csv,P0{n},wheel,UTC,DIA,,=A\n"
        for n, name in enumerate(["bad", "gone", "a", "undated"])
    )
    assert cohort(rows) == 1
    said = capsys.readouterr()
    assert "Added 1, had 0 already, and left out 3." in said.out
    assert all(f"manifest.csv, line {line}: " in said.err for line in (2, 3, 5))
    assert [each.participant for each in Study(tmp_path / "study").placements()] == ["P02"]

    before = contents(tmp_path / "study")
    assert cohort("a.csv,P02,wheel,UTC,DIA,,=A\n") == 0
    assert contents(tmp_path / "study") == before
    assert cohort("a.csv,P07,wheel,UTC,DIA,,A\n") == 1
    assert "the same recording as P02's" in capsys.readouterr().err


def test_periods_have_the_published_outcomes_and_the_further_columns(cohort, tmp_path):
    assert cohort("a.csv,P01,wheel,UTC,DIA,,control\n") == 0
    [period], [today] = (table(tmp_path, name).to_dict("records") for name in ("periods", "days"))
    bouts, truth = table(tmp_path, "bouts"), simulation.simulate(plan(), "wheel")
    wheel_mps = pd.Series(np.abs(plan().tyre_speed_mps(truth.side)))
    second = round(1.04 * len(wheel_mps) / plan().duration_s)
    assert period["group"] == "control"
    assert period["peak_speed_mps"] == pytest.approx(
        wheel_mps.rolling(second).mean().max(), rel=0.02
    )
    assert period["median_bout_travel_m"] == pytest.approx(bouts["wheel_travel_m"].median())
    speeds_mps = bouts["wheel_travel_m"] / (bouts["end_s"] - bouts["start_s"])
    assert period["median_bout_speed_mps"] == pytest.approx(speeds_mps.median(), abs=0.001)
    assert sum(today[f"{band}_s"] for band in ("slow", "medium", "fast")) == pytest.approx(
        bouts["moving_s"].sum()
    )
    fast_s = (wheel_mps.rolling(second).mean() >= 1).mean() * plan().duration_s
    assert today["fast_s"] == period["fast_s_per_day"] == pytest.approx(fast_s, abs=2)


def test_an_imported_file_is_corrected_and_erased_like_a_nodes(cohort, tmp_path):
    cohort("a.csv,P01,wheel,UTC,0.5,,A\n")
    small_m = table(tmp_path, "days")["wheel_travel_m"].sum()
    run("study", "correct", tmp_path / "study", "P01", "--wheel-diameter", 0.6, "--reason", "slip")
    cohort("a.csv,P01,wheel,UTC,0.5,,A\n")
    assert table(tmp_path, "days")["wheel_travel_m"].sum() == pytest.approx(1.2 * small_m, rel=0.01)
    assert run("study", "erase", tmp_path / "study", "P01", "--yes") == 0
    assert not any(b"P01" in x or b"time_s" in x for x in contents(tmp_path / "study").values())


def test_a_column_can_date_a_file_that_has_no_dates(cohort, tmp_path):
    write(tmp_path / "b.csv", start_s=0)
    assert (
        cohort(
            "b.csv;P01;wheel;Europe/Oslo;0,6;2026-03-02 10:00\n",
            "file;participant;mount;timezone;wheel_diameter_m;start\n",
        )
        == 0
    )
    assert table(tmp_path, "hours")["start"].tolist() == ["2026-03-02T10:00:00+01:00"]


def test_a_study_can_choose_sonenblums_rule(cohort, tmp_path):
    cohort("a.csv,P01,wheel,UTC,DIA,,A\n")
    add_days(tmp_path / "study", [day(0)], "P02")
    assert run("study", "bouts", tmp_path / "study", "sonenblum") == 0
    diameter_m = plan().build.wheel_diameter_m
    alone = wheelnode.analyze(tmp_path / "a.csv", "wheel", None, diameter_m, bout_rule="sonenblum")
    logged, pulled = table(tmp_path, "days").to_dict("records")
    assert logged["bouts"] == alone.summary["bouts"] == len(table(tmp_path, "bouts"))
    assert np.isnan(pulled["bouts"])
    assert run("report", tmp_path / "study", "--out", tmp_path / "page.html") == 0


def test_a_wrist_and_a_wheel_give_one_account(cohort, tmp_path):
    write(tmp_path / "wrist.csv", "wrist", NOON_S + 4)
    cohort("a.csv,P01,wheel,UTC,DIA,,A\nwrist.csv,P01,wrist,UTC,,,A\n")
    diameter_m = plan().build.wheel_diameter_m
    combined = wheelnode.combine(tmp_path / "wrist.csv", tmp_path / "a.csv", diameter_m)
    [today] = table(tmp_path, "days").to_dict("records")
    assert today["pushes"] == combined.summary["pushes"] == len(table(tmp_path, "pushes"))
    assert today["distance_m"] == combined.wheel.summary["distance_m"]
    assert today["pushes"] == sum(
        count for name, count in today.items() if name.endswith("_pushes")
    )
    run("report", tmp_path / "study", "--participant", "P01", "--out", tmp_path / "page.html")
    text = text_of((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert text.count("That took") == text.count("sensors on the wheel and wrist") == 1

    run("export", tmp_path / "study", "--apart", "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/days.csv")["mount"].tolist() == ["wheel", "wrist"]


def test_two_wheels_give_one_distance_and_their_balance(cohort, tmp_path):
    for side in ("left", "right"):
        write(tmp_path / f"{side}.csv", side=side)
    cohort("left.csv,P01,wheel,UTC,DIA,left,A\nright.csv,P01,wheel,UTC,DIA,right,A\n")
    [period] = table(tmp_path, "periods").to_dict("records")
    left, right = (np.abs(plan().tyre_speed_mps(side)).sum() for side in ("left", "right"))
    true_m = np.abs(plan()["speed_mps"]).mean() * plan().duration_s
    assert period["distance_m_per_day"] == pytest.approx(true_m, rel=0.02)
    assert period["left_wheel_percent"] == pytest.approx(100 * left / (left + right), abs=0.3)


def test_the_days_of_issue_and_return_lower_no_mean(tmp_path):
    study = add_days(
        tmp_path / "study", [day(0), day(1, pushes=8), day(2, pushes=12), day(3, pushes=0)]
    )
    study.issue("aa01", "P01", at(9))
    study.take_back("P01", at(3 * 24 + 11))
    opened = wheelnode.open_study(tmp_path / "study")
    assert opened.table("days")["note"].tolist()[::3] == [
        "day of issue",
        "day of return; no movement",
    ]
    [period] = opened.table("periods").to_dict("records")
    assert (period["valid_days"], period["pushes_per_day"]) == (2, 960)
    assert period["sd_pushes_per_day"] == pytest.approx(96 * 8**0.5)


def test_each_sheet_is_a_recording_and_one_recording_is_not_two(cohort, tmp_path, capsys):
    samples = pd.read_csv(tmp_path / "a.csv")[:1500]
    with pd.ExcelWriter(tmp_path / "days.xlsx") as book:
        for later, sheet in enumerate(["mon", "tue"]):
            moved = samples.assign(time_s=samples["time_s"] + 86_400 * later)
            moved.to_excel(book, sheet_name=sheet, index=False)
    header = "file,participant,mount,timezone,wheel_diameter_m,sheet,start\n"
    rows = "days.xlsx,P01,wheel,UTC,DIA,mon,\ndays.xlsx,P01,wheel,UTC,DIA,tue,\n"
    assert cohort(rows + "days.xlsx,P01,wheel,UTC,DIA,tue,2026-05-01 10:00\n", header) == 1
    assert "line 4: Line 3 has the same recording" in capsys.readouterr().err
    assert table(tmp_path, "days")["recorded_s"].round().tolist() == [30, 30]


def test_a_row_can_be_mended_in_its_mount_and_after_a_correction(cohort, tmp_path):
    write(tmp_path / "frame.csv", "frame")
    assert cohort("frame.csv,P01,wrist,UTC,,,A\n") == 0
    assert (
        run(
            "study",
            "correct",
            tmp_path / "study",
            "P01",
            "--really",
            "P02",
            "--new",
            "--reason",
            "x",
        )
        == 0
    )
    for mount in ("wrist", "frame"):
        assert cohort(f"frame.csv,P02,{mount},UTC,,,A\n") == 0
        placements = Study(tmp_path / "study").placements()
        assert [(each.participant, each.mount) for each in placements] == [("P02", mount)]
