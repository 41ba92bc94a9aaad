"""The core on the real recordings, and on wrists derived from them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from wheelnode.recording import Samples
from wheelnode_fw.formats.model import MOUNTS
from wheelnode_train import augment, derived, material, metrics, scoring
from wheelnode_train.corpus import Trial, read_trials
from wheelnode_train.evaluation.accuracy.figure import (
    AS_RECORDED,
    Figure,
    Target,
    at_least,
    at_most,
)
from wheelnode_train.evaluation.compare import by_set_and_place
from wheelnode_train.scoring import Condition, Scored
from wheelnode_train.split import Split

RATES_HZ = (10, 15, 20, 25, 50, 100)
_CADENCES = (0, 45, 60, 90, 120, np.inf)
_COST_OF_TURNING = 0.01

_CONDITIONS: dict[str, tuple[Condition, set[str]]] = {
    "turned": (scoring.turned, {"wheel", "frame", "upper-arm"}),
    "started mid-movement": (scoring.started_mid_movement, {"wheel", "frame", "upper-arm"}),
    "no gyro": (scoring.without_gyro, {"wheel", "frame", "upper-arm", "wrist"}),
    "gyro clipped": (scoring.gyro_clipped, {"wheel"}),
    "like a phone": (scoring.like_a_phone, {"frame"}),
    "like a phone, no gravity": (scoring.like_a_phone_without_gravity, {"frame"}),
    "like the daily-life watch": (scoring.like_the_daily_life_watch, {"upper-arm"}),
}
_TARGETS: dict[str, dict[str, Target]] = {
    "wheel": {
        "moving": at_least(0.99),
        "push error": at_most(0.05),
        "push F1": at_least(0.9),
        "hand-on error, s": at_most(0.1),
        "yaw RMS error": at_most(0.1),
        "total angle error": at_most(0.03),
        "manoeuvres": at_least(0.962),
        "spin pushes while slowing": at_most(0.03),
        "false pushes an hour": at_most(10),
        "false movement": at_most(0.05),
    },
    "frame": {
        "moving": at_least(0.97),
        "manoeuvres": at_least(0.85),
        "false movement": at_most(0.05),
    },
    "upper-arm": {"moving": at_least(0.95), "push error": at_most(0.05)},
    "wrist": {
        "push error": at_most(0.05),
        "style": at_least(0.9),
        "false pushes an hour": at_most(8),
        "false movement": at_most(0.01),
    },
}


def subject_of(trial: Trial) -> str:
    return f"{trial.dataset}, {trial.place}"


class Bench:
    """One split's trials, and the core's runs on them as recorded."""

    def __init__(self, data: Path, split: Split) -> None:
        self.data, self.split = data, split
        self.corpora = (data, data / "everyday")

    def trials(self, mount: str, keep: Callable[[Split], bool]) -> list[Trial]:
        trials = [trial for folder in self.corpora for trial in read_trials(folder, mount, keep)]
        aboard = material.wheels_aboard(self.corpora[1]) if mount == "wheel" else []
        return trials + [trial for trial in aboard if keep(trial.split)]

    @cached_property
    def runs(self) -> list[list[Scored]]:
        """A list for each set and place."""
        trials = (t for mount in MOUNTS for t in self.trials(mount, self.split.__eq__))
        return [scoring.run(group) for group in by_set_and_place(trials)]

    def lessons(self, mount: str) -> list[Trial]:
        return self.trials(mount, lambda split: split not in ("test", self.split))


def _target(trial: Trial, name: str, condition: str, plain: scoring.Figures) -> Target | None:
    usual = _TARGETS[trial.place].get(name)
    if (trial.dataset, name) == ("pushrim", "wheel travel error"):
        # Only this set's reference, an encoder, is independent of the sensor.
        usual = at_most(0.01)
    if condition in (AS_RECORDED, "like the daily-life watch"):
        return usual
    if condition == "no gyro" and name.startswith(("false", "push error")):
        return usual
    if condition == "turned" and usual and name in plain:
        return Target(
            plain[name] + _COST_OF_TURNING * (-1 if usual.is_floor else 1), usual.is_floor
        )
    if name == "moving":
        return {"started mid-movement": usual, "like a phone": at_least(0.96)}.get(condition)
    is_distance = name in ("distance error", "wheel travel error")
    return at_most(0.04) if is_distance and condition in ("no gyro", "gyro clipped") else None


def _under_conditions(run: Sequence[Scored]) -> Iterator[Figure]:
    trials, plain = [each.trial for each in run], scoring.figures(run)
    first, found = trials[0], {AS_RECORDED: plain}
    for condition, (change, places) in _CONDITIONS.items():
        is_telling = "moving" in plain and first.dataset != "styles"
        is_telling |= change is scoring.without_gyro and "false movement" in plain
        if first.place not in places or not is_telling:
            continue
        changed = scoring.run(trials, condition=change)
        # Leave out the other figures, whose truth includes the time before a late start.
        if change in (scoring.started_mid_movement, scoring.like_the_daily_life_watch):
            found[condition] = scoring.moving_figures(changed) | scoring.push_figures(changed)
        else:
            found[condition] = scoring.figures(changed)
    for condition, figures in found.items():
        for name, value in figures.items():
            target = _target(first, name, condition, plain)
            yield Figure(subject_of(first), name, value, target, condition)


def core_figures(bench: Bench) -> list[Figure]:
    return [figure for run in bench.runs for figure in _under_conditions(run)]


def by_cadence(bench: Bench) -> Iterator[Figure]:
    for run in bench.runs:
        counts = np.array(scoring.push_counts(run)).reshape(-1, 3)
        for slowest, fastest in pairwise(_CADENCES):
            inside = counts[(counts[:, 2] >= slowest) & (counts[:, 2] < fastest), :2]
            if len(inside):
                band = f"{slowest} to {fastest}" if fastest < np.inf else f"{slowest} or more"
                subject = subject_of(run[0].trial)
                error = metrics.count_error(inside)
                yield Figure(subject, "push error", error, condition=band)
                yield Figure(subject, "true pushes, count", inside[:, 0].sum(), condition=band)


def _parts(bench: Bench, dataset: str) -> Iterator[tuple[str, list[Scored]]]:
    for run in bench.runs:
        if run[0].trial.dataset == dataset:
            yield run[0].trial.place, run


def by_activity(bench: Bench) -> Iterator[Figure]:
    for _, run in _parts(bench, "daily-life"):
        for task in sorted({each.trial.task for each in run}):
            figures = scoring.figures([each for each in run if each.trial.task == task])
            yield from (Figure(task, name, value) for name, value in figures.items())


def by_surface(bench: Bench) -> Iterator[Figure]:
    for place, run in _parts(bench, "surfaces"):
        for condition, is_gravel in (("gravel", True), ("other surfaces", False)):
            part = [each for each in run if each.trial.task.startswith("gravel") == is_gravel]
            for name, value in scoring.figures(part).items():
                yield Figure(f"surfaces, {place}", name, value, condition=condition)


def _at_rate(rate_hz: float) -> Condition:
    def change(trial: Trial, _rng: np.random.Generator) -> Samples:
        return augment.at_rate(trial.samples, rate_hz)

    return change


def by_rate(bench: Bench) -> Iterator[Figure]:
    """The figures at each sample rate, up to the rate at which a set was recorded."""
    for rate_hz in RATES_HZ:
        for run in bench.runs:
            trials = [each.trial for each in run]
            recorded_hz = np.median([1 / np.diff(t.samples.time_s).mean() for t in trials])
            if rate_hz > 1.05 * recorded_hz or "moving" not in trials[0].reference:
                continue
            found = scoring.figures(scoring.run(trials, condition=_at_rate(rate_hz)))
            for name, value in found.items():
                if name in _TARGETS[trials[0].place] or name == "wheel travel error":
                    yield Figure(subject_of(trials[0]), name, value, condition=f"{rate_hz} Hz")


def by_trial_of_styles(bench: Bench) -> Iterator[Figure]:
    for _, run in _parts(bench, "styles"):
        for each in run:
            figures = scoring.push_figures([each]) | scoring.stretch_figures([each], "style")
            yield from (Figure(each.trial.task, name, value) for name, value in figures.items())


def derived_figures(bench: Bench) -> Iterator[Figure]:
    for source in derived.SOURCES:
        trials = [t for t in material.derived_trials(bench.data, source) if t.split == bench.split]
        for name, value in scoring.push_figures(scoring.run(trials)).items():
            yield Figure(f"derived-{source}", name, value)
