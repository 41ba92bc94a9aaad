"""Williams 2020: a small LSTM tells moving from still, in groups of ten jerks."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wheelnode_train.corpus import Trial
from wheelnode_train.methods import small_lstm
from wheelnode_train.methods.method import Codes, Finder, Floats, Found, Method, examples
from wheelnode_train.methods.phone import as_phone, jerk, segments, without_outliers

THRESHOLD_MPS2 = 0.25
_UNITS = 10
_VALIDATION_GROUPS = 100
_GROUPS_READ = 4


def groups_of(trial: Trial) -> Floats:
    return segments(without_outliers(jerk(as_phone(trial)), 2 * THRESHOLD_MPS2))


def threshold_labels(groups: Floats) -> Codes:
    """Each group takes its commonest label, and a lone group then takes its neighbours'."""
    labels = (groups > THRESHOLD_MPS2).mean(axis=1) >= 0.5
    for at in range(1, len(labels) - 1):
        if labels[at - 1] == labels[at + 1]:
            labels[at] = labels[at - 1]
    return np.asarray(labels)


def _sequences(trial: Trial, from_truth: bool) -> tuple[Floats, Floats]:
    """The LSTM's input sequences: each group of jerks, after the few before it.

    Learning the true labels needs the jerks' sizes, and not just whether they pass the threshold.
    """
    groups = groups_of(trial) / THRESHOLD_MPS2
    inputs = np.log(groups + 0.05) if from_truth else np.where(groups > 1, 1.0, -1.0)
    padded = np.pad(inputs, ((_GROUPS_READ - 1, 0), (0, 0)), mode="edge")
    sequences = sliding_window_view(padded, _GROUPS_READ, axis=0).swapaxes(1, 2)
    return segments(as_phone(trial).time_s).mean(axis=1), sequences


def _own_labels(trial: Trial) -> Codes:
    return threshold_labels(groups_of(trial))


def learn(trials: Sequence[Trial], from_truth: bool) -> Finder:
    describe = partial(_sequences, from_truth=from_truth)
    sequences, labels = examples(trials, "moving", describe, None if from_truth else _own_labels)
    weights = small_lstm.fit(sequences, labels.astype(float), _UNITS, _VALIDATION_GROUPS)

    def find(trial: Trial) -> Found:
        time_s, sequences = describe(trial)
        moving = small_lstm.logits(weights, sequences) > 0
        own_labels = None if from_truth else _own_labels(trial)
        return Found(time_s, {"moving": moving}, own_labels=own_labels)

    return find


_TELLS = dict.fromkeys(["wheel", "frame", "wrist"], "moving")
VARIANTS = (
    Method("jerk-lstm", "threshold-labels", _TELLS, partial(learn, from_truth=False)),
    Method("jerk-lstm", "true-labels", _TELLS, partial(learn, from_truth=True)),
)
