"""What the pages say."""

import base64
import re
import zlib
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import wheelnode
from support.nodes import virtual_node, wave_recording
from support.reports import NOT_AT_A_WHEEL, START, add_days, day, recording, run, text_of, write_csv
from support.studies import at, histories_of, status
from wheelnode.device.serial import sync_logs
from wheelnode.recording import Samples
from wheelnode.results.attention import Attention
from wheelnode.results.periods import periods_of
from wheelnode.results.report import Signals, Units, person_page, study_page, words
from wheelnode.results.report.hours import hour_grid
from wheelnode.results.report.signals import signal_data
from wheelnode.results.sources import history_of
from wheelnode_fw.formats import totals as fields

WHEEL = ["--mount", "wheel", "--wheel-diameter", "0.6"]
WEEK = [day(0), day(1, pushes=20), day(2, range(5), pushes=500), day(4)]


def page_of(folder, days, units="metric", **settings):
    return text_of(person_page(histories_of(add_days(folder, days, **settings)), Units(units)))


def test_averages_use_valid_days_only_and_say_how_many(tmp_path):
    text = page_of(tmp_path, WEEK)
    assert "the chair moved for 48 min, in 96 bouts. It went 1.44 km, at 0.50 m/s" in text
    assert "That took 1,280 pushes." in text
    assert "Averages use 3 valid days of 5." in text
    assert "A valid day has at least 10 hours" in text


def test_imperial_units_leave_no_metric_figure(tmp_path):
    text = page_of(tmp_path, WEEK, "imperial")
    assert "It went 0.89 mi, at 1.12 mph" in text
    assert "24.0 in" in text
    assert not re.search(r"\d (km|mm|m|m/s)\b", text)


def test_a_missing_day_is_neither_zero_nor_still(tmp_path):
    text = page_of(tmp_path, [day(0, pushes=0), day(2, range(12, 24))])
    assert "Tue 3 Mar | 0 s | - | - |" in text
    assert "Needs attention Nothing was recorded on 1 of 3 days (3 Mar)." in text
    assert "00:00 | still | not recorded | not recorded |" in text
    assert "No movement on 2 Mar; another chair may have been used." in text


def test_the_still_night_before_a_return_casts_no_doubt_and_adds_no_caveat(tmp_path):
    no_slope = NOT_AT_A_WHEEL | fields.NO_SLOPE
    days = [day(0, unknown=no_slope), day(1, unknown=no_slope), day(2, range(7), pushes=0)]
    text = page_of(tmp_path, days)
    assert "No (under 10 h recorded; no movement)" in text
    assert "another chair" not in text
    assert "slopes" not in text.partition("Experimental")[2]


def test_each_hour_is_drawn_in_its_place_when_the_clocks_change(tmp_path):
    study = add_days(tmp_path, [day(27, [0, 1]), day(28, [0])], timezone="Europe/London")
    grid = hour_grid(periods_of(histories_of(study)[0])[0])
    said = [row[1].replace(words.NBSP, " ") for row in grid.tables[0].rows[:4]]
    assert said == ["2 min", "the clocks went forward", "2 min", "not recorded"]
    shaded = [patch.left for patch in grid.rows[0][1] if patch.kind != "missing"]
    assert shaded == pytest.approx([0, 100 / 12], abs=0.01)


def test_what_is_absent_has_its_reason(tmp_path):
    unknown = NOT_AT_A_WHEEL | fields.NO_DISTANCE
    text = page_of(tmp_path, [day(0, unknown=unknown)], wheel_diameter_mm=None)
    assert "Distance Not measured as the wheel diameter was not given" in text
    assert "Cadence is not shown, as it needs the logs" in text
    assert "It went" not in text


def test_a_frames_distance_comes_only_with_its_error(tmp_path):
    unknown = NOT_AT_A_WHEEL | fields.ESTIMATED_DISTANCE | fields.NO_PUSHES
    study = add_days(tmp_path, [day(n, unknown=unknown) for n in (0, 1)], mount="frame")
    [history] = histories_of(study)
    history.distance_error_percent = 18
    text = text_of(person_page([history]))
    assert "an estimated 1.44 km (error about 18%)" in text
    assert not re.search(r"stimated distance(?! \(error about 18%\))", text)
    assert "1.44 km, estimated (error about 18%)" in text_of(study_page(study, [history]))


