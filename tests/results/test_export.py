"""The exported tables, and their dictionary."""

import json
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

import wheelnode
from support.nodes import START as NODE_START
from support.nodes import virtual_node, wave_recording
from support.reports import START, add_days, day, recording, run, text_of, write_csv
from support.studies import contents
from wheelnode.device.serial import sync_logs
from wheelnode.readers.labels import Label
from wheelnode.results.export import write_export
from wheelnode.results.export.dictionary import TABLES, as_markdown
from wheelnode.results.export.rows import each_rows, sample_rows
from wheelnode.results.history import Choices
from wheelnode.results.sources import history_of
from wheelnode.results.valid_days import DayRule
from wheelnode.study import Study

WHEEL = ["--mount", "wheel", "--wheel-diameter", "0.6", "--timezone", "UTC"]
SETTINGS = {"mount": "wheel", "wheel_diameter_m": 0.6, "timezone": "UTC"}


def test_the_dictionary_defines_every_measure_and_column_and_no_other():
    found = {name: set() for name in TABLES}
    for mount in ("wheel", "frame", "wrist"):
        analysis = wheelnode.analyze(recording(mount), mount, wheel_diameter_m=0.6)
        history = history_of(
            analysis, Choices(DayRule(min_hours=0)), labels=[Label(5, 40, "trial", "A")]
        )
        for name, columns in found.items():
            if name == "samples":
                columns.update(next(sample_rows(history.parts[0])))
            else:
                each_rows(history, name, columns.update)
            if (events := history.events(name)) is not None:  # With no rows, there are no pieces.
                columns.update(events, ["participant", "mount", "node"])
    found["pushes"].add("style")  # Of a wrist and a wheel together.
    assert found == {name: {c.name for c in table.columns()} for name, table in TABLES.items()}


def test_the_manual_holds_the_dictionary():
    manual = (Path(__file__).parents[2] / "docs" / "export.md").read_text(encoding="utf-8")
    assert manual.endswith(as_markdown()), "run python -m wheelnode.results.export docs/export.md"


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
@pytest.mark.parametrize("start", [START, None])
def test_samples_read_back_to_the_same_result(tmp_path, file_format, start):
    source = write_csv(tmp_path / "in.csv", start=start)
    assert run("export", source, *WHEEL, "--out", tmp_path, "--format", file_format) == 0
    first = wheelnode.analyze(source, **SETTINGS)
    again = wheelnode.analyze(tmp_path / f"samples.{file_format}", **SETTINGS)
    assert first.summary["distance_m"] > 10
    assert (again.summary, again.start) == (first.summary, first.start)
    for name in ("days", "bouts", "pushes", "turns", "epochs"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(first, name))


def test_both_formats_hold_the_rows_of_analyze(tmp_path):
    analysis = wheelnode.analyze(recording(), **SETTINGS)
    for file_format, read in {"csv": pd.read_csv, "parquet": pd.read_parquet}.items():
        write_export([history_of(analysis)], tmp_path, file_format=file_format)
        for name in ("days", "hours", "bouts", "pushes", "turns", "epochs"):
            table, numbers = read(tmp_path / f"{name}.{file_format}"), getattr(analysis, name)
            numbers = numbers.select_dtypes("number").drop(columns="node_only_s", errors="ignore")
            pd.testing.assert_frame_equal(
                table[list(numbers)], numbers, check_dtype=False, atol=1e-6
            )
    assert [path.name for path in tmp_path.glob("*.csv")] == ["dictionary.csv"]


def test_events_are_dated_and_marked_as_the_days_count_them(tmp_path):
    (tmp_path / "diary.csv").write_text("start,reason\n2026-03-03,ill\n")
    source, out = write_csv(tmp_path / "in.csv"), tmp_path / "out"
    options = ["--diary", tmp_path / "diary.csv", "--valid-hours", 0]
    assert run("export", source, *WHEEL, *options, "--out", out) == 0
    days, pushes, bouts, period = (
        pd.read_csv(out / f"{name}.csv") for name in ("days", "pushes", "bouts", "periods")
    )
    assert list(pushes["excluded"]) == list(pushes["date"] == "2026-03-03")
    assert 0 < pushes["excluded"].sum() == len(pushes) - days["pushes"][0]
    assert pd.isna(days["pushes"][1])
    kept = bouts[~bouts["excluded"]]
    assert period["median_bout_s"][0] == pytest.approx((kept["end_s"] - kept["start_s"]).median())


