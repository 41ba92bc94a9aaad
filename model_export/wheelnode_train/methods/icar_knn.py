"""Fu and others 2016: improved common average reference (ICAR), then nearest neighbours."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from wheelnode_train.corpus import Trial
from wheelnode_train.methods.method import (
    Codes,
    Finder,
    Floats,
    Found,
    Method,
    examples,
    scikit_learn,
)
from wheelnode_train.methods.phone import as_phone, forward_mps2, kalman, sample_vectors, segments

_SAMPLES_A_CLASS = 36
_STILL_ZEROED = 0.95
_IDENTICAL_ITEMS = 3
_RESOLUTION_MPS2 = 0.01  # Quantize as a phone does, or no readings would be identical.
_LARGE_MPS2 = 0.3


def icar(accel_mps2: Floats, is_still: Codes) -> Floats:
    """Applies ICAR, and returns the signal in segments of ten samples."""
    shifted = accel_mps2 - accel_mps2[is_still].mean()
    threshold = np.quantile(np.abs(shifted[is_still]), _STILL_ZEROED, method="higher")
    items = segments(shifted).copy()

    # Repeated values show a chair at rest on a floor with a different tilt.
    readings = np.sort(np.rint(items / _RESOLUTION_MPS2), axis=1)
    apart = _IDENTICAL_ITEMS - 1
    has_repeats = (readings[:, apart:] == readings[:, :-apart]).any(axis=1)
    items[has_repeats] -= items[has_repeats].mean(axis=1, keepdims=True)
    return np.where(np.abs(items) <= threshold, 0, items)


def features(items: Floats) -> Floats:
    """The paper's f1 to f7, for each segment."""
    terms = [
        items > 0,
        np.maximum(items, 0),
        items > _LARGE_MPS2,
        items == 0,
        items < 0,
        np.minimum(items, 0),
        items < -_LARGE_MPS2,
    ]
    return np.stack([term.sum(axis=1) for term in terms], axis=1)


def _vectors(trial: Trial, with_kalman: bool) -> tuple[Floats, Floats]:
    phone = as_phone(trial)
    items = icar(forward_mps2(trial), phone.is_still)
    if with_kalman:
        items = segments(kalman(items.ravel())).round(2)
    return segments(phone.time_s).mean(axis=1), features(items)


def learn(trials: Sequence[Trial], k: int, with_kalman: bool) -> Finder:
    describe = partial(_vectors, with_kalman=with_kalman)
    samples = sample_vectors(*examples(trials, "moving", describe), _SAMPLES_A_CLASS)
    voters = scikit_learn().neighbors.KNeighborsClassifier(k).fit(*samples)

    def find(trial: Trial) -> Found:
        time_s, vectors = describe(trial)
        return Found(time_s, {"moving": voters.predict(vectors)})

    return find


VARIANTS = tuple(
    Method(
        "icar-knn",
        f"k{k}{'-kalman' * with_kalman}",
        {"frame": "moving"},
        partial(learn, k=k, with_kalman=with_kalman),
    )
    for with_kalman in (False, True)
    for k in (3, 1, 5, 7)
)
