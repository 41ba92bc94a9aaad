"""Training streams: random crops of varied trials, joined end to end.

Trained on whole trials, a model keys on how they open. Trained on windows, it fails when it is
never reset. So it sees crops that start anywhere, and its state runs on from one to the next.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from wheelnode.analysis.features import STEP_S, sense
from wheelnode_fw.core.steps import MODEL_LAG
from wheelnode_train import augment
from wheelnode_train.corpus import RIDES, Trial, as_recording
from wheelnode_train.split import NO_WHEELING
from wheelnode_train.targets import push_times_s, targets_at

_LONGEST_EPISODE_S = 45
_SHORTEST_EPISODE_S = 2
_CROP_STEPS = (40, 400)
_CARRIED_STARTS = 0.6  # The share of episodes that start from the previous crop's state.

# Each set's share of the training steps. A set that is not listed has _OTHER_SHARE.
_SHARES = {
    "wheel": {
        "court": 33,
        "surfaces": 7,
        "pushrim": 14,
        "derived-wheel": 10,
        "slow-car": 2,
        "rides": 6,
        "simulated": 60,
    },
    "frame": {
        "court": 56,
        "surfaces": 24,
        "power-assist": 6,
        "rollator": 6,
        "slow-car": 9,
        "road-car": 9,
        "rides": 20,
        "simulated": 80,
    },
    "wrist": {
        "court": 36,
        "styles": 9,
        "daily-life": 48,
        "sports": 32,
        "desk": 5,
        "derived-upper-arm": 12,
        "derived-arm-angles": 5,
        "derived-hand-paths": 4,
        "simulated": 66,
    },
}
_OTHER_SHARE = 30
# How often pushing is sped up to the cadences of sprinters, of whom we have few.
_SPRINTING = {"real": 0.25, "derived": 0.2, "simulated": 0.1}
_QUICKEST_STROKE_S = 0.32
# Changing the pace changes the apparent slope, which is a main cue for telling braking from
# climbing. So a ramp's pace is varied less.
_RAMP_PACE_POWER = 0.4
# The share of real frame recordings played backwards, as they are too few to cover all chairs.
_BACKWARDS = 0.3
_ARM_WORK_WEIGHT = 4  # Weighted up, as the target is at most eight false pushes an hour.
_ARM_WORK_EPISODE_S = 20
_VARIED_ARM_WORK = 0.65
_LIVELY_G = 0.5
_OTHER_ARMS = {"real": 0.4, "derived": 0.6, "simulated": 0.6}


@dataclass(frozen=True)
class Episode:
    """From a fresh start of the core. Each row's targets are those of the step MODEL_LAG before.

    A target is a probability or, where its weight is negative, the output value to regress to.
    """

    inputs: NDArray[np.int8]
    targets: NDArray[np.float16]
    weights: NDArray[np.float16]


@dataclass(frozen=True)
class Streams:
    """Arrays of [stream, step, ...]. `keep` is 0 where the state is reset before a step."""

    inputs: NDArray[np.int8]
    targets: NDArray[np.float16]
    weights: NDArray[np.float16]
    keep: NDArray[np.float16]


def episode_of(trial: Trial, mount: str, rng: Generator | None) -> Episode | None:
    """The trial as it is, or with `rng` a varied part of it. None if too little is left."""
    samples, pace, speed_factor, is_backwards = trial.samples, 1.0, 1.0, False
    if rng is not None:
        length_s = _ARM_WORK_EPISODE_S if trial.is_arm_work else _LONGEST_EPISODE_S
        spare_s = max(samples.time_s[-1] - length_s, 0.3 * samples.time_s[-1])
        start_s = max(rng.uniform(-0.25 * length_s / _LONGEST_EPISODE_S, 1) * spare_s, 0)
        samples = augment.cropped(samples, start_s, start_s + length_s)
        if len(samples.time_s) < 20 * _SHORTEST_EPISODE_S:
            return None
        pace = float(np.clip(rng.lognormal(-0.04, 0.16), 0.6, 1.3))
        if mount == "wheel" and trial.task.startswith("ramp"):
            pace **= _RAMP_PACE_POWER
        elif trial.has_pushes and mount != "frame" and rng.random() < _SPRINTING[trial.origin]:
            stroke_s = np.median([*np.diff(push_times_s(trial.columns)), 0.5])
            pace = min(rng.uniform(1.25, 2.0), max(stroke_s / _QUICKEST_STROKE_S, 1))
        if not trial.is_arm_work:
            samples, speed_factor = augment.at_pace(samples, mount, pace, rng)
        elif rng.random() < _VARIED_ARM_WORK:
            pace = rng.lognormal(-0.1, 0.28)
            samples = augment.as_other_work(samples, pace, rng)
        else:
            pace = 1.0
        if mount == "wrist" and rng.random() < _OTHER_ARMS[trial.origin]:
            samples = augment.by_another_arm(samples, rng)
        if mount == "frame" and trial.dataset in RIDES | {"rollator"}:
            samples = augment.on_other_ground(samples, rng)
        samples = augment.by_another_sensor(samples, mount, rng)
        is_backwards = mount == "frame" and trial.origin == "real" and rng.random() < _BACKWARDS
        if is_backwards:
            samples = augment.backwards(samples)
    # Users do not always give the chair, and a new node has yet to learn how it sits.
    is_calibrated, knows_chair = (rng is None or rng.random() < 0.88 for _ in range(2))
    chair = (trial.chair.wheel_diameter_m, trial.chair.track_m) if knows_chair else ()
    sensed = sense(as_recording(samples), mount, is_calibrated, *chair)
    if len(sensed.inputs) < _SHORTEST_EPISODE_S / STEP_S:
        return None
    judged_s = sensed.time_s - MODEL_LAG * STEP_S
    if is_backwards:
        judged_s = samples.time_s[0] + samples.time_s[-1] - judged_s[::-1]
    targets, weights = targets_at(trial.columns, mount, judged_s * pace, pace, speed_factor)
    if is_backwards:
        targets, weights = targets[::-1], weights[::-1]
        weights[:, 1:] = 0  # Only the `moving` label stays valid in reverse.
    weights[:MODEL_LAG] = 0
    if trial.is_arm_work:
        weights[:, :2] *= _ARM_WORK_WEIGHT
    elif trial.dataset == "rides" and mount == "wheel":
        weights[:, 0] *= 0.3  # The phones were sometimes handled, which looks like a wheel turning.
    elif trial.origin != "simulated" and not (mount == "frame" and trial.dataset in RIDES):
        # Weight real stillness up: it is rare in these recordings, and too clean in simulation.
        weights[:, 0] *= 1.5 + (1 - targets[:, 0])
    if samples.gyro_dps is None and mount != "wrist":
        # Weight simulated frames down: they roll too smoothly to tell from still without a gyro.
        weights[:, 0] *= 0.4 if trial.origin == "simulated" and mount == "frame" else 1.3
        weights[:, 1:] = 0  # With no gyro, a sensor on the chair shows only whether it moves.
    run = ~sensed.resting
    return Episode(sensed.inputs, targets[run].astype(np.float16), weights[run].astype(np.float16))


def _liveliness(trial: Trial) -> float:
    """A trial's sampling weight. Only vigorous arm work resembles pushing, so it is drawn more."""
    spread_g = np.linalg.norm(trial.samples.accel_g.std(axis=0))
    return float(np.clip(spread_g, 0.03, _LIVELY_G) ** 1.5)


