"""Tracks whom a model was trained on, by hashes and not codes, as nodes' logs hold the model."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace

from wheelnode.errors import InputError
from wheelnode_train.corpus import Trial
from wheelnode_train.split import KNOWN_SETS, SETS_SPLIT_BY_TRIAL, own_splits

# The simulated people that any model may have been trained on.
SEEDS_SEEN = range(1_000_000, 3_000_000)


def mark_of(trial: Trial) -> str:
    """A short hash of the trial's person, and of its task too if the set is split by trial."""
    whose = trial.person + (f"/{trial.task}" if trial.dataset in SETS_SPLIT_BY_TRIAL else "")
    return hashlib.sha256(whose.casefold().encode()).hexdigest()[:8]


def was_seen(trial: Trial, marks: Collection[str]) -> bool:
    seed = trial.person.removeprefix("sim-")
    is_lesson = trial.origin == "simulated" and seed.isdecimal() and int(seed) in SEEDS_SEEN
    return is_lesson or mark_of(trial) in marks


def tested_on_strangers(trials: Sequence[Trial], marks: Collection[str]) -> list[Trial]:
    """Split anew, so that nobody whom an earlier model learned from is in the test split."""
    own = [trial for trial in trials if trial.dataset not in KNOWN_SETS]
    seen = {trial.person.casefold() for trial in own if was_seen(trial, marks)}
    people = {trial.person.casefold() for trial in own}
    if people and people == seen:
        raise InputError(
            f"The starting model learned from all of {', '.join(sorted(people))}, so nobody is "
            "left to test on; add a new person, or start from a model that never saw them."
        )
    splits = own_splits(people, seen)

    def placed(trial: Trial) -> Trial:
        if trial.dataset not in KNOWN_SETS:
            return replace(trial, split=splits[trial.person.casefold()])
        is_spoiled = trial.split == "test" and was_seen(trial, marks)
        return replace(trial, split="train") if is_spoiled else trial

    return [placed(trial) for trial in trials]
