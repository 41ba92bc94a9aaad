"""Who and what is for training, for validation and for testing. Fixed before any training.

Never move anything out of the test split: every published figure rests on it being unseen.
"""

import zlib
from typing import Literal

Split = Literal["train", "validation", "test"]

_PEOPLE: dict[str, Split] = {
    **dict.fromkeys(["court-04", "court-09", "court-13", "assist-04"], "test"),
    **dict.fromkeys(["life-16", "life-17", "life-18", "life-19", "life-20"], "test"),
    **dict.fromkeys(["court-02", "court-11", "life-13", "life-14", "life-15"], "validation"),
}
_SETS_SPLIT_BY_PERSON = {"court", "derived-upper-arm", "power-assist", "daily-life"}

# These sets hold one person each, so they are split by trial. Gravel is left out whole.
_TRIALS: dict[str, dict[str, Split]] = {
    "derived-hand-paths": {},
    "pushrim": {"level-1": "test", "ramp-1": "test"},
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


def split_of(dataset: str, person: str, trial: str) -> Split:
    """The split of one recording. A person in any other set is placed by a hash of their code."""
    if dataset in _TRIALS:
        return _TRIALS[dataset].get(trial, "train")
    if dataset in _SETS_SPLIT_BY_PERSON:
        return _PEOPLE.get(person, "train")
    fifth = zlib.crc32(person.encode()) % 5
    return "test" if fifth == 0 else "validation" if fifth == 1 else "train"