def test_a_period_averages_valid_days_and_leaves_the_unknown_empty(tmp_path):
    add_days(tmp_path / "study", [day(0), day(1, pushes=20), day(2, [9], pushes=999), day(20, [9])])
    assert run("export", tmp_path / "study", "--out", tmp_path / "out") == 0
    first, second = pd.read_csv(tmp_path / "out" / "periods.csv").to_dict("records")
    expected = {"days": 3, "valid_days": 2, "pushes_per_day": 1440, "mean_speed_mps": 0.5}
    expected |= {"participant": "P01", "longest_bout_s": 30, "logged_bouts": 0}
    assert {name: first[name] for name in expected} == expected
    assert pd.isna([first["median_bout_s"], second["pushes_per_day"]]).all()
    assert not (tmp_path / "out" / "epochs.csv").exists()


def test_a_studys_logs_are_trimmed_to_the_loan_in_every_table(tmp_path):
    with virtual_node(tmp_path / "node", wave_recording(60), {"participant": "P01"}) as node:
        node.play()
        synced = sync_logs(node.port, tmp_path / "logs")
    study, midnight = Study(tmp_path / "study"), NODE_START + timedelta(seconds=30)
    study.import_logs(tmp_path / "logs")
    study.issue(synced.status["node"], "P01", midnight)
    assert run("export", study.folder, "--out", tmp_path, "--tables", "days,epochs,samples") == 0
    [logged_s] = pd.read_csv(tmp_path / "days.csv")["logged_s"][lambda seconds: seconds > 0]
    assert 20 < logged_s < 40
    assert len(pd.read_csv(tmp_path / "epochs.csv")) * 0.08 == pytest.approx(logged_s, abs=0.2)
    assert 0 <= pd.read_csv(tmp_path / "samples.csv")["time_s"][0] - midnight.timestamp() < 0.1
    for source, *options in [(study.folder, "--participant", "P01"), (tmp_path / "logs",)]:
        assert run("report", source, *options, "--out", tmp_path / "page.html") == 0
        assert "Europe/Oslo" in text_of((tmp_path / "page.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1"])
def test_no_name_becomes_a_formula(tmp_path, name):
    source = recording()
    source.name = name
    write_export([history_of(wheelnode.analyze(source, "wheel"))], tmp_path, ["days"])
    assert set(pd.read_csv(tmp_path / "days.csv")["participant"]) == {f"'{name}"}


def test_only_an_earlier_export_is_written_over(tmp_path, capsys):
    add_days(tmp_path / "study", [day(0)])
    out = tmp_path / "out"
    assert run("export", tmp_path / "study", "--out", out, "--tables", "hours") == 0
    assert json.loads((out / "export.json").read_text())["version"] == 1
    (out / "days.csv").write_text("my own")
    before = contents(out)
    assert run("export", tmp_path / "study", "--out", out) == 1
    assert "days.csv is not from an earlier run" in capsys.readouterr().err
    assert contents(out) == before


def test_exporting_an_export_into_its_own_folder_loses_nothing(tmp_path, capsys):
    out = tmp_path / "out"
    assert run("export", write_csv(tmp_path / "in.csv"), *WHEEL, "--out", out) == 0
    before = contents(out)
    assert run("export", out / "samples.csv", *WHEEL, "--out", out, "--tables", "days") == 1
    assert "choose another folder" in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.parametrize("option", ["--tables steps", "--format xls"])
def test_an_unknown_table_or_format_is_refused_before_any_work(tmp_path, capsys, option):
    assert run("export", tmp_path / "absent.csv", "--out", tmp_path, *option.split()) == 1
    assert option.split()[1] in capsys.readouterr().err


def test_another_programs_export_is_never_taken_for_an_earlier_one(tmp_path):
    add_days(tmp_path / "study", [day(0)])
    (tmp_path / "export.json").write_text('{"files": ["export.json", "notes.csv"]}')
    (tmp_path / "notes.csv").write_text("mine")
    assert run("export", tmp_path / "study", "--out", tmp_path) == 1
    assert (tmp_path / "notes.csv").read_text() == "mine"
