"""A wrist and a wheel together."""

import json
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import wheelnode
from support.core_runs import recording_of
from support.reports import text_of
from wheelnode import simulation
from wheelnode.analysis.combine import hand_path
from wheelnode.analysis.combine.alignment import align
from wheelnode.analysis.combine.timeline import Timeline
from wheelnode.cli.main import main
from wheelnode.models import shipped_model
from wheelnode.results.report import Units
from wheelnode.results.report.combined import combined_page
from wheelnode.simulation.hand import wrist_path
from wheelnode_fw.formats.model import Model, pack_model
from wheelnode_train.wrist_figures import score_alignment

NOON = datetime(2026, 5, 1, 12, tzinfo=UTC)


@cache
def sensors(plan):
    return simulation.simulate(plan, "wrist"), simulation.simulate(plan, "wheel")


def combined(plan, **options):
    wrist, wheel = sensors(plan)
    return wheelnode.combine(
        wrist.recording(), wheel.recording(), wheel.wheel_diameter_m, **options
    )


@cache
def day(seed=1, chair="manual"):
    return simulation.day(seed, chair, hours=0.5)


def dated(sensor, ahead_s=0.0, kept=slice(None)):
    time_s = sensor.time_s[kept]
    start = NOON + timedelta(seconds=float(time_s[0]) + ahead_s)
    return recording_of(time_s - time_s[0], sensor.accel_g[kept], sensor.gyro_dps[kept], start)


def test_nearly_all_real_arms_are_aligned_within_a_tenth_of_a_second_and_none_a_second_out(data):
    score = score_alignment(data, "validation")
    assert score.refused <= 0.25 * score.pairs  # A fifth today; most trials last 15 s.
    assert score.within_100_ms >= 0.93 * (score.pairs - score.refused)
    assert score.worst_error_s < 1  # On a short trial it can be a whole stroke out.


@pytest.mark.parametrize("ahead_s", [-30, 17.3])
def test_a_shifted_clock_and_a_late_start_are_seen_through(ahead_s):
    wrist, wheel = sensors(day())
    found = wheelnode.combine(dated(wrist, ahead_s, slice(5000, None)), dated(wheel), 0.6)
    assert found.summary["offset_s"] == pytest.approx(100, abs=0.1)
    assert "barometer" in found.absent["slope"]


def test_drift_is_followed_over_days_and_beyond_the_largest_shift():
    def spread(mount, sensor, rate):
        once = Timeline.of(wheelnode.analyze(sensor.recording(), mount, wheel_diameter_m=0.6))
        time_s = np.concatenate([once.time_s + 43_200 * half_day for half_day in range(10)])
        return Timeline(time_s * rate, np.tile(once.rows, (10, 1)))

    wrist, wheel = sensors(day())
    arm, chair = spread("wrist", wrist, 1 + 1e-4), spread("wheel", wheel, 1)
    clock = align(arm, chair, 0, 30)
    assert clock.offset_s[-1] < -38
    assert clock.to_wheel(arm.time_s) == pytest.approx(chair.time_s, abs=0.2)
    assert clock.to_wrist(chair.time_s) == pytest.approx(arm.time_s, abs=0.2)


def test_another_persons_wrist_and_too_large_a_shift_are_refused():
    wrist, wheel = sensors(day())
    for stranger in (dated(sensors(day(2))[0]), dated(wrist, 45)):
        with pytest.raises(wheelnode.InputError, match="cannot be aligned"):
            wheelnode.combine(stranger, dated(wheel), 0.6)
    found = wheelnode.combine(dated(wrist, 45), dated(wheel), 0.6, max_shift_s=60)
    assert found.summary["offset_s"] == pytest.approx(0, abs=0.1)


def test_recordings_of_different_days_are_refused_with_the_reason():
    wrist, wheel = sensors(day())
    with pytest.raises(wheelnode.InputError, match="does not move while both record"):
        wheelnode.combine(dated(wrist, 86_400), dated(wheel), 0.6)


