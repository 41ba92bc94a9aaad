"""Learns a lab's own classes in a small network of their own, so that no other result changes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from wheelnode.analysis.features import STEP_S, sense
from wheelnode.analysis.measures import ALL_MEASURES, class_measures
from wheelnode.errors import InputError
from wheelnode.readers.labels import CLASS, NO_CLASS
from wheelnode.results.export.dictionary import TABLES
from wheelnode.simulation.reference import spans
from wheelnode_fw.core.steps import MODEL_LAG, OUTPUT_FIELDS
from wheelnode_fw.formats.totals import MOST_CLASSES
from wheelnode_train import augment, checks, network
from wheelnode_train.corpus import GRID_S, Trial, as_recording
from wheelnode_train.episodes import Episode
from wheelnode_train.material import simulated_trials
from wheelnode_train.packing import Packed, quantized

LEAST_F1 = 0.5  # Below this, more of a class's time is wrong than right.
EPOCHS = 8
_UNITS = 24
_RATE = 0.006
_DECAY = 0.3
_STEPS = 600_000
_EPISODE_S = 45
_SIMULATED_PEOPLE = 80
_SIMULATED_SHARE = 0.15
# The share of the lab's steps drawn around a class. The rest are drawn around time with no class.
_CLASS_SHARE = 0.25
# A class switches on or off after this share of a typical episode at full evidence (two logits).
_BELIEVED_AFTER = 0.1
_FULL_EVIDENCE = 32
_BELIEVED_STEPS = (3, 190)


def _labelled(trials: Sequence[Trial]) -> list[Trial]:
    return [t for t in trials if CLASS in t.reference and t.reference[CLASS].notna().any()]


def _lengths_s(trials: Sequence[Trial], name: str) -> list[float]:
    found = (spans(trial.columns[CLASS] == name) for trial in _labelled(trials))
    return [(end - start) * GRID_S for each in found for start, end in each]


def checked_classes(trials: Sequence[Trial]) -> list[str]:
    """The names of the labelled classes. Raises InputError unless each can be learned."""
    trials = _labelled(trials)
    names = sorted({name for t in trials for name in t.reference[CLASS].dropna()} - {NO_CLASS})
    if len(names) > MOST_CLASSES:
        raise InputError(
            f"There are {len(names)} classes ({', '.join(names)}), and a node counts "
            f"{MOST_CLASSES}; label the others as {NO_CLASS}."
        )
    taken = {column.name for table in TABLES.values() for column in table.columns()}
    taken |= {*ALL_MEASURES, *OUTPUT_FIELDS, "node_only_s"}
    for name in names:
        if clashes := taken & {name, *(measure.name for measure in class_measures(name))}:
            raise InputError(
                f"The class '{name}' would clash with {min(clashes)}, which wheelnode gives "
                "already; call it something else."
            )
    for name in [*names, NO_CLASS] if names else ():
        advice = "collect more of it"
        if name == NO_CLASS:
            advice = f"label time in which none of the classes happens as {CLASS} {NO_CLASS}"
        having = [trial for trial in trials if (trial.columns[CLASS] == name).any()]
        people = {trial.person.casefold() for trial in having}
        if len(people) < checks.FEWEST_PEOPLE:
            raise InputError(
                f"The class '{name}' is labelled for {len(people)} of the {checks.FEWEST_PEOPLE} "
                f"people needed to train on some and test on others; {advice}."
            )
        if all(trial.split != "test" for trial in having):
            raise InputError(f"Nobody who is kept for testing has the class '{name}'; {advice}.")
        seconds = sum(_lengths_s([trial for trial in having if trial.split != "test"], name))
        if seconds < checks.FEWEST_SECONDS_A_CLASS:
            raise InputError(
                f"The training people have {seconds:.0f} s of the class '{name}', and "
                f"{checks.FEWEST_SECONDS_A_CLASS} s are needed; {advice}."
            )
    return names


def _episode(
    trial: Trial, mount: str, names: Sequence[str], at_s: float, rng: Generator
) -> Episode:
    start_s = at_s - rng.uniform(0, _EPISODE_S)
    samples = augment.cropped(trial.samples, start_s, max(start_s, 0) + _EPISODE_S)
    pace = float(np.clip(rng.lognormal(0, 0.15), 0.7, 1.4))
    samples = augment.shaken(
        augment.at_pace(samples, mount, pace, rng)[0], rng.lognormal(0, 0.3), rng
    )
    if rng.random() < 0.15:
        samples = augment.without_gyro(samples)
    chair = trial.chair.wheel_diameter_m, trial.chair.track_m
    sensed = sense(as_recording(samples), mount, mount != "wrist", *chair)
    labels = np.full(len(sensed.inputs), NO_CLASS, object)
    if CLASS in trial.columns:
        judged_s = (sensed.time_s[~sensed.resting] - MODEL_LAG * STEP_S) * pace
        labels = trial.columns[CLASS].take(
            trial.columns["time_s"].searchsorted(judged_s), mode="clip"
        )
    targets = np.equal.outer(labels, np.array(names, object))
    is_known = targets.any(axis=1) | (labels == NO_CLASS)
    weights = np.broadcast_to(is_known[:, None], targets.shape)
    return Episode(sensed.inputs, targets.astype(np.float16), weights.astype(np.float16))


def _draw(
    trials: Sequence[Trial], mount: str, names: Sequence[str], steps: int, rng: Generator
) -> list[Episode]:
    """Simulated wheeling and daily life count as no class, as a lab's labels seldom cover those."""
    simulated = list(simulated_trials(mount, "train", _SIMULATED_PEOPLE))
    shares = {NO_CLASS: 1 - _CLASS_SHARE} | dict.fromkeys(names, _CLASS_SHARE / len(names))
    pools = [([(t, t.columns["time_s"]) for t in simulated], _SIMULATED_SHARE)]
    for name, share in shares.items():
        moments = [(t, t.columns["time_s"][t.columns[CLASS] == name]) for t in trials]
        pools.append((moments, share * (1 - _SIMULATED_SHARE)))
    episodes = []
    for moments, share in pools:
        sizes = np.array([len(times_s) for _, times_s in moments])
        for _ in range(round(steps * share * STEP_S / _EPISODE_S)):
            trial, times_s = moments[rng.choice(len(moments), p=sizes / sizes.sum())]
            episodes.append(_episode(trial, mount, names, rng.choice(times_s), rng))
    return [episode for episode in episodes if len(episode.inputs)]


def with_classes(
    packed: Packed,
    trials: Sequence[Trial],
    names: Sequence[str],
    rng: Generator,
    on_epoch: Callable[[int], None],
) -> Packed:
    episodes = _draw(_labelled(trials), packed.mount, names, _STEPS, rng)
    some = episodes[::10]
    start = network.first_weights(episodes[0].inputs.shape[1], _UNITS, len(names), rng)
    weights, _ = network.fit(
        episodes, some, start, rate=_RATE, decay=_DECAY, epochs=EPOCHS, rng=rng, on_epoch=on_epoch
    )
    typical_steps = np.array([np.median(_lengths_s(trials, name)) for name in names]) / STEP_S
    evidence = _FULL_EVIDENCE * np.clip(_BELIEVED_AFTER * typical_steps, *_BELIEVED_STEPS)
    return replace(
        packed,
        classes=quantized(weights, names, some),
        class_evidence=tuple(evidence.astype(int).tolist()),
    )
