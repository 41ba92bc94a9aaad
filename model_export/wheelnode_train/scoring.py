"""Scores a model through the int8 core, exactly as `wheelnode analyze` runs it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from wheelnode.analysis.analyze import analysis_of
from wheelnode.analysis.features import STEP_S
from wheelnode.analysis.measures import classes_in
from wheelnode.analysis.request import Request
from wheelnode.analysis.result import Analysis
from wheelnode.readers.labels import CLASS
from wheelnode.recording import Samples
from wheelnode_fw.core.settings import SIDES
from wheelnode_fw.formats.totals import MANOEUVRES
from wheelnode_train import augment, metrics
from wheelnode_train.corpus import MODEL_FOR, Trial
from wheelnode_train.targets import in_spin, reference_at

_FEWEST_SPIN_PUSHES = 30

Figures = dict[str, float]
Condition = Callable[[Trial, np.random.Generator], Samples]


@dataclass(frozen=True)
class Scored:
    """`offset_s` takes the analysis's times to the reference's clock."""

    trial: Trial
    analysis: Analysis
    offset_s: float

    @property
    def step_times_s(self) -> metrics.Floats:
        return np.asarray(self.analysis.epochs["time_s"].to_numpy() + self.offset_s)

    @property
    def push_times_s(self) -> metrics.Floats:
        return np.asarray(self.analysis.pushes["time_s"].to_numpy() + self.offset_s)

    def truth(self, column: str) -> metrics.Floats:
        return reference_at(self.trial.reference, column, self.step_times_s)


def as_recorded(trial: Trial, _rng: np.random.Generator) -> Samples:
    return trial.samples


def turned(trial: Trial, rng: np.random.Generator) -> Samples:
    return augment.turned(trial.samples, rng)


def started_mid_movement(trial: Trial, rng: np.random.Generator) -> Samples:
    """Crops the trial to start at a random moment in the first half of its movement."""
    reference = trial.reference
    if "moving" not in reference:
        return trial.samples
    moving_s = reference["time_s"][reference["moving"] > 0].to_numpy()
    if len(moving_s) < 2:
        return trial.samples
    return augment.cropped(trial.samples, rng.choice(moving_s[: len(moving_s) // 2]))


def like_a_phone(trial: Trial, _rng: np.random.Generator) -> Samples:
    return augment.without_gyro(augment.at_rate(trial.samples, 15))


def like_a_phone_without_gravity(trial: Trial, rng: np.random.Generator) -> Samples:
    flat = augment.without_gravity(trial.samples, MODEL_FOR[trial.place])
    return like_a_phone(trial.with_samples(flat), rng)


def like_the_daily_life_watch(trial: Trial, rng: np.random.Generator) -> Samples:
    """Turned at random, at 20 Hz, clipped at 2 g, and started in mid-movement."""
    samples = augment.turned(started_mid_movement(trial, rng), rng)
    return augment.clipped(augment.at_rate(samples, 20), range_g=2)


def without_gyro(trial: Trial, _rng: np.random.Generator) -> Samples:
    return augment.without_gyro(trial.samples)


def gyro_clipped(trial: Trial, _rng: np.random.Generator) -> Samples:
    return augment.clipped(trial.samples, range_dps=250 if trial.dataset == "court" else 125)


def run(
    trials: Iterable[Trial], model: bytes | None = None, condition: Condition = as_recorded
) -> list[Scored]:
    """With the shipped model, unless one is given. The core is told the chair, and not the side."""
    rng = np.random.default_rng(0)
    scored = []
    for trial in trials:
        samples = condition(trial, rng)
        offset_s = float(samples.time_s[0])
        from_zero = Samples(
            samples.time_s - offset_s, samples.accel_g, samples.gyro_dps, samples.pressure_pa
        )
        chair = trial.chair
        request = Request(MODEL_FOR[trial.place], None, chair.wheel_diameter_m, chair.track_m)
        recording = trial.with_samples(from_zero).recording()
        analysis = analysis_of(recording, request.with_model(model), None, checks_mount=False)
        scored.append(Scored(trial, analysis, offset_s))
    return scored


def moving_figures(scored: Sequence[Scored]) -> Figures:
    matrix = sum(
        metrics.moving_confusion(
            s.trial.reference, s.step_times_s, s.analysis.epochs["moving"].to_numpy()
        )
        for s in scored
    )
    if not np.sum(matrix):
        return {}
    assert isinstance(matrix, np.ndarray)
    if not matrix[1].sum():
        return {"false movement": 1 - metrics.accuracy(matrix)}
    return {
        "moving": metrics.accuracy(matrix),
        "moving, balanced": metrics.balanced_accuracy(matrix),
    }


def push_counts(scored: Sequence[Scored]) -> list[tuple[int, int, float]]:
    """Labels before a late start are left out."""
    counts = []
    for s in scored:
        if s.analysis.summary["pushes"] is not None:
            reference = s.trial.reference
            seen = reference[reference["time_s"] >= s.offset_s] if s.offset_s else reference
            counts += metrics.push_counts(seen, s.push_times_s)
    return counts


def push_figures(scored: Sequence[Scored]) -> Figures:
    counts = push_counts(scored)
    if not counts:
        return {}
    if not sum(true for true, _, _ in counts):
        hours = sum(s.analysis.summary["recorded_s"] for s in scored) / 3600
        return {"false pushes an hour": sum(found for _, found, _ in counts) / hours}
    return {"push error": metrics.count_error((true, found) for true, found, _ in counts)}


def unlabelled_push_figures(scored: Sequence[Scored]) -> Figures:
    """The share of found pushes that labels cover, and of spot-turn pushes found while slowing."""
    counts = push_counts(scored)
    if not sum(true for true, _, _ in counts):
        return {}
    found = sum(len(s.push_times_s) for s in scored)
    figures = {"pushes scored": sum(count for _, count, _ in counts) / max(found, 1)}
    spins, slowing = np.hstack([in_spin(s.trial.reference, s.push_times_s) for s in scored])
    if scored[0].trial.place == "wheel" and spins.sum() >= _FEWEST_SPIN_PUSHES:
        figures["spin pushes while slowing"] = slowing.sum() / spins.sum()
    return figures


def timing_figures(scored: Sequence[Scored]) -> Figures:
    """Only where the hand's contact with the rim is known, and every push is labelled."""
    true = found = matched = 0
    hand_on_s: list[float] = []
    for s in scored:
        reference = s.trial.reference
        is_whole = "push_scored" in reference and (reference["push_scored"] == 1).all()
        if s.trial.place == "wheel" and "contact" in reference and is_whole:
            contacts_s, matches = metrics.match_contacts(reference, s.push_times_s)
            hits = matches >= 0
            true, found, matched = (
                true + len(hits),
                found + len(s.push_times_s),
                matched + hits.sum(),
            )
            on_s = s.analysis.pushes["hand_on_s"].to_numpy()[matches[hits]] + s.offset_s
            hand_on_s += list(np.abs(on_s - contacts_s[hits, 0])[~np.isnan(on_s)])
    if not hand_on_s:
        return {}
    return {"push F1": 2 * matched / (true + found), "hand-on error, s": float(np.mean(hand_on_s))}


