"""What `analyze` promises about its results, whatever the model says."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import wheelnode
from support.core_runs import recording_of
from wheelnode import simulation
from wheelnode.analysis import events
from wheelnode.cli.main import expanded, main
from wheelnode.recording import Recording, Samples
from wheelnode.study import Study

CHAIR = {"mount": "wheel", "wheel_diameter_m": 0.6, "track_m": 0.56}
TABLES = ["days", "hours", "bouts", "pushes", "turns", "stretches", "epochs"]


@pytest.fixture(scope="module")
def sensor():
    return simulation.simulate(simulation.day(1, hours=0.25), "wheel")


@pytest.fixture(scope="module")
def analysis(sensor):
    return wheelnode.analyze(sensor.recording(), **CHAIR)


@pytest.fixture
def csv(sensor, tmp_path):
    sensor.recording().to_frame().to_csv(tmp_path / "day.csv", index=False, float_format="%.5f")
    return tmp_path / "day.csv"


def assert_same(first, second):
    assert first.summary == second.summary
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name))


def test_the_tables_add_up_to_the_summary(analysis):
    summary = analysis.summary
    assert summary["bouts"] == len(analysis.bouts) > 0
    assert summary["pushes"] == len(analysis.pushes) == analysis.days["pushes"].sum() > 0
    assert summary["turns"] == len(analysis.turns) > 0
    assert summary["moving_s"] == pytest.approx(analysis.epochs["moving"].sum() * 0.08)
    assert summary["longest_bout_s"] == pytest.approx(
        (analysis.bouts["end_s"] - analysis.bouts["start_s"]).max()
    )
    assert summary["distance_m"] == pytest.approx(analysis.stretches["distance_m"].sum())
    assert summary["distance_m"] == pytest.approx(analysis.bouts["distance_m"].sum(), rel=0.02)


def test_result_times_are_corrected_for_the_cores_delay(sensor, analysis):
    def median_offset_s(found_s, is_true):
        offsets_s = np.asarray(found_s)[:, None] - sensor.reference["time_s"].to_numpy()[is_true]
        return np.median(offsets_s[np.arange(len(offsets_s)), np.abs(offsets_s).argmin(axis=1)])

    edges_s = analysis.bouts[["start_s", "end_s"]].to_numpy().ravel()
    changes = np.diff(sensor.reference["moving"], prepend=0) != 0
    assert abs(median_offset_s(edges_s, changes)) < 0.04
    # Within a step only, as the sets that taught the model mark a stroke at different moments.
    assert abs(median_offset_s(analysis.pushes["time_s"], sensor.reference["push"] > 0)) < 0.08


def test_how_a_reader_cuts_its_chunks_makes_no_difference(sensor, analysis):
    class InPieces(Recording):
        def chunks(self):
            for at in range(0, len(sensor.time_s), 997):
                part = slice(at, at + 997)
                columns = sensor.time_s, sensor.accel_g, sensor.gyro_dps, sensor.pressure_pa
                yield Samples(*(column[part] for column in columns))

    pieces = InPieces(name="pieces", start=None, has_gyro=True, warnings=[])
    assert_same(wheelnode.analyze(pieces, **CHAIR), analysis)


def test_a_long_recording_gives_the_same_tables_without_keeping_its_steps(sensor, monkeypatch):
    twice = [np.concatenate([values] * 2) for values in (sensor.accel_g, sensor.gyro_dps)]
    recording = recording_of(np.concatenate([sensor.time_s, sensor.time_s + 4000]), *twice)
    whole = wheelnode.analyze(recording, **CHAIR)
    monkeypatch.setattr("wheelnode.analysis.analyze._MOST_KEPT_STEPS", 100)
    monkeypatch.setattr(events, "_STEPS_TO_HOLD", 100)
    assert_same(wheelnode.analyze(recording, **CHAIR), whole)


def test_a_gap_is_missing_time_and_its_edges_invent_nothing():
    sensor = simulation.simulate(simulation.steady(1), "wheel")
    kept = (sensor.time_s < 20) | (sensor.time_s >= 40)
    whole = wheelnode.analyze(sensor.recording(), **CHAIR)
    holed = wheelnode.analyze(
        recording_of(sensor.time_s[kept], sensor.accel_g[kept], sensor.gyro_dps[kept]), **CHAIR
    )
    assert holed.summary["recorded_s"] == pytest.approx(whole.summary["recorded_s"] - 20, abs=0.2)
    assert not holed.epochs["time_s"].between(20, 40).any()
    assert (holed.summary["bouts"], holed.summary["starts"]) == (2, 1)
    assert any("missing, in 1 gap" in text for text in holed.warnings)
    for time_s in holed.pushes["time_s"]:
        assert (whole.pushes["time_s"] - time_s).abs().min() < 0.25


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_a_day_on_which_the_clocks_change_has_its_true_length(day, hours):
    zone = ZoneInfo("Europe/Oslo")
    time_s = np.arange(0, (hours + 1) * 3600, 0.4)
    start = datetime(day.year, day.month, day.day - 1, 23, 30, tzinfo=zone).astimezone(UTC)
    recording = recording_of(time_s, np.tile([0, 0, 1.0], (len(time_s), 1)), start=start)
    analysis = wheelnode.analyze(recording, "wheel", timezone="Europe/Oslo")
    assert analysis.days["date"][1] == day
    assert analysis.days["recorded_s"][:2].tolist() == [1800, hours * 3600]
    assert analysis.days["day_s"][1] == hours * 3600
    assert (analysis.hours["date"] == day).sum() == hours


def test_a_day_with_nothing_recorded_is_blank_and_not_zero(sensor):
    time_s = sensor.time_s + np.where(sensor.time_s > 400, 2 * 86_400, 0)
    start = datetime(2026, 5, 1, 12, tzinfo=UTC)
    days = wheelnode.analyze(
        recording_of(time_s, sensor.accel_g, sensor.gyro_dps, start), **CHAIR
    ).days
    assert days["recorded_s"][1] == 0
    assert days.loc[1, ["moving_s", "bouts", "pushes", "distance_m"]].isna().all()


@pytest.mark.parametrize(
    ("options", "has_gyro", "measure", "reason"),
    [
        ({"mount": "wheel"}, True, "distance_m", "diameter"),
        ({"mount": "frame"}, True, "pushes", "frame"),
        ({"mount": "frame"}, True, "distance_m", "frame"),
        ({"mount": "frame"}, False, "distance_m", "frame"),
        ({"mount": "frame"}, False, "estimated_distance_m", "within 15%"),
        ({"mount": "frame"}, True, "uphill_s", "frame"),
        ({"mount": "wrist"}, True, "turns", "wrist"),
        (CHAIR, False, "turns", "gyroscope"),
        (CHAIR, True, "climb_m", "barometer"),
    ],
)
def test_what_cannot_be_told_is_none_with_the_reason(sensor, options, has_gyro, measure, reason):
    plan = simulation.simulate(simulation.steady(1, duration_s=10), options["mount"])
    recording = recording_of(plan.time_s, plan.accel_g, plan.gyro_dps if has_gyro else None)
    analysis = wheelnode.analyze(recording, **options)
    assert analysis.summary[measure] is None
    assert reason in analysis.absent[measure]
    assert {name for name, value in analysis.summary.items() if value is None} == set(
        analysis.absent
    )
    assert measure not in analysis.bouts or analysis.bouts[measure].isna().all()


@pytest.mark.parametrize("has_gyro", [True, False])
@pytest.mark.parametrize("true_mount", ["wheel", "frame"])
def test_a_sensor_that_was_not_on_the_given_mount_is_refused(true_mount, has_gyro):
    plan = simulation.simulate(simulation.steady(1, duration_s=30), true_mount)
    recording = recording_of(plan.time_s, plan.accel_g, plan.gyro_dps if has_gyro else None)
    assert wheelnode.analyze(recording, true_mount).summary["moving_s"] > 25
    for mount in ("frame", "wrist") if true_mount == "wheel" else ("wheel",):
        with pytest.raises(wheelnode.InputError, match=f"give .*{true_mount}.* as the mount"):
            wheelnode.analyze(recording, mount)


def test_the_bout_rule_is_a_setting_that_is_kept_with_the_result(sensor, analysis):
    merged = wheelnode.analyze(sensor.recording(), **CHAIR, pause_s=600)
    assert (merged.summary["bouts"], merged.settings["pause_s"]) == (1, 600)
    assert merged.summary["moving_s"] == analysis.summary["moving_s"]


def test_sonenblums_rule_joins_short_stops():
    plan = simulation.bout_trial(1, durations_s=(20, 20, 20), pause_s=6)
    analysis = wheelnode.analyze(
        simulation.simulate(plan, "wheel").recording(), **CHAIR, bout_rule="sonenblum"
    )
    assert analysis.summary["bouts"] == len(analysis.bouts) == 1
    assert analysis.summary["longest_bout_s"] == pytest.approx(72, abs=3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "give the mount"),
        ({"mount": "ankle"}, "no mount 'ankle'"),
        (CHAIR | {"wheel_diameter_m": 24}, "in metres.*24 inches"),
        (CHAIR | {"wheel_diameter_m": float("nan")}, "in metres"),
        (CHAIR | {"wheel_diameter_m": "0.6"}, "in metres"),
        (CHAIR | {"side": "both"}, "left or right"),
        (CHAIR | {"timezone": "Mars/Olympus"}, "no time zone"),
        (CHAIR | {"timezone": "../x"}, "no time zone"),
        (CHAIR | {"model": b"junk"}, "not a wheelnode model"),
        ({"mount": "wrist", "bout_rule": "sonenblum"}, "needs distance"),
    ],
)
def test_a_wrong_argument_is_named(sensor, options, words):
    with pytest.raises(wheelnode.Error, match=words):
        wheelnode.analyze(sensor.recording(), **options)


@pytest.mark.parametrize(
    ("count", "interval_s", "words"),
    [(1, 1, "too few"), (3, 0.02, "too short"), (99, 1, "too few")],
)
def test_too_little_data_is_refused(count, interval_s, words):
    recording = recording_of(np.arange(count) * interval_s, np.tile([0, 0, 1.0], (count, 1)))
    with pytest.raises(wheelnode.InputError, match=words):
        wheelnode.analyze(recording, "frame")


def test_one_recording_does_not_affect_the_next(sensor, analysis):
    wild = replace(
        sensor.recording().samples, accel_g=sensor.accel_g * 9, gyro_dps=sensor.gyro_dps * 9
    )
    wheelnode.analyze(replace(sensor.recording(), samples=wild), **CHAIR)
    assert_same(wheelnode.analyze(sensor.recording(), **CHAIR), analysis)


class TestCommand:
    OPTIONS = ("--mount", "wheel", "--wheel-diameter", "0.6", "--track", "0.56")

    def test_json_and_tables_hold_the_result(self, csv, tmp_path, capsys):
        assert (
            main(["analyze", str(csv), *self.OPTIONS, "--json", "--out", str(tmp_path / "o")]) == 0
        )
        expected = wheelnode.analyze(csv, **CHAIR)
        assert json.loads(capsys.readouterr().out)["summary"] == expected.summary
        for name in TABLES:
            assert len(pd.read_csv(tmp_path / "o" / f"{name}.csv")) == len(getattr(expected, name))

    def test_words_give_the_reason_for_what_is_absent(self, csv, capsys):
        assert main(["analyze", str(csv), "--mount", "wheel"]) == 0
        assert "Distance     not known: the wheel diameter was not given" in capsys.readouterr().out

    def test_one_bad_file_does_not_stop_the_rest(self, csv, tmp_path, capsys):
        assert main(["analyze", str(tmp_path / "gone.csv"), str(csv), *self.OPTIONS, "--json"]) == 1
        printed = capsys.readouterr()
        assert json.loads(printed.out)["file"] == str(csv)
        assert "gone.csv" in printed.err

    @pytest.mark.parametrize(
        "content", [None, b"", b"\x00\xff\x13" * 99, b"time_s,ax_g,ay_g,az_g\n"]
    )
    def test_a_bad_file_gets_one_sentence(self, content, tmp_path, capsys):
        if content is not None:
            (tmp_path / "bad.csv").write_bytes(content)
        assert main(["analyze", str(tmp_path / "bad.csv"), *self.OPTIONS]) == 1
        printed = capsys.readouterr()
        assert (printed.out, printed.err.count("\n")) == ("", 1)
        assert "bad.csv" in printed.err

    @pytest.mark.parametrize(
        "options", [["--mount", "knee"], ["--mout", "wheel"], ["--wheel-diameter", "big"], []]
    )
    def test_a_wrong_option_gets_one_sentence(self, csv, options, capsys):
        assert main(["analyze", str(csv), *options]) in (1, 2)
        assert capsys.readouterr().err.count("\n") == 1

    @pytest.mark.parametrize("command", ["analyze", "export"])
    def test_a_wrong_time_zone_is_not_blamed_on_another_option(self, csv, command, capsys):
        options = [*self.OPTIONS, "--timezone", "Mars", "--out", str(csv.parent / "out")]
        assert main([command, str(csv), *options]) == 1
        assert "no time zone 'Mars'" in capsys.readouterr().err

    @pytest.mark.parametrize("command", ["analyze", "export", "report"])
    def test_a_place_that_cannot_be_written_is_named_with_a_way_out(self, csv, command, capsys):
        assert main([command, str(csv), *self.OPTIONS, "--out", str(csv / "out.html")]) == 1
        assert "is a file and not a folder; choose" in capsys.readouterr().err

    def test_a_pattern_names_its_files_where_the_shell_leaves_it(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        for name in ("b.csv", "a.csv", "c.txt"):
            (tmp_path / name).touch()
        assert expanded(["analyze", "*.csv", "*.cwa"]) == ["analyze", "a.csv", "b.csv", "*.cwa"]

    def test_a_name_that_the_output_cannot_encode_is_escaped(self, tmp_path):
        Study(tmp_path).add_participant("Ж1")
        program = "from wheelnode.cli.main import run; run()"
        command = [sys.executable, "-c", program, "study", "show", tmp_path]
        printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
        assert printed.strip() == rb"\u04161"

    def test_help_loads_nothing_heavy(self):
        program = (
            "import sys; from wheelnode.cli.main import main; main(['--help']); "
            "sys.exit(' '.join({'numpy', 'numba', 'pandas'} & set(sys.modules)) or 0)"
        )
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        assert "analyze" in done.stdout
