"""A clinic visit: each trial's outcomes, and the page that compares the conditions."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import wheelnode
from support.days import joined
from support.reports import START, recording, run, text_of, write_csv
from wheelnode import simulation
from wheelnode.fieldwork.collect.protocol import read_protocol
from wheelnode.readers.labels import Label
from wheelnode.recording import Samples
from wheelnode.results.report import Units, person_page
from wheelnode.results.sources import history_of
from wheelnode.results.trials import Trial, _time_course, trials_of
from wheelnode_train import augment
from wheelnode_train.corpus import as_recording, read_trials

WHEEL = ["--mount", "wheel", "--wheel-diameter", "0.6"]


def steady(seed=1, speed_mps=1.0, duration_s=20):
    return simulation.simulate(simulation.steady(seed, speed_mps, 55, duration_s), "wheel")


def measured(source, labels, diameter_m):
    analysis = wheelnode.analyze(source, "wheel", None, diameter_m)
    return history_of(analysis, labels=labels)


def test_speed_is_distance_over_the_whole_time_rests_and_all():
    sensor = steady()
    truth, length_s = sensor.reference, sensor.reference["time_s"].iloc[-1]
    source = joined(sensor.recording(), 30, sensor.recording(), rest_step_s=0.02)
    whole_s = 2 * length_s + 30
    history = measured(source, [Label(0, whole_s, "trial", "Own")], sensor.wheel_diameter_m)
    [trial] = trials_of(history)
    true_m = 2 * truth["speed_mps"].abs().sum() / 50
    assert trial.distance_m == pytest.approx(true_m, rel=0.02)
    assert trial.speed_mps == pytest.approx(true_m / whole_s, rel=0.02)
    assert trial.pushes == pytest.approx(2 * truth["push"].sum(), abs=2)
    assert trial.cadence_per_min / 60 * trial.distance_per_push_m == pytest.approx(trial.speed_mps)
    assert trial.peak_speed_mps == pytest.approx(
        truth["speed_mps"].rolling(52).mean().max(), rel=0.02
    )


def test_real_trials_with_rests_put_in_agree_with_the_encoder(data):
    [real] = [t for t in read_trials(data, "wheel", sets=["pushrim"]) if t.task == "level-2"]
    part = augment.cropped(real.samples, 10)
    part = as_recording(Samples(part.time_s - part.time_s[0], part.accel_g, part.gyro_dps))
    truth = real.reference.query("10 <= time_s <= 34")
    lap_s = part.samples.time_s[-1] + 20
    labels = [Label(at_s, at_s + 24, "trial", "Lap") for at_s in (0, lap_s)]
    history = measured(
        joined(part, 20, part, rest_step_s=0.02), labels, real.chair.wheel_diameter_m
    )
    trials = trials_of(history)
    assert [trial.repeat for trial in trials] == [1, 2]
    for trial in trials:
        assert trial.distance_m == pytest.approx(truth["speed_mps"].abs().sum() / 50, rel=0.02)
        assert trial.speed_mps == pytest.approx(truth["speed_mps"].abs().mean(), rel=0.02)
        assert trial.pushes == truth["push"].sum()


@pytest.mark.parametrize("speed_mps", [0.5, 1.6])
def test_the_propulsion_test_is_timed_by_the_wheel(speed_mps):
    sensor = steady(2, speed_mps, 30)
    truth = sensor.reference
    [step] = [step for step in read_protocol("propulsion-test") if step.labels]
    labels = [Label(0, truth["time_s"].iloc[-1], *label) for label in step.labels.items()]
    [trial] = trials_of(measured(sensor.recording(), labels, sensor.wheel_diameter_m))
    start_s = truth["time_s"][truth["speed_mps"] > 0.02].iloc[0]
    end_s = np.interp(10, truth["speed_mps"].abs().cumsum() / 50, truth["time_s"])
    assert trial.duration_s == pytest.approx(end_s - start_s, abs=0.25)
    assert trial.speed_mps == 10 / trial.duration_s
    assert trial.pushes == pytest.approx(truth.query("time_s <= @end_s")["push"].sum(), abs=1)


def test_the_six_minute_test_lasts_six_minutes():
    [step] = [step for step in read_protocol("six-minute-push") if step.labels]
    assert (step.duration_s, step.labels) == (360, {"trial": "six-minute push"})


def test_what_the_samples_do_not_cover_has_no_figures():
    labels = [Label(50, 100, "trial", "Cut"), Label(200, 230, "trial", "Lost")]
    labels += [Label(0, 3, "trial", "Short"), Label(0, 3, "course_m", "10")]
    history = measured(recording(start=None), labels, 0.6)
    assert [(x.distance_m, x.pushes, x.note) for x in trials_of(history)] == [
        (None, None, "20 s of it have no samples"),
        (None, None, "30 s of it have no samples"),
        (None, None, "the chair went under 10 m"),
    ]
    assert "the chair went under 32.8 ft" in text_of(person_page([history], Units("imperial")))


def test_the_page_tells_a_real_difference_from_the_spread_of_the_repeats():
    speeds_mps = [0.7, 0.72, 0.74, 1.2, 1.22, 1.24]
    sensors = [steady(1, speed_mps) for speed_mps in speeds_mps]
    ends_s = np.cumsum([0, *(each.recording().samples.time_s[-1] + 0.02 for each in sensors)])
    labels = [Label(ends_s[at] + 1, ends_s[at] + 21, "trial", "AB"[at // 3]) for at in range(6)]
    source = joined(*(each.recording() for each in sensors))
    history = measured(source, labels, sensors[0].wheel_diameter_m)
    text = text_of(person_page([history]))
    assert (
        "A (3 runs) | B (3 runs) | Difference | Time | 20.0 ± 0.0 s | 20.0 ± 0.0 s | none" in text
    )
    assert re.search(r"\| Speed( \| [^|]+){2} \| \+0.[45]\d m/s, beyond the spread", text)
    assert "Speed through a run" in text
    assert not {"Bouts", "average", "Valid"} & set(text.split())


@pytest.mark.parametrize(
    "starts", [(None, None), (START - timedelta(hours=12), START - timedelta(hours=11))]
)
def test_before_and_after_may_be_undated_or_of_one_day(tmp_path, starts):
    before, after = (write_csv(tmp_path / f"{at}.csv", start=x) for at, x in enumerate(starts))
    assert run("report", after, "--earlier", before, *WHEEL, "--out", tmp_path / "page.html") == 0
    text = text_of((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert "before (1 run) | after (1 run) | Difference" in text


def test_export_has_a_row_for_each_run(tmp_path):
    (tmp_path / "labels.csv").write_text(
        "label,value,start_s,end_s\ntrial,Own,5,30\ntrial,Own,30,60\n"
    )
    options = ["--labels", tmp_path / "labels.csv", "--out", tmp_path / "out"]
    assert run("export", write_csv(tmp_path / "a.csv"), *WHEEL, *options) == 0
    trials = pd.read_csv(tmp_path / "out/trials.csv")
    assert trials[["trial", "repeat", "duration_s"]].to_numpy().tolist() == [
        ["Own", 1, 25],
        ["Own", 2, 30],
    ]
    np.testing.assert_allclose(trials["speed_mps"], trials["distance_m"] / [25, 30], rtol=1e-4)


def test_the_course_is_timed_from_the_first_of_weak_strokes_and_not_from_a_shuffle():
    stroke_mm = [40] * 10 + [0] * 10  # 0.4 m, and then a rest of 0.8 s.
    travel_mm = np.array([20] * 5 + [0] * 60 + stroke_mm * 26)
    trial = Trial("A", 0, None, 10)
    _time_course(trial, np.arange(len(travel_mm)) * 0.08, travel_mm, 10)
    assert trial.start_s == pytest.approx(65 * 0.08, abs=0.1)
    assert trial.duration_s == pytest.approx(24.5 * 1.6, abs=0.9)


def test_two_files_from_a_frame_are_compared_by_their_bouts(tmp_path):
    for name, duration_s in (("before", 30), ("after", 20)):
        sensor = simulation.simulate(simulation.steady(1, duration_s=duration_s), "frame")
        sensor.recording().to_frame().to_csv(tmp_path / f"{name}.csv", index=False)
    files = [tmp_path / "after.csv", "--earlier", tmp_path / "before.csv"]
    assert run("report", *files, "--mount", "frame", "--out", tmp_path / "page.html") == 0
    text = text_of((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert "before (1 run) | after (1 run)" in text