def distance_pairs(scored: Sequence[Scored], measure: str) -> list[tuple[float, float]]:
    """True and found, for the trials that the reference covers and in which the chair travels."""
    pairs = []
    for s in scored:
        speed_mps, found_m = s.truth("speed_mps"), s.analysis.summary[measure]
        if (
            found_m is None
            or s.trial.clipped
            or np.isnan(speed_mps[s.analysis.epochs["moving"]]).sum() > 3
        ):
            continue
        if measure == "wheel_travel_m" and s.trial.chair.track_m:
            if s.trial.chair.side not in SIDES:
                continue  # In a turn, the two wheels travel differently.
            lever_m = s.trial.chair.track_m / (2 if s.trial.chair.side == "right" else -2)
            speed_mps = speed_mps + np.radians(s.truth("yaw_dps")) * lever_m
        elif measure == "wheel_travel_m" and s.trial.dataset != "pushrim":
            continue
        elif measure != "wheel_travel_m" and s.trial.dataset == "pushrim":
            continue  # Its encoder gives the wheel's own travel.
        if (true_m := float(np.nansum(np.abs(speed_mps)) * STEP_S)) > 1:
            pairs.append((true_m, found_m))
    return pairs


def distance_figures(scored: Sequence[Scored]) -> Figures:
    names = {
        "distance_m": "distance error",
        "wheel_travel_m": "wheel travel error",
        "estimated_distance_m": "distance error",
    }
    pairs = {measure: distance_pairs(scored, measure) for measure in names}
    return {names[measure]: metrics.count_error(found) for measure, found in pairs.items() if found}


def _tells_direction(s: Scored) -> bool:
    """Whether the trial's turns can be scored.

    The frame sensor of `surfaces` is mirrored, and a clipped wheel gyro spoils a reference.
    """
    is_mirrored = s.trial.dataset == "surfaces" and s.trial.place == "frame"
    return s.analysis.summary["turns"] is not None and not is_mirrored and not s.trial.clipped