@pytest.mark.parametrize(
    ("chair", "mover", "other"), [("manual", "self", "pushed"), ("attendant", "pushed", "self")]
)
def test_self_propelled_is_told_from_pushed(chair, mover, other):
    summary = combined(day(2, chair), offset_s=0).summary
    moving_s = sensors(day(2, chair))[1].reference["moving"].sum() / 50
    assert summary[f"{mover}_s"] > 0.65 * moving_s
    assert summary[f"{other}_s"] < 0.1 * moving_s


def test_a_watch_left_behind_never_makes_a_chair_pushed():
    wheel = sensors(day(2, "attendant"))[1]
    table = simulation.simulate(simulation.parked(1, 1800), "wrist")
    found = wheelnode.combine(table.recording(), wheel.recording(), 0.6, offset_s=0)
    summary = found.summary
    assert summary["pushes"] is None
    assert "left behind" in found.absent["pushes"]
    assert summary["unsure_s"] > 60
    assert summary["pushed_s"] == summary["self_s"] == 0
    assert summary["arm_work_s"] is summary["parked_pushes"] is None
    text = text_of(combined_page(found, Units()))
    assert "Arm work in a parked chair | not known |" in text
    assert "No pushes were found" not in text


def test_an_own_model_for_one_mount_is_used_and_its_caveats_are_kept(tmp_path):
    old = Model(shipped_model("wrist"))
    scales = old.output_gain, old.output_zero, old.push_threshold
    kernel = old.feature_version, bytes(old.weights)
    own = pack_model("wrist", *kernel, old.outputs, old.outputs, *scales)
    (tmp_path / "wrist.wnm").write_bytes(own)
    plan = simulation.steady(1, duration_s=10)
    usual, found = combined(plan, offset_s=0), combined(plan, offset_s=0, model=tmp_path)
    assert found.wrist.settings["model"] == Model(own).name
    assert found.wheel.settings["model"] == usual.wheel.settings["model"]
    assert {"pushes", "self_s"} <= set(found.experimental) - set(usual.experimental)


def test_movement_that_the_watch_missed_has_the_wheels_pushes_in_the_total_alone():
    wrist, wheel = sensors(simulation.steady(1, duration_s=40))
    whole, half = (
        wheelnode.combine(dated(wrist, 0, slice(end)), dated(wheel), 0.6, offset_s=0)
        for end in (None, 1100)
    )
    late = half.stretches["start_s"] > 22
    assert whole.stretches["pushes"][late].sum() > 5
    assert half.stretches["pushes"][late].isna().all()
    assert half.summary["pushes"] == pytest.approx(whole.summary["pushes"], abs=2)
    assert [any("left behind" in w for w in each.warnings) for each in (whole, half)] == [0, 1]
    with pytest.raises(wheelnode.SettingError, match="share no time"):
        wheelnode.combine(dated(wrist), dated(wheel), 0.6, offset_s=600)


def test_arm_work_counts_only_while_the_chair_is_known_to_stand():
    wrist, wheel = sensors(simulation.arm_life(1, 100))
    whole, half = (
        wheelnode.combine(dated(wrist), dated(wheel, 0, slice(end)), 0.6, offset_s=0).summary
        for end in (None, 2500)
    )
    assert 0 < half["arm_work_s"] <= 50 < whole["arm_work_s"]
    assert whole["self_s"] + whole["pushed_s"] < 5


def test_style_is_given_by_slope_and_by_surface():
    uphill = combined(simulation.ramp(1, 20), offset_s=0).styles.set_index("ground")
    assert uphill.loc["uphill"].drop("by").sum() > 15
    assert "downhill" not in uphill.index
    for surface, ground in (("linoleum", "smooth"), ("grass", "rough")):
        found = combined(simulation.steady(1, duration_s=20, surface=surface), offset_s=0)
        assert set(found.styles["ground"]) == {"level", ground}


def true_strokes(plan, side):
    grips = plan.grips[side][4:-2]
    strokes = [(a.start, a.end - 1, b.start) for a, b in pairwise(grips)]
    path_m, grid = wrist_path(plan, side)[[0, 2]], np.arange(len(plan))
    points = [hand_path.point_times_s(stroke) for stroke in strokes]
    return np.array(strokes) / 50, np.array([np.interp(points, grid, a).mean(0) for a in path_m]).T