def test_an_experimental_measure_is_marked_wherever_it_is_shown(tmp_path):
    study = add_days(tmp_path, [day(-20), *WEEK])
    [history] = histories_of(study)
    history.experimental = {"pushes"}
    text = text_of(person_page([history]))
    for place in ["1,280 pushes.", "Pushes each day", "| Pushes", "Pushes a day", "pushes a day."]:
        assert f"{place} experimental" in text
    assert "and so less sure: pushes." in text
    assert "1,280 experimental" in text_of(study_page(study, [history]))


def test_holds_are_said_to_be_timed_and_unworn_time_is_its_own_kind(tmp_path):
    unknown = fields.NO_DISTANCE | fields.NO_TURNS | fields.NO_PROPULSION | fields.NO_SLOPE
    worn = day(0, range(12), unknown=unknown, HOLDS=1, HELD_MS=15_000, RELIEF_SESSIONS=1)
    unworn = day(0, range(12, 24), pushes=0, unknown=unknown, NOT_WORN_MS=900_000)
    text = page_of(tmp_path, [worn, unworn], mount="wrist")
    assert "The sensor timed 48 holds, in 48 sessions. Together they lasted 12 min." in text
    assert "12:00 | not worn |" in text
    assert "reliev" not in text


def test_a_watch_that_was_not_worn_counts_no_zeros(tmp_path):
    unknown = fields.NO_DISTANCE | fields.NO_TURNS | fields.NO_PROPULSION | fields.NO_SLOPE
    unworn = day(14, pushes=0, unknown=unknown, NOT_WORN_MS=900_000)
    text = page_of(tmp_path, [day(0, unknown=unknown), unworn], mount="wrist")
    assert "Pushes Not measured as the sensor was not worn" in text
    assert "Mon 16 Mar | 24 h | 0 s | No (under 10 h worn) |" in text
    assert "0 holds" not in text
    assert "down 100%" not in text


def test_change_is_against_the_period_before(tmp_path):
    study = add_days(tmp_path, [day(0, pushes=5), day(14, pushes=10), day(28, pushes=15)])
    assert "| 960 | 1,440 | up 50% |" in text_of(person_page(histories_of(study)))
    assert "| 480 | 960 | up 100% |" in text_of(person_page(histories_of(study), period=2))


def test_a_study_compares_participants_and_flags_nodes(tmp_path):
    add_days(tmp_path, WEEK)
    study = add_days(tmp_path, [day(0), day(1, pushes=0), day(2, pushes=0)], "P02", "aa02")
    study.add_contact(status(timezone="UTC"), "ble", battery_percent=5, at=at(100))
    study.add_participant("P03")
    text = text_of(study_page(study, histories_of(study)))
    top = text.partition("Participants")[0]
    assert "Node aa01: battery at 5%. P02: No movement on" in top
    assert "P01 | 2 Mar to 6 Mar 2026 | 3 of 5 | 48 min" in text
    assert "P03 | no data |" in text


@pytest.mark.parametrize("mount", ["wheel", "frame", "wrist"])
def test_a_recordings_page_has_the_figures_of_analyze(mount):
    analysis = wheelnode.analyze(recording(mount, None), mount)
    text = text_of(person_page([history_of(analysis)], signals=Signals()))
    moving = words.duration(analysis.summary["moving_s"]).replace(words.NBSP, " ")
    moved = "this arm propelled the chair" if mount == "wrist" else "the chair moved"
    assert f"{moved} for {moving}, in {analysis.summary['bouts']} bout" in text
    assert "These are totals, not daily averages" in text
    assert "1970" not in text