def yaw_figures(scored: Sequence[Scored]) -> Figures:
    pairs = [
        np.stack([s.truth("yaw_dps"), s.analysis.epochs["yaw_dps"], s.truth("moving")])
        for s in scored
        if _tells_direction(s) and s.trial.place == "wheel"
    ]
    columns = np.concatenate(pairs, axis=1) if pairs else np.empty((3, 0))
    true, found, moving = columns[:, ~np.isnan(columns).any(axis=0)]
    if not np.any(true * moving):
        return {}
    return {
        "yaw RMS error": float(np.sqrt(np.mean((found - true) ** 2) / np.mean(true**2))),
        "total angle error": float(abs(np.abs(found) @ moving / (np.abs(true) @ moving) - 1)),
    }


def manoeuvre_confusion(scored: Sequence[Scored]) -> metrics.Counts:
    matrix = np.zeros((len(MANOEUVRES),) * 2, np.int64)
    for s in scored:
        if _tells_direction(s) and s.analysis.summary["spot_turns"] is not None:
            true = metrics.true_manoeuvres(s.trial.reference, s.step_times_s)
            found = s.analysis.epochs["manoeuvre"].cat.codes.to_numpy()
            matrix += metrics.confusion(true, found, len(MANOEUVRES))
    return matrix


def manoeuvre_figures(scored: Sequence[Scored]) -> Figures:
    matrix = manoeuvre_confusion(scored)
    return {"manoeuvres": metrics.balanced_accuracy(matrix)} if matrix.sum() else {}


def stretch_figures(scored: Sequence[Scored], column: str) -> Figures:
    """Shares of the labelled time in stretches. `column` is propulsion or style."""
    right = unsure = labelled = driven = taken_for_self = 0
    for s in scored:
        reference, stretches = s.trial.reference, s.analysis.stretches
        if column not in reference or column not in stretches:
            continue
        for start_s, end_s, verdict in stretches[["start_s", "end_s", column]].dropna().to_numpy():
            inside = reference["time_s"].between(start_s + s.offset_s, end_s + s.offset_s)
            if "moving" in reference:
                inside &= reference["moving"] > 0
            labels = reference[column][inside].dropna().astype(str)
            labelled += (count := int((labels != "none").sum()))
            right += int((labels == verdict).sum())
            unsure += count * (verdict == "unsure")
            driven += (count := int(labels.isin(["attendant", "motor"]).sum()))
            taken_for_self += count * (verdict == "self")
    if not labelled:
        return {}
    figures = {column: right / labelled, f"{column}, unsure": unsure / labelled}
    return figures | ({"driven, but called self": taken_for_self / driven} if driven else {})


def class_figures(scored: Sequence[Scored]) -> Figures:
    """The F1 by time of each of the model's own classes, over the time that has a class label."""
    labelled = [s for s in scored if CLASS in s.trial.reference]
    figures = {}
    for measure in classes_in(labelled[0].analysis.record.totals)[::2] if labelled else ():
        both = either = 0
        for s in labelled:
            known = s.trial.reference.dropna(subset=CLASS)
            episodes = s.analysis.episodes[s.analysis.episodes["class"] == measure.own_class]
            edges_s = episodes[["start_s", "end_s"]].to_numpy().ravel() + s.offset_s
            found = edges_s.searchsorted(known["time_s"]) % 2 == 1
            true = (known[CLASS] == measure.own_class).to_numpy()
            both, either = both + (found & true).sum(), either + found.sum() + true.sum()
        figures[f"{measure.own_class} F1"] = float(2 * both / max(either, 1))
    return figures


def figures(scored: Sequence[Scored]) -> Figures:
    """Every figure that these trials' references allow. Shares and errors are fractions of 1."""
    return (
        moving_figures(scored)
        | push_figures(scored)
        | unlabelled_push_figures(scored)
        | timing_figures(scored)
        | distance_figures(scored)
        | yaw_figures(scored)
        | manoeuvre_figures(scored)
        | stretch_figures(scored, "propulsion")
        | stretch_figures(scored, "style")
        | class_figures(scored)
    )


def by_set(scored: Sequence[Scored]) -> dict[str, list[Scored]]:
    names = dict.fromkeys(s.trial.dataset for s in scored)
    return {name: [s for s in scored if s.trial.dataset == name] for name in names}


def figures_by_set(scored: Sequence[Scored]) -> dict[str, Figures]:
    return {name: figures(part) for name, part in by_set(scored).items()}


def show_figure(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    if name.endswith("an hour"):
        return f"{value:.1f}"
    return f"{value:.2f}" if name.endswith((", s", "F1")) else f"{value:.1%}"
