"""Recordings that would give a wrong figure get none, with the reason."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import wheelnode
from support.core_runs import recording_of
from support.reports import text_of
from wheelnode.results.report import person_page
from wheelnode.results.sources import history_of
from wheelnode.results.terminal import describe
from wheelnode.simulation import practice, simulate, steady


@cache
def practised(mount):
    return simulate(practice(3, duration_s=120), mount, 50).recording()


def changed(recording, **fields):
    return replace(recording, samples=replace(recording.samples, **fields))


def thinned(recording, keep):
    return replace(recording, samples=recording.samples.rows(keep))


@pytest.mark.parametrize("mount", ["wrist", "frame"])
def test_five_samples_a_second_are_refused_off_the_wheel(mount):
    with pytest.raises(wheelnode.InputError, match=r"5\.0 samples a second"):
        wheelnode.analyze(thinned(practised(mount), slice(None, None, 10)), mount)


def test_a_slow_wheel_gives_its_travel_but_no_pushes():
    fast, slow = (
        wheelnode.analyze(thinned(practised("wheel"), slice(None, None, step)), "wheel", None, 0.61)
        for step in (1, 10)
    )
    assert slow.summary["wheel_travel_m"] == pytest.approx(fast.summary["wheel_travel_m"], rel=0.03)
    assert "too few" in slow.absent["pushes"]


def test_time_in_which_the_rate_fell_is_missing():
    at = np.arange(len(practised("wrist").samples.time_s))
    throttled = thinned(practised("wrist"), (at < 2000) | (at >= 5000) | (at % 10 == 0))
    analysis = wheelnode.analyze(throttled, "wrist")
    assert analysis.summary["recorded_s"] == pytest.approx(len(at) / 50 - 60, abs=6)
    assert "missing, in 1 gap;" in analysis.warnings[0]
    to_the_end = wheelnode.analyze(thinned(throttled, slice(2300)), "wrist")
    assert to_the_end.warnings[0].startswith("The last 55 s are left out")


def test_a_wrist_without_gravity_is_refused():
    accel_g = pd.DataFrame(practised("wrist").samples.accel_g)
    swing_g = accel_g - accel_g.rolling(100, min_periods=1, center=True).mean()
    with pytest.raises(wheelnode.InputError, match="gravity"):
        wheelnode.analyze(changed(practised("wrist"), accel_g=swing_g.to_numpy()), "wrist")


def test_mirrored_axes_give_turns_but_no_sides():
    recording = practised("frame")
    mirrored = replace(changed(recording, accel_g=-recording.samples.accel_g), tells_sides=False)
    known, analysis = (wheelnode.analyze(each, "frame") for each in (recording, mirrored))
    assert analysis.summary["turns"] == known.summary["turns"] > 2
    assert {name for name in analysis.absent if name not in known.absent} == {
        name for name in known.summary if name.startswith(("left_", "right_"))
    }
    assert analysis.turns["direction"].isna().all()
    assert analysis.epochs[["yaw_dps", "manoeuvre"]].isna().all(axis=None)
    for text in (describe(analysis), text_of(person_page([history_of(analysis)]))):
        assert str(analysis.summary["turns"]) in text
        assert " left," not in text


@pytest.mark.parametrize(("tilt_deg", "has_turns"), [(0, True), (30, False)])
def test_a_clipped_gyro_gives_turns_only_with_an_axis_along_the_axle(tilt_deg, has_turns):
    recording = simulate(steady(1, speed_mps=2, duration_s=40), "wheel", 50).recording()
    accel_g, gyro_dps = recording.samples.accel_g, recording.samples.gyro_dps
    axle = gyro_dps.mean(axis=0)
    wanted = Rotation.from_euler("x", tilt_deg, degrees=True).apply([0, 0, 1])
    turn = Rotation.align_vectors([wanted], [axle / np.linalg.norm(axle)])[0].apply
    clipped = changed(recording, accel_g=turn(accel_g), gyro_dps=turn(gyro_dps).clip(-250, 250))
    analysis = wheelnode.analyze(clipped, "wheel", wheel_diameter_m=0.61)
    assert (analysis.summary["turns"] is not None) == has_turns
    assert analysis.summary["wheel_travel_m"] > 60
    assert set(analysis.stretches["propulsion"]) == {None}


def test_a_watch_that_was_never_worn_gives_no_zeros():
    time_s = np.arange(50 * 3700) / 50
    accel_g = np.random.default_rng(0).normal([0, 0, 1], 0.001, (len(time_s), 3))
    analysis = wheelnode.analyze(recording_of(time_s, accel_g), "wrist")
    told = {name for name, value in analysis.summary.items() if value is not None}
    assert told == {"recorded_s", "worn_s", "not_worn_s"}
    assert analysis.absent["pushes"] == "the sensor was not worn"
    assert analysis.days["moving_s"].isna().all()
    assert "not worn" in describe(analysis)
