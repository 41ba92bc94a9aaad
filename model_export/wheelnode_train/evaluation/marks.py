"""Scores what a method found in a trial, and combines many trials' results into figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode.analysis.features import STEP_S
from wheelnode_train import metrics, scoring
from wheelnode_train.methods.method import CLASSES, Floats, Found, bouts_s, true_classes
from wheelnode_train.scoring import Scored

# Raw results by what was compared: confusion matrices or (true, found) pairs, stacked on axis 0.
Marks = dict[str, NDArray[Any]]

_LABELLED_FOR_BOUTS = 0.95  # With less of a trial labelled, its bouts are not known.
_RESAMPLES = 400


def _accuracy(matrices: NDArray[Any]) -> float:
    return metrics.accuracy(matrices.sum(axis=0))


def _balanced(matrices: NDArray[Any]) -> float | None:
    matrix = matrices.sum(axis=0)
    return metrics.balanced_accuracy(matrix) if np.count_nonzero(matrix.sum(axis=1)) > 1 else None


def _count_error(pairs: NDArray[Any]) -> float | None:
    return metrics.count_error(pairs) if pairs[:, 0].any() else None


def _mean_error(pairs: NDArray[Any]) -> float:
    return float(np.mean(np.abs(pairs[:, 1] / pairs[:, 0] - 1)))


@dataclass(frozen=True)
class Measure:
    title: str
    marks: str
    work_out: Callable[[NDArray[Any]], float | None]


# All are fractions of 1. Less is better in those whose names end in `error`.
MEASURES = {
    "time_accuracy": Measure("Time right", "moving", _accuracy),
    "balanced_accuracy": Measure("Balanced", "moving", _balanced),
    "bout_count_error": Measure("Bout count error", "bouts", _count_error),
    "bout_length_error": Measure("Bout length error", "bout_s", _mean_error),
    "moving_time_error": Measure("Moving time error", "moving_s", _count_error),
    "push_error": Measure("Push error", "pushes", _count_error),
    "distance_error": Measure("Distance error", "distance_m", _count_error),
    "wheel_travel_error": Measure("Wheel travel error", "wheel_travel_m", _count_error),
    "manoeuvre_accuracy": Measure("Manoeuvres", "manoeuvre", _balanced),
    "propulsion_accuracy": Measure("Self or attendant", "propulsion", _accuracy),
    "style_accuracy": Measure("Style", "style", _accuracy),
    "own_label_accuracy": Measure("Against its own labels", "own_labels", _accuracy),
    "ten_fold_accuracy": Measure("Ten-fold", "ten_fold", _accuracy),
}


def bout_lengths_s(true_s: Floats, found_s: Floats) -> Floats:
    """Each true bout's length, and that of the found one that overlaps it most, or 0."""
    pairs = []
    for start_s, end_s in true_s:
        overlaps_s = np.minimum(found_s[:, 1], end_s) - np.maximum(found_s[:, 0], start_s)
        match_s = found_s[overlaps_s.argmax()] if (overlaps_s > 0).any() else np.zeros(2)
        pairs.append((end_s - start_s, match_s[1] - match_s[0]))
    return np.array(pairs).reshape(-1, 2)


def _mark_bouts(time_s: Floats, true: Floats, found_s: Floats) -> Marks:
    """Compares true and found bouts, between the first labelled step and the last."""
    known = np.flatnonzero(~np.isnan(true))
    if len(known) < _LABELLED_FOR_BOUTS * (np.ptp(known) + 1):
        return {}
    true_s = bouts_s(time_s, true)
    found_s = found_s.clip(time_s[known[0]] - STEP_S / 2, time_s[known[-1]] + STEP_S / 2)
    found_s = found_s[found_s[:, 1] > found_s[:, 0]]
    counts = np.array([(len(true_s), len(found_s))])
    return {"bouts": counts, "bout_s": bout_lengths_s(true_s, found_s)}


def _tells_manoeuvres(core: Scored) -> bool:
    return "manoeuvre" in core.trial.reference or bool(scoring.manoeuvre_confusion([core]).any())


