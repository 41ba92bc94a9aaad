"""What a model is shown: varied episodes whose labels still fit them."""

from dataclasses import replace

import numpy as np
import pytest

from wheelnode import simulation
from wheelnode_fw.core.steps import MODEL_LAG
from wheelnode_train import augment, episodes
from wheelnode_train.episodes import Episode, episode_of, splice
from wheelnode_train.material import simulated_trial
from wheelnode_train.targets import OUTPUTS, push_times_s

JERK_INPUT = 1


def test_targets_trail_the_inputs_by_the_models_delay():
    trial = simulated_trial(simulation.steady(1, duration_s=20), "wheel")
    episode = episode_of(trial, "wheel", None)
    bell = episode.targets[:, OUTPUTS["wheel"].index("push")]
    peaks = (
        np.flatnonzero((bell[1:-1] > bell[:-2]) & (bell[1:-1] >= bell[2:]) & (bell[1:-1] > 0.5)) + 1
    )
    assert (peaks + 0.5) * 0.08 - 0.64 == pytest.approx(push_times_s(trial.reference), abs=0.045)


def test_daily_life_is_drawn_mostly_from_lively_arms():
    lively = replace(simulated_trial(simulation.steady(1), "wrist"), dataset="daily-life")
    quiet = replace(simulated_trial(simulation.parked(1, 60), "wrist"), dataset="daily-life")
    assert episodes._liveliness(lively) > 10 * episodes._liveliness(quiet)


def test_no_step_is_scored_against_the_labels_of_another_crop():
    steps = np.arange(1000)
    rows = np.stack([steps // 100, steps % 100], axis=1)
    episode = Episode(
        rows.astype(np.int8), np.zeros((1000, 1), np.float16), np.ones((1000, 1), np.float16)
    )
    streams = splice([episode], 1, 5000, np.random.default_rng(0))
    position = streams.inputs[0].astype(int) @ [100, 1]
    scored = np.flatnonzero(streams.weights[0, :, 0])
    assert len(scored) > 4000
    assert (position[scored] - position[scored - 8] == 8).all()


def test_a_recording_played_backwards_has_its_labels_backwards(monkeypatch):
    monkeypatch.setattr(episodes, "_BACKWARDS", 1)
    monkeypatch.setattr(augment, "by_another_sensor", lambda samples, *_: samples)
    plan = simulation.bout_trial(1, durations_s=(3, 12))
    trial = replace(simulated_trial(plan, "frame"), origin="real")
    for seed in range(3):
        episode = episode_of(trial, "frame", np.random.default_rng(seed))
        moving, jerk = episode.targets[:, 0].astype(float), episode.inputs[:, JERK_INPUT]
        likeness = [np.corrcoef(np.roll(jerk, lag), moving)[0, 1] for lag in range(20)]
        assert max(likeness) > 0.8
        assert np.argmax(likeness) == pytest.approx(MODEL_LAG, abs=2)
        assert not episode.weights[:, 1:].any()


def test_another_arm_moves_otherwise_but_rests_as_still():
    pushing, parked = (
        simulated_trial(plan, "wrist").samples
        for plan in (simulation.steady(1, duration_s=20), simulation.parked(1, 20))
    )

    def change_dps(samples):
        other = augment.by_another_arm(samples, np.random.default_rng(0))
        return np.std(other.gyro_dps - samples.gyro_dps)

    assert change_dps(pushing) > 10
    assert change_dps(parked) < 1