def test_the_command_compares_with_an_earlier_recording_and_takes_labels(tmp_path):
    now = write_csv(tmp_path / "now.csv")
    before = write_csv(tmp_path / "before.csv", start=START - timedelta(days=3))
    (tmp_path / "labels.csv").write_text("label,value,start_s,end_s\ntrial,Loan chair,5,60\n")
    options = ["--earlier", before, "--labels", tmp_path / "labels.csv", "--no-signals"]
    assert run("report", now, *WHEEL, *options, "--out", tmp_path / "new" / "page.html") == 0
    page = (tmp_path / "new" / "page.html").read_text(encoding="utf-8")
    assert "The earlier period, 27 Feb to 28 Feb 2026" in text_of(page)
    assert "Loan chair (1 run) | Time | 55.0 s |" in text_of(page)
    assert "<script" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("study --participant P09", "P09"),
        ("study --participant P02", "Nothing has arrived from P02"),
        ("study --mount wheel", "study correct"),
        ("study --participant P01 --period 2", "no such period"),
        ("study --units furlongs", "metric or imperial"),
        ("study --valid-hours nan", "from 0 to 24"),
        ("study --split monday", "not a date"),
        ("a.csv --participant P01", "not a study"),
        ("a.csv --mount wheel --split 2026-03-02", "has no dates"),
        ("a.csv --mount wheel --out a.csv", "is no page"),
        ("study --out study", "is a folder"),
    ],
)
def test_a_wrong_request_is_one_line_and_writes_nothing(
    tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    add_days("study", [day(0)]).add_participant("P02")
    content = write_csv(tmp_path / "a.csv", start=None).read_bytes()
    assert run("report", "--out", "page.html", *arguments.split()) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "page.html").exists()
    assert (tmp_path / "a.csv").read_bytes() == content


def test_a_period_that_the_diary_takes_whole_still_has_a_page(tmp_path):
    (tmp_path / "diary.csv").write_text("start,reason\n2026-03-02,in hospital\n")
    text = page_of(tmp_path, [day(0)])
    assert "The diary leaves out all that was recorded" in text
    assert "No (all left out; diary: in hospital)" in text


def test_the_signals_of_logs_are_packed_during_their_analysis(tmp_path, monkeypatch):
    with virtual_node(tmp_path / "node", wave_recording(70)) as node:
        node.play()
        logs = wheelnode.read(sync_logs(node.port, tmp_path / "logs").folder)
    expected = person_page([history_of(wheelnode.analyze(logs))], signals=Signals())
    monkeypatch.setattr(
        "wheelnode.results.report.signal_data",
        lambda history, part, packed: signal_data(history, replace(part, recording=None), packed),
    )
    assert run("report", tmp_path / "logs", "--out", tmp_path / "page.html") == 0
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == expected


def test_the_overview_of_days_keeps_each_peak_in_its_place_however_it_is_fed():
    time_s = np.arange(0, 200_000, 7.0)
    accel_g = np.zeros((len(time_s), 3))
    accel_g[[100, -100], 0] = 2, -3
    packed = []
    for size in (len(time_s), 1001):
        signals = Signals()
        for first in range(0, len(time_s), size):
            signals.add(Samples(time_s[first : first + size], accel_g[first : first + size]))
        packed.append(signals.finish())
    assert packed[0] == packed[1]
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed[0]["overview"])), np.uint8)
    rows = planes.reshape(2, -1).T.copy().view("<i2").reshape(6, -1).cumsum(axis=1)
    assert (rows[3].max(), rows[3].argmax()) == (200, time_s[100] // packed[0]["bin_s"])
    assert (rows[0].min(), rows[0].argmin()) == (-300, time_s[-100] // packed[0]["bin_s"])


def test_days_that_only_wait_on_one_node_are_not_missing_as_another_was_heard(tmp_path):
    study = add_days(tmp_path, [day(0)], node="aa01")
    add_days(tmp_path, [day(n, unknown=0) for n in (0, 1, 3, 4, 5)], node="aa02", mount="wrist")
    for node, mount, heard_h in (("aa01", "wheel", 24), ("aa02", "wrist", 6 * 24)):
        study.issue(node, "P01", at(0))
        study.add_contact(status("P01", node, mount=mount, timezone="UTC"), "ble", at=at(heard_h))
    periods = [periods_of(history)[-1] for history in histories_of(study)]
    [trouble] = Attention(study, at(6 * 24)).of("P01", periods)
    assert trouble.startswith("On the wrist: Nothing was recorded on 1 of")


def test_a_nodes_trouble_is_shown_in_a_period_that_its_user_lacks(tmp_path):
    study = add_days(tmp_path, [day(0)])
    study.add_contact(status(timezone="UTC"), "ble", faults=["The battery is low."])
    text = text_of(study_page(study, histories_of(study), period=2))
    assert "P01: Node aa01: the battery is low." in text