def draw_episodes(
    trials: Sequence[Trial], mount: str, total_steps: int, rng: Generator
) -> list[Episode]:
    """Varied episodes, with each set given its share and each trial drawn by its length."""
    shares = {trial.dataset: _SHARES[mount].get(trial.dataset, _OTHER_SHARE) for trial in trials}
    episodes = []
    for dataset, share in shares.items():
        members = [trial for trial in trials if trial.dataset == dataset]
        lengths_s = np.array([trial.samples.time_s[-1] for trial in members])
        chances = np.maximum(lengths_s / _LONGEST_EPISODE_S, 1)
        if dataset in NO_WHEELING:
            chances *= [_liveliness(trial) for trial in members]
        elif dataset != "simulated" and mount != "frame":
            chances *= [3 if trial.has_pushes else 1 for trial in members]
        wanted = total_steps * share / sum(shares.values())
        while wanted > 0:
            trial = members[rng.choice(len(members), p=chances / chances.sum())]
            episode = episode_of(trial, mount, rng)
            wanted -= len(episode.inputs) if episode else _CROP_STEPS[0]
            if episode:
                episodes.append(episode)
    return episodes


def _crops(episodes: Sequence[Episode], rng: Generator) -> Iterator[tuple[Episode, slice]]:
    while True:
        for index in rng.permutation(len(episodes)):
            episode = episodes[index]
            start, steps, (fewest, most) = 0, len(episode.inputs), _CROP_STEPS
            while start < steps:
                end = start + fewest + int((most - fewest) * rng.random())
                end = end if end < steps - fewest else steps
                yield episode, slice(start, end)
                start = end


def splice(episodes: Sequence[Episode], streams: int, length: int, rng: Generator) -> Streams:
    crops, source, total = [], _crops(episodes, rng), 0
    while total < streams * length:
        crops.append(next(source))
        total += crops[-1][1].stop - crops[-1][1].start
    crops = [crops[index] for index in rng.permutation(len(crops))]
    weights = np.concatenate([episode.weights[part] for episode, part in crops])
    keep = np.ones((total, 1), np.float16)
    at = 0
    for _, part in crops:
        weights[at : at + MODEL_LAG] = 0
        keep[at] = part.start > 0 or rng.random() < _CARRIED_STARTS
        at += part.stop - part.start
    inputs = np.concatenate([episode.inputs[part] for episode, part in crops])
    targets = np.concatenate([episode.targets[part] for episode, part in crops])

    def folded(rows: NDArray[np.generic]) -> NDArray[np.generic]:
        return rows[: streams * length].reshape(streams, length, -1)

    return Streams(*map(folded, (inputs, targets, weights, keep)))  # type: ignore[arg-type]
