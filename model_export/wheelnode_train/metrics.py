"""Compares what a method found with a trial's reference. Every figure is made from these."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode.simulation.reference import spans
from wheelnode_train.corpus import GRID_S
from wheelnode_train.targets import label_manoeuvres, push_times_s, reference_at

Floats = NDArray[np.floating]
Counts = NDArray[np.int64]

PUSH_TOLERANCE_S = 0.2


def confusion(truth: Floats, found: NDArray[np.generic], classes: int) -> Counts:
    """Rows are the truth. Where that is NaN, nothing is counted."""
    known = ~np.isnan(truth)
    cells = np.rint(truth[known]).astype(int) * classes + found[known].astype(int)
    return np.bincount(cells, minlength=classes**2).reshape(classes, classes)


def accuracy(matrix: Counts) -> float:
    return float(np.trace(matrix) / matrix.sum())


def balanced_accuracy(matrix: Counts) -> float:
    """The mean recall of the classes that occur."""
    totals = matrix.sum(axis=1)
    return float(np.mean(np.diag(matrix)[totals > 0] / totals[totals > 0]))


def count_error(pairs: Iterable[tuple[float, float]]) -> float:
    """From pairs of true and found: the sum of the absolute miscounts, over the true total."""
    true, found = np.array(list(pairs), float).reshape(-1, 2).T
    return float(np.abs(found - true).sum() / true.sum())


def moving_confusion(
    reference: pd.DataFrame, time_s: Floats, moving: NDArray[np.generic]
) -> Counts:
    return confusion(reference_at(reference, "moving", time_s), moving, 2)


def true_manoeuvres(reference: pd.DataFrame, time_s: Floats) -> Floats:
    """At consecutive steps of the core; NaN where the reference does not tell."""
    columns = [reference_at(reference, name, time_s) for name in ("speed_mps", "yaw_dps", "moving")]
    known = ~np.isnan(sum(columns))
    labels = np.full(len(time_s), np.nan)
    labels[known] = label_manoeuvres(*(column[known] for column in columns))
    return labels


def _spans_s(reference: pd.DataFrame, column: str) -> Floats:
    if column not in reference:
        return np.empty((0, 2))
    edges = spans(reference[column].to_numpy() > 0)
    time_s = reference["time_s"].to_numpy()
    return np.column_stack([time_s[edges[:, 0]] - GRID_S / 2, time_s[edges[:, 1] - 1] + GRID_S / 2])


def push_counts(reference: pd.DataFrame, found_s: Floats) -> list[tuple[int, int, float]]:
    """For each stretch whose pushes are all labelled: true, found, and the cadence a minute."""
    true_s = push_times_s(reference)
    counts = []
    for start_s, end_s in _spans_s(reference, "push_scored"):
        inside_s = true_s[(true_s >= start_s) & (true_s < end_s)]
        cadence = 60 / np.median(np.diff(inside_s)) if len(inside_s) > 1 else np.nan
        found = int(((found_s >= start_s) & (found_s < end_s)).sum())
        counts.append((len(inside_s), found, float(cadence)))
    return counts


def match_contacts(reference: pd.DataFrame, found_s: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Each true push's rim contact, and the found push within 0.2 s of it, or -1. One to one."""
    contacts_s = _spans_s(reference, "contact")
    true_s = push_times_s(reference)
    pushed_s, matches = np.empty((len(true_s), 2)), np.full(len(true_s), -1)
    for push, time_s in enumerate(true_s):
        around = contacts_s[(contacts_s[:, 0] <= time_s) & (time_s <= contacts_s[:, 1])]
        start_s, end_s = pushed_s[push] = around[0] if len(around) else (time_s, time_s)
        is_near = (found_s >= start_s - PUSH_TOLERANCE_S) & (found_s <= end_s + PUSH_TOLERANCE_S)
        free = np.setdiff1d(np.flatnonzero(is_near), matches)
        if len(free):
            matches[push] = free[np.abs(found_s[free] - time_s).argmin()]
    return pushed_s, matches
