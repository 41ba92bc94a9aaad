"""What a method is, what it finds, and the truth that it learns from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode.analysis.features import STEP_S
from wheelnode.analysis.sample_batches import UG_PER_COUNT
from wheelnode.errors import InputError
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats.totals import MANOEUVRES, STYLES
from wheelnode_train import metrics
from wheelnode_train.corpus import GRID_S, Trial
from wheelnode_train.targets import reference_at

Floats = NDArray[np.floating]
Codes = NDArray[Any]
_Result = TypeVar("_Result")

CLASSES: dict[str, Sequence[str]] = {
    "moving": ("still", "moving"),
    "manoeuvre": MANOEUVRES,
    "propulsion": ("self", "attendant"),
    "style": STYLES[:-1],
}
_DEFAULTS = CoreSettings(UG_PER_COUNT, 0)
PAUSE_S = _DEFAULTS.pause_ms / 1000
MIN_BOUT_S = _DEFAULTS.min_bout_ms / 1000


class CannotRunError(InputError):
    """Its message is a reason, in lower case, which the caller puts into a sentence or a table."""


def scikit_learn() -> ModuleType:
    try:
        return import_module("sklearn")
    except ModuleNotFoundError as error:
        raise CannotRunError(
            "scikit-learn is not installed (in the checkout, pip install '.[methods]')"
        ) from error


class CannotLearnError(CannotRunError):
    """The method cannot learn from this training data, but may from other data."""


@dataclass(frozen=True)
class Found:
    """`classes` holds indexes into CLASSES, for the segments whose middles are at `time_s`."""

    time_s: Floats
    classes: Mapping[str, Codes] = field(default_factory=dict)
    pushes_s: Floats | None = None
    wheel_travel_m: float | None = None
    # Moving or still, for a paper that derives its labels from its own input.
    own_labels: Codes | None = None

    def at(self, label: str, time_s: Floats) -> Codes:
        return self.classes[label][nearest(self.time_s, time_s)]


Finder = Callable[[Trial], Found]


@dataclass(frozen=True, eq=False)
class Method:
    """A published method. `tells` maps each mount that it can read to its main label.

    `learn` makes the finder from labelled trials, which an untrained method ignores. `ten_fold`
    gives the confusion of a paper that shuffles its windows into folds.
    """

    name: str
    variant: str
    tells: Mapping[str, str]
    learn: Callable[[Sequence[Trial]], Finder]
    is_trained: bool = True
    ten_fold: Callable[[Sequence[Trial]], metrics.Counts] | None = None

    @property
    def title(self) -> str:
        return f"{self.name}:{self.variant}" if self.variant else self.name

    def require_mount(self, mount: str) -> None:
        if mount not in self.tells:
            raise CannotRunError(f"it needs a sensor on the {' or '.join(self.tells)}")


def once_a_trial(prepare: Callable[[Trial], _Result]) -> Callable[[Trial], _Result]:
    """Caches a function's result for each trial, so that variants and folds share the work."""
    known: WeakKeyDictionary[Trial, _Result] = WeakKeyDictionary()

    @wraps(prepare)
    def prepared(trial: Trial) -> _Result:
        if trial not in known:
            known[trial] = prepare(trial)
        return known[trial]

    return prepared


def nearest(grid_s: Floats, time_s: Floats) -> NDArray[np.intp]:
    return np.searchsorted((grid_s[1:] + grid_s[:-1]) / 2, time_s)


def step_times_s(trial: Trial) -> Floats:
    return np.arange(STEP_S / 2, trial.samples.time_s[-1] + STEP_S / 2, STEP_S)


@once_a_trial
def _manoeuvres_by_rule(trial: Trial) -> Floats:
    return metrics.true_manoeuvres(trial.reference, step_times_s(trial))


def true_classes(trial: Trial, label: str, time_s: Floats) -> Floats:
    """Indexes into CLASSES, and NaN where the reference names none of them."""
    reference = trial.reference
    if label == "manoeuvre" and label not in reference:
        return _manoeuvres_by_rule(trial)[nearest(step_times_s(trial), time_s)]
    moving = np.rint(reference_at(reference, "moving", time_s))
    if label == "moving":
        return moving
    if label not in reference:
        return np.full(len(time_s), np.nan)
    grid_s = reference["time_s"].to_numpy()
    at = nearest(grid_s, time_s)
    codes = pd.Index(CLASSES[label]).get_indexer(pd.Index(reference[label].iloc[at], dtype=object))
    is_known = (codes >= 0) & (np.abs(grid_s[at] - time_s) < 3 * GRID_S)
    return np.where(is_known & ((moving != 0) | (label == "manoeuvre")), codes, np.nan)


def examples(
    trials: Sequence[Trial],
    label: str,
    describe: Callable[[Trial], tuple[Floats, Floats]],
    own_labels: Callable[[Trial], Codes] | None = None,
) -> tuple[Floats, Codes]:
    """Every labelled vector, and its class. `describe` gives a trial's times and vectors."""
    vectors, classes = [], []
    for trial in trials:
        try:
            time_s, described = describe(trial)
        except CannotRunError:
            continue
        true = own_labels(trial) if own_labels else true_classes(trial, label, time_s)
        vectors.append(described[~np.isnan(true)])
        classes.append(true[~np.isnan(true)].astype(int))
    if not classes or len(np.unique(np.concatenate(classes))) < 2:
        raise CannotLearnError(f"the training data lacks two classes of {label}")
    return np.concatenate(vectors), np.concatenate(classes)


def bouts_s(
    time_s: Floats, moving: Codes, pause_s: float = PAUSE_S, min_bout_s: float = MIN_BOUT_S
) -> Floats:
    """Each bout's start and end, by one rule for every method and the reference."""
    moving_s = time_s[moving > 0]
    if not len(moving_s):
        return np.empty((0, 2))
    breaks = np.flatnonzero(np.diff(moving_s) - STEP_S >= pause_s)
    starts_s, ends_s = moving_s[np.r_[0, breaks + 1]], moving_s[np.r_[breaks, -1]]
    found_s = np.stack([starts_s - STEP_S / 2, ends_s + STEP_S / 2], axis=1)
    return np.asarray(found_s[found_s[:, 1] - found_s[:, 0] >= min_bout_s])