def mark(core: Scored, found: Found, found_bouts_s: Floats | None = None) -> Marks:
    """Scores at the core's steps, so that every method is scored over the same time."""
    trial, time_s = core.trial, core.step_times_s
    marks: dict[str, Any] = {}
    for label in found.classes:
        true = true_classes(trial, label, time_s)
        is_known = ~np.isnan(true)
        if not is_known.any() or (label == "manoeuvre" and not _tells_manoeuvres(core)):
            continue
        told = found.at(label, time_s)
        # One class more, for an answer that is none of them.
        marks[label] = [metrics.confusion(true, told, len(CLASSES[label]) + 1)]
        if label == "moving":
            marks["moving_s"] = [(np.nansum(true) * STEP_S, told[is_known].sum() * STEP_S)]
            told_s = bouts_s(time_s, told) if found_bouts_s is None else found_bouts_s
            marks |= _mark_bouts(time_s, true, told_s)
    if found.own_labels is not None:
        own = found.own_labels.astype(float)
        marks["own_labels"] = [metrics.confusion(own, found.classes["moving"], 2)]
    if found.pushes_s is not None:
        marks["pushes"] = [
            each[:2] for each in metrics.push_counts(trial.reference, found.pushes_s)
        ]
    if found.wheel_travel_m is not None:
        pairs = scoring.distance_pairs([core], "wheel_travel_m")
        marks["wheel_travel_m"] = [(true_m, found.wheel_travel_m) for true_m, _ in pairs]
    return {name: np.array(values) for name, values in marks.items() if len(values)}


def mark_core(core: Scored) -> Marks:
    analysis, time_s = core.analysis, core.step_times_s
    classes = {"moving": analysis.epochs["moving"].to_numpy()}
    if analysis.summary["spot_turns"] is not None:
        classes["manoeuvre"] = analysis.epochs["manoeuvre"].cat.codes.to_numpy()
    for label, measure in (("propulsion", "self_s"), ("style", "arc_pushes")):
        if label in analysis.stretches and analysis.summary[measure] is not None:
            names = CLASSES[label]
            classes[label] = np.full(len(time_s), len(names))
            for *span_s, verdict in analysis.stretches[["start_s", "end_s", label]].to_numpy():
                if verdict in names:
                    classes[label][slice(*np.searchsorted(time_s, span_s))] = names.index(verdict)
    pushes_s = None if analysis.summary["pushes"] is None else core.push_times_s
    found = Found(time_s, classes, pushes_s, analysis.summary["wheel_travel_m"])
    marks = mark(core, found, analysis.bouts[["start_s", "end_s"]].to_numpy(float))
    for measure in ("distance_m", "estimated_distance_m"):
        if pairs := scoring.distance_pairs([core], measure):
            marks["distance_m"] = np.array(pairs)
    return marks


def merged(parts: Iterable[Marks]) -> Marks:
    lists: dict[str, list[NDArray[Any]]] = {}
    for part in parts:
        for name, values in part.items():
            lists.setdefault(name, []).append(values)
    return {name: np.concatenate(values) for name, values in lists.items()}


def figures(marks: Marks) -> dict[str, float]:
    found = {n: m.work_out(marks[m.marks]) for n, m in MEASURES.items() if m.marks in marks}
    return {name: value for name, value in found.items() if value is not None}


def intervals(people: Sequence[Marks]) -> dict[str, tuple[float, float]]:
    """The middle 95% of each figure, drawing people with replacement. One person gives none."""
    draws = np.random.default_rng(0).integers(len(people), size=(_RESAMPLES, len(people)))
    distinct, repeats = np.unique(np.sort(draws, axis=1), axis=0, return_counts=True)
    values: dict[str, list[float]] = {}
    for draw, count in zip(distinct, repeats, strict=True):
        for name, value in figures(merged(people[person] for person in draw)).items():
            values.setdefault(name, []).extend([value] * count)
    return {
        name: (float(np.percentile(drawn, 2.5)), float(np.percentile(drawn, 97.5)))
        for name, drawn in values.items()
        if sum(MEASURES[name].marks in marks for marks in people) > 1
    }