def rms_m(errors_m):
    return np.sqrt((errors_m**2).sum(axis=1).mean())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("style", ["arc", "semicircular"])
def test_the_hand_path_follows_the_simulated_wrist(seed, style):
    plan = simulation.steady(seed, duration_s=25, style=style)
    wrist = simulation.simulate(plan, "wrist")
    strokes, true_m = true_strokes(plan, wrist.side)
    time_s = hand_path.stroke_times_s(strokes)
    sensed = hand_path.sample_at(wrist.recording(), time_s)
    sensed[..., 3:] += 4  # A gyro whose bias nobody took off.
    speed_mps = np.interp(time_s, np.arange(len(plan)) / 50, plan["speed_mps"])
    radius_m = np.linalg.norm(true_m[0])
    path = hand_path.path_table(hand_path.stroke_shapes(strokes, sensed, speed_mps), radius_m)
    found_m = path[["forward_m", "up_m"]].to_numpy()
    assert rms_m(found_m - true_m) < 0.04
    from_hub_m = np.linalg.norm(found_m, axis=1)
    assert from_hub_m[path["on_rim"]] == pytest.approx(radius_m)
    assert (from_hub_m[~path["on_rim"]].mean() < radius_m - 0.025) == (style == "semicircular")


def test_the_command_writes_tables_and_a_page_with_the_drawing(tmp_path, capsys):
    plan = simulation.steady(2, duration_s=30, style="arc")
    files = [str(tmp_path / name) for name in ("wrist.csv", "wheel.csv")]
    for sensor, file in zip(sensors(plan), files, strict=True):
        sensor.recording().to_frame().to_csv(file, index=False)
    assert main(["combine", *files]) == 1
    assert "diameter" in capsys.readouterr().err
    options = ["--wheel-diameter", str(sensor.wheel_diameter_m), "--offset", "0"]
    assert main(["combine", *files, *options, "--json", "--out", str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)["summary"]["hand_path_strokes"] > 10
    assert (tmp_path / "together.html").read_text().count("<polyline") == 2
    found_m = np.loadtxt(
        tmp_path / "together_hand_path.csv", delimiter=",", skiprows=1, usecols=(0, 1)
    )
    assert rms_m(found_m - true_strokes(plan, sensors(plan)[0].side)[1]) < 0.1


@pytest.mark.parametrize(
    "options", [{"max_shift_s": -1}, {"max_shift_s": 1e9}, {"offset_s": np.nan}]
)
def test_impossible_settings_are_refused(options):
    with pytest.raises(wheelnode.SettingError, match="number of seconds"):
        combined(day(), **options)


def test_only_the_wheel_needs_a_gyro():
    def bare(sensor):
        return recording_of(sensor.time_s, sensor.accel_g, None)

    wrist, wheel = sensors(day())
    found = wheelnode.combine(bare(wrist), wheel.recording(), 0.6)
    assert found.summary["offset_s"] == pytest.approx(0, abs=0.1)
    assert found.summary["pushes"] == pytest.approx(combined(day()).summary["pushes"], rel=0.05)
    assert "no gyroscope" in found.absent["hand_path"]
    with pytest.raises(wheelnode.InputError, match="no gyroscope"):
        wheelnode.combine(wrist.recording(), bare(wheel), 0.6)


@pytest.mark.parametrize("seed", range(4))
def test_a_worn_watch_on_a_resting_arm_is_not_left_behind(seed):
    found = combined(simulation.steady(seed, 0.6, duration_s=30, chair="attendant"), offset_s=0)
    assert found.summary["pushes"] == 0
    assert not any("left behind" in text for text in found.warnings)


def test_a_wheel_is_not_taken_for_a_wrist():
    wheel = sensors(day())[1].recording()
    with pytest.raises(wheelnode.InputError, match="goes round and round"):
        wheelnode.combine(wheel, wheel, 0.6, offset_s=0)
