"""Refuses a lab's corpus that would give a misleading model, and finds the outputs it can train."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from wheelnode.errors import InputError
from wheelnode.readers.labels import CLASS
from wheelnode_train.corpus import GRID_S, Trial
from wheelnode_train.split import KNOWN_SETS

FEWEST_PEOPLE = 3  # One each for training, validation and testing.
FEWEST_SECONDS_A_CLASS = 30
_FINGERPRINT_SAMPLES = 50

# The label columns that each mount learns classes from.
_CLASS_COLUMNS = {"wheel": ["propulsion"], "frame": ["propulsion"], "wrist": ["style", "exercise"]}
_PLAIN_COLUMNS = ("moving", "push", "contact", "speed_mps")
_NEEDS_COLUMN = {"push": "push_scored", "exercise": "hold"}


def _class_seconds(trials: Sequence[Trial], column: str) -> dict[str, float]:
    counts: Counter[str] = Counter()
    for trial in trials:
        if column in trial.reference:
            counts.update(trial.reference[column].dropna().astype(str))
    return {name: count * GRID_S for name, count in counts.items() if name != "none"}


def _has_both_answers(labels: Iterable["pd.Series[float]"]) -> bool:
    return {0, 1} <= {value for part in labels for value in part.unique()}


def outputs_taught(real: Sequence[Trial], mount: str) -> set[str]:
    """The outputs for which these trials have enough positive and negative examples."""

    def having(*columns: str) -> list[pd.DataFrame]:
        return [trial.reference for trial in real if set(columns) <= set(trial.reference)]

    labels = {name: [each[name] for each in having(name)] for name in ("moving", "contact")}
    labels["push"] = [
        each["push"][each["push_scored"] > 0] for each in having("push", "push_scored")
    ]
    taught = {name for name, parts in labels.items() if _has_both_answers(parts)}
    if having("speed_mps"):
        taught.add("speed")
    if having("speed_mps", "yaw_dps"):
        taught |= {"accelerating", "slowing", "spot"}
    # Leave out `styles`, which has only one person, and `rollator`, which is not a wheelchair.
    telling = [trial for trial in real if trial.dataset not in ("styles", "rollator")]
    for column in _CLASS_COLUMNS[mount]:
        enough = {
            c for c, s in _class_seconds(telling, column).items() if s >= FEWEST_SECONDS_A_CLASS
        }
        taught |= enough if len(enough) > 1 else set()
    return taught


def _fingerprints(trial: Trial) -> set[bytes]:
    """Hashes of the runs of samples at the largest peaks, to detect overlapping copies."""
    values = np.round(trial.samples.accel_g, 3)
    size = np.linalg.norm(values, axis=1)[: max(len(values) - _FINGERPRINT_SAMPLES, 0)]
    runs = (values[at : at + _FINGERPRINT_SAMPLES] for at in np.argsort(size)[-20:])
    return {hashlib.sha256(run.tobytes()).digest() for run in runs if np.ptp(run, axis=0).any()}


def _require_no_leak(trials: Sequence[Trial]) -> None:
    seen: dict[bytes, Trial] = {}
    for trial in trials:
        for fingerprint in _fingerprints(trial):
            other = seen.setdefault(fingerprint, trial)
            if other.split != trial.split:
                raise InputError(
                    f"The same samples are in {other.person}'s {other.task} ({other.split}) and "
                    f"{trial.person}'s {trial.task} ({trial.split}), which would inflate the "
                    "scores; keep one, under the person who made it."
                )


def require_usable(trials: Sequence[Trial], mount: str) -> None:
    """Checks the sets that are a lab's own."""
    own = [trial for trial in trials if trial.dataset not in KNOWN_SETS]
    if not own:
        return
    _require_no_leak(own)
    people = {trial.person for trial in own}
    if len(people) < FEWEST_PEOPLE:
        raise InputError(
            f"The {mount} recordings come from {len(people)} of the {FEWEST_PEOPLE} people needed "
            "to train on some and test on others; collect from more people."
        )
    for trial in own:
        for column, needed in _NEEDS_COLUMN.items():
            if column in trial.reference and needed not in trial.reference:
                raise InputError(
                    f"{trial.person}'s {trial.task} has {column} labels, which teach nothing "
                    f"without {needed} labels; add those."
                )
    training = [trial for trial in own if trial.split == "train"]
    for column in _CLASS_COLUMNS[mount]:
        seconds = dict.fromkeys(_class_seconds(own, column), 0.0) | _class_seconds(training, column)
        if len(seconds) == 1 and not any(
            len(_class_seconds(own, c)) > 1 for c in _CLASS_COLUMNS[mount]
        ):
            if not any("push" in trial.reference for trial in own):
                raise InputError(
                    f"Every {column} label is '{next(iter(seconds))}', and one class teaches "
                    "nothing; collect another as well."
                )
        elif len(seconds) > 1 and min(seconds.values()) < FEWEST_SECONDS_A_CLASS:
            rarest = min(seconds, key=seconds.__getitem__)
            raise InputError(
                f"The training people have {seconds[rarest]:.0f} s of {column} '{rarest}', and "
                f"{FEWEST_SECONDS_A_CLASS} s are needed; collect more of it."
            )
    if not teach_the_main_network(own, mount) and all(CLASS not in t.reference for t in own):
        raise InputError(
            f"The {mount} recordings have no labels to learn from; add some with `collect`."
        )


def teach_the_main_network(trials: Sequence[Trial], mount: str) -> bool:
    training = [trial for trial in trials if trial.split == "train"]
    # Labels of one value still help here, as in recordings of arms that never push.
    has_labels = any(column in trial.reference for trial in training for column in _PLAIN_COLUMNS)
    return has_labels or bool(outputs_taught(training, mount))
