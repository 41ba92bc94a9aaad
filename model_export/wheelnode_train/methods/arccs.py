"""Holloway and others (ARCCS): push style at the wrist, and attendant pushing at the wheel."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS, Samples
from wheelnode_train import augment, metrics
from wheelnode_train.corpus import MODEL_FOR, Trial
from wheelnode_train.methods import madgwick
from wheelnode_train.methods.method import (
    CLASSES,
    CannotLearnError,
    CannotRunError,
    Codes,
    Finder,
    Floats,
    Found,
    Method,
    examples,
    once_a_trial,
    scikit_learn,
)

TELLS = {"wheel": "propulsion", "wrist": "style"}
_CHANNELS = [*ACCEL_COLUMNS, *GYRO_COLUMNS, "roll_deg", "pitch_deg", "yaw_deg"]
FEATURES = [f"{channel}_{measure}" for channel in _CHANNELS for measure in ("mean", "sd")]
_RATE_HZ = 50
_WINDOW = 3 * _RATE_HZ
_HOP = _RATE_HZ // 2
_FOLDS = 10
_MOST_WINDOWS_A_CLASS = 1000  # An SVM's training time grows faster than its data.

_CLASSIFIERS = ("svm", "bayes")


def _classifier(name: str) -> Any:  # noqa: ANN401
    learn = scikit_learn()
    if name == "bayes":
        return learn.naive_bayes.GaussianNB()
    return learn.pipeline.make_pipeline(learn.preprocessing.StandardScaler(), learn.svm.SVC(C=10))


def _common_axes(samples: Samples, is_on_wheel: bool) -> Floats:
    """Axes with z along the main rotation, as the paper's sensor had a fixed orientation."""
    if samples.gyro_dps is None:
        axes = np.linalg.eigh(np.cov(samples.accel_g.T))[1][:, ::-1]
    else:
        axes = np.linalg.eigh(samples.gyro_dps.T @ samples.gyro_dps)[1]
    leaning = samples.gyro_dps if is_on_wheel and samples.gyro_dps is not None else samples.accel_g
    x = axes[:, 0] * np.copysign(1, samples.accel_g.mean(axis=0) @ axes[:, 0])
    z = axes[:, 2] * np.copysign(1, leaning.mean(axis=0) @ axes[:, 2])
    return np.stack([x, np.cross(z, x), z], axis=1)


@once_a_trial
def _windows(trial: Trial) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each channel: 18 features, or 6 with no gyro."""
    samples = augment.at_rate(trial.samples, _RATE_HZ)
    if len(samples.time_s) < _WINDOW:
        raise CannotRunError(f"it needs {_WINDOW // _RATE_HZ} s of samples at least")
    axes = _common_axes(samples, trial.place == "wheel")
    channels = samples.accel_g @ axes
    if samples.gyro_dps is not None:
        gyro_dps = samples.gyro_dps @ axes
        angles_deg = madgwick.angles_deg(channels, gyro_dps, _RATE_HZ)
        channels = np.hstack([channels, gyro_dps, angles_deg])
    windows = sliding_window_view(channels, _WINDOW, axis=0)[::_HOP]
    features = np.stack([windows.mean(axis=2), windows.std(axis=2)], axis=2)
    return samples.time_s[_WINDOW // 2 :: _HOP][: len(windows)], features.reshape(len(windows), -1)


def _vectors(trial: Trial, with_gyro: bool) -> tuple[Floats, Floats]:
    if with_gyro and trial.samples.gyro_dps is None:
        raise CannotRunError("it needs a gyro")
    time_s, features = _windows(trial)
    return time_s, features if with_gyro else features[:, : 2 * len(ACCEL_COLUMNS)]


def _label(trials: Sequence[Trial]) -> str:
    return TELLS[MODEL_FOR[trials[0].place]]


def _examples(trials: Sequence[Trial], with_gyro: bool) -> tuple[Floats, Codes]:
    """Training examples, balanced across the classes as in the paper."""
    label = _label(trials)
    labelled = [trial for trial in trials if label in trial.reference]
    vectors, classes = examples(labelled, label, partial(_vectors, with_gyro=with_gyro))
    present, counts = np.unique(classes, return_counts=True)
    count = min(counts.min(), _MOST_WINDOWS_A_CLASS)
    if count < _FOLDS:
        raise CannotLearnError(f"the training data has too little of one {label}")
    rng = np.random.default_rng(0)
    kept = np.ravel([rng.choice(np.flatnonzero(classes == c), count, False) for c in present])
    return vectors[kept], classes[kept]


def learn(trials: Sequence[Trial], classifier: str, with_gyro: bool) -> Finder:
    fitted = _classifier(classifier).fit(*_examples(trials, with_gyro))

    def find(trial: Trial) -> Found:
        time_s, vectors = _vectors(trial, with_gyro)
        return Found(time_s, {_label([trial]): fitted.predict(vectors)})

    return find


def ten_fold(trials: Sequence[Trial], classifier: str, with_gyro: bool) -> metrics.Counts:
    """The paper's ten-fold test, in which overlapping windows leak between training and test."""
    vectors, classes = _examples(trials, with_gyro)
    selection = scikit_learn().model_selection
    folds = selection.StratifiedKFold(_FOLDS, shuffle=True, random_state=0)
    found = selection.cross_val_predict(_classifier(classifier), vectors, classes, cv=folds)
    return metrics.confusion(classes.astype(float), found, classes.max() + 1)


def arff(trials: Sequence[Trial]) -> str:
    """Every labelled window, for WEKA."""
    label = _label(trials)
    vectors, classes = examples(trials, label, partial(_vectors, with_gyro=True))
    lines = [
        f"@relation arccs-{label}",
        *(f"@attribute {name} numeric" for name in FEATURES),
        f"@attribute {label} {{{','.join(CLASSES[label])}}}",
        "@data",
    ]
    for vector, code in zip(vectors, classes, strict=True):
        lines.append(",".join([*(f"{value:.6g}" for value in vector), CLASSES[label][code]]))
    return "\n".join(lines) + "\n"


VARIANTS = tuple(
    Method(
        "arccs",
        classifier + ("-no-gyro" if not with_gyro else ""),
        TELLS,
        partial(learn, classifier=classifier, with_gyro=with_gyro),
        ten_fold=partial(ten_fold, classifier=classifier, with_gyro=with_gyro),
    )
    for with_gyro in (True, False)
    for classifier in _CLASSIFIERS
)
