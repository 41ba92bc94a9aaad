"""Who and what is for training, for validation and for testing. Fixed before any training.

Never move anything out of the test split: every published figure rests on it being unseen.
"""

import zlib
from collections.abc import Collection, Sequence
from typing import Literal

Split = Literal["train", "validation", "test"]

# Wrists at other work, in which any push or wheeling is false.
NO_WHEELING = {"daily-life", "desk", "sports"}

_PEOPLE: dict[str, Split] = {
    **dict.fromkeys(["court-04", "court-09", "court-13", "assist-04"], "test"),
    **dict.fromkeys(["life-16", "life-17", "life-18", "life-19", "life-20"], "test"),
    **dict.fromkeys(["court-08", "court-11", "life-13", "life-14", "life-15"], "validation"),
    **dict.fromkeys(["desk-07", "sports-05"], "test"),
}
_SETS_SPLIT_BY_PERSON = {"court", "derived-upper-arm", "power-assist"} | NO_WHEELING

# These sets hold one person each, so they are split by trial. Gravel is left out whole.
_TRIALS: dict[str, dict[str, Split]] = {
    "derived-hand-paths": {},
    # Three people and four minutes are too few to split, so each is left out in turn instead.
    "derived-wheel": {},
    "rollator": {"grass": "test"},
    "slow-car": {"level-09": "test", "descent-03": "test", "level-08": "validation"},
    "road-car": {"trip-17": "test"},
    "rides": {"car-04": "test", "train-09": "test", "train-08": "validation"},
    "pushrim": {"level-1": "test", "ramp-1": "test"},
    "styles": {
        "inferred-arc": "test",
        "treadmill-semicircular": "test",
        "inferred-single-loop": "test",
        "treadmill-double-loop": "test",
    },
    "surfaces": {
        "asphalt-slow-2": "test",
        "concrete-medium": "test",
        "concrete-straight-2": "test",
        "concrete-power-remote-fast": "test",
        "gravel-donut": "test",
        "gravel-straight": "test",
        "gravel-straight-2": "test",
        "gravel-power-donut": "test",
        "gravel-power-straight": "test",
        "gravel-power-straight-2": "test",
        "asphalt-medium": "validation",
        "asphalt-straight-2": "validation",
        "concrete-donut": "validation",
        "grass-straight-2": "validation",
    },
}
SETS_SPLIT_BY_TRIAL = set(_TRIALS) - {"derived-wheel", "derived-hand-paths"}
KNOWN_SETS = {*_SETS_SPLIT_BY_PERSON, *_TRIALS, "derived-arm-angles"}


def _place(person: str) -> int:
    return zlib.crc32(person.casefold().encode())


def split_of(dataset: str, person: str, trial: str) -> Split:
    """The split of one recording. A person in any other set is placed by a hash of their code."""
    if dataset in _TRIALS:
        return _TRIALS[dataset].get(trial, "train")
    if dataset in _SETS_SPLIT_BY_PERSON:
        return _PEOPLE.get(person, "train")
    fifth = _place(person) % 5
    return "test" if fifth == 0 else "validation" if fifth == 1 else "train"


def own_splits(people: Collection[str], not_for_testing: Collection[str] = ()) -> dict[str, Split]:
    """Splits a lab's own people: a fifth, and at least one, to each of test and validation.

    Placing each person by their hash alone could leave a small group's split empty.
    """
    ordered = sorted(people, key=lambda person: (person in not_for_testing, _place(person), person))
    share = max(len(ordered) // 5, 1)
    tested = min(share, len(people) - len(not_for_testing))
    splits: dict[str, Split] = dict.fromkeys(ordered, "train")
    splits |= dict.fromkeys(ordered[:tested], "test")
    return splits | dict.fromkeys(ordered[tested : tested + share], "validation")


def splits_of(recordings: Sequence[tuple[str, str, str]]) -> list[Split]:
    """The split of each recording, given as (set, person, trial)."""
    own = own_splits(
        {name.casefold() for dataset, name, _ in recordings if dataset not in KNOWN_SETS}
    )
    return [
        split_of(dataset, person, trial) if dataset in KNOWN_SETS else own[person.casefold()]
        for dataset, person, trial in recordings
    ]
