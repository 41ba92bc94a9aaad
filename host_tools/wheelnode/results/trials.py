"""The outcomes of the named trials of a clinic visit. Each is over the whole of its time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode.analysis.events import second_means
from wheelnode.analysis.record import NEGLIGIBLE_GAP_MS
from wheelnode.analysis.tracing_core import Rows, Times
from wheelnode.readers.labels import COURSE, TRIAL, Label
from wheelnode.results.history import History, Part
from wheelnode_fw.core import steps
from wheelnode_fw.formats.totals import QUARTER_MS

_STEP_S = steps.STEP_MS / 1000
_SETTING_OFF_MM = 3  # In a step, which is more than a standing wheel's noise.
_WAIT_AT_THE_LINE_S = 3  # As the pause that ends a bout.

Floats = NDArray[np.float64]


@dataclass
class Trial:
    """What cannot be told is None, and `note` says why if the recording could otherwise tell it."""

    trial: str
    start_s: float
    duration_s: float | None
    course_m: float | None
    repeat: int = 1
    distance_m: float | None = None
    speed_mps: float | None = None
    peak_speed_mps: float | None = None
    pushes: int | None = None
    cadence_per_min: float | None = None
    distance_per_push_m: float | None = None
    wheel_travel_m: float | None = None
    note: str | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)  # Speed, from its start.
    pushes_s: list[float] = field(default_factory=list)

    @property
    def row(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)[:-2]}


def _time_course(
    trial: Trial, time_s: Floats, travel_mm: NDArray[np.integer], length_m: float
) -> None:
    """From when the chair sets off to when it has gone that far."""
    so_far_m = np.cumsum(np.abs(travel_mm)) / 1000
    # The start follows the last long wait in the first metre, to leave out shuffling into place.
    under_way = np.searchsorted(so_far_m, min(1, length_m / 2))
    rolling = np.flatnonzero(np.abs(travel_mm[:under_way]) >= _SETTING_OFF_MM)
    after_a_wait = rolling[np.diff(rolling, prepend=-np.inf) > _WAIT_AT_THE_LINE_S / _STEP_S]
    first = max(after_a_wait.max(initial=0) - 1, 0)
    so_far_m -= so_far_m[first : first + 1]
    if so_far_m.max(initial=0) < length_m:
        trial.duration_s, trial.note = None, f"the chair went under {length_m:g} m"
        return
    trial.start_s = float(time_s[first])
    trial.duration_s = float(np.interp(length_m, so_far_m, time_s + _STEP_S / 2)) - trial.start_s


def _measure(trial: Trial, part: Part, absent: dict[str, str], time_s: Floats, rows: Rows) -> None:
    record, is_near = part.record, rows[:, steps.NEAR_MOVING]
    start_ms = record.origin_ms + 1000 * trial.start_s
    end_ms = start_ms + 1000 * (trial.duration_s or 0)
    seen_ms = sum(max(min(end, end_ms) - max(first, start_ms), 0) for first, end in record.spans_ms)
    if (missing_ms := end_ms - start_ms - seen_ms) > NEGLIGIBLE_GAP_MS:
        trial.note = f"{missing_ms / 1000:.0f} s of it have no samples"
        return
    knows_centre = "distance_m" not in absent
    travel_mm = rows[:, steps.TRAVEL_MM if knows_centre else steps.ROLLED_MM] * is_near
    if trial.course_m and "wheel_travel_m" in absent:
        trial.duration_s, trial.note = (
            None,
            f"the course cannot be found, as {absent['wheel_travel_m']}",
        )
    elif trial.course_m:
        _time_course(trial, time_s, travel_mm, trial.course_m)
    if not trial.duration_s:
        return
    end_s = trial.start_s + trial.duration_s
    inside = (time_s >= trial.start_s) & (time_s <= end_s)
    if "wheel_travel_m" not in absent:
        trial.wheel_travel_m = float(np.abs(rows[inside, steps.ROLLED_MM]).sum()) / 1000
        trial.peak_speed_mps = float(second_means(travel_mm[inside]).max(initial=0))
        speeds_mps = np.abs(travel_mm[inside]) / steps.STEP_MS
        trial.trace = list(zip(time_s[inside] - trial.start_s, speeds_mps, strict=True))
    if knows_centre or trial.course_m:
        trial.distance_m = trial.course_m or float(np.abs(travel_mm[inside]).sum()) / 1000
        trial.speed_mps = trial.distance_m / trial.duration_s
    if "pushes" not in absent:
        all_s = record.tables["pushes"]["time_s"]
        trial.pushes_s = (all_s[all_s.between(trial.start_s, end_s)] - trial.start_s).tolist()
        trial.pushes = len(trial.pushes_s)
        trial.cadence_per_min = 60 * trial.pushes / trial.duration_s
        if trial.pushes and trial.distance_m is not None:
            trial.distance_per_push_m = trial.distance_m / trial.pushes


def _measured(part: Part, labels: Sequence[Label]) -> list[Trial]:
    analysis, record = part.analysis(), part.record
    kept = [[(np.empty(0), np.empty((0, steps.WIDTH), np.int32))] for _ in labels]

    def keep(start_ms: Times, rows: Rows) -> None:
        time_s = (start_ms - record.origin_ms) / 1000 + _STEP_S / 2
        for own, label in zip(kept, labels, strict=True):
            if (inside := (time_s >= label.start_s) & (time_s <= label.end_s)).any():
                own.append((time_s[inside], rows[inside]))

    analysis.stream_steps(keep)
    trials = []
    for label, own in zip(labels, kept, strict=True):
        middle_s = (label.start_s + label.end_s) / 2
        courses = (
            x for x in record.labels if x.name == COURSE and x.start_s <= middle_s <= x.end_s
        )
        course_m = next((float(each.value) for each in courses), None)
        trial = Trial(label.value, label.start_s, label.end_s - label.start_s, course_m)
        _measure(trial, part, analysis.absent, *map(np.concatenate, zip(*own, strict=True)))
        trials.append(trial)
    return trials


def is_of_trials(history: History) -> bool:
    """Whether each of the history's recordings has marked trials."""
    names = [{label.name for label in part.record.labels} for part in history.sampled_parts]
    return bool(names) and all(TRIAL in own for own in names)


def trials_of(history: History, quarters: range | None = None) -> list[Trial]:
    """Those that start in these quarter-hours, valid day or not, with their repeats numbered."""
    trials: list[Trial] = []
    seen_s: list[tuple[str, float, float]] = []
    for part in sorted(history.parts, key=lambda part: not part.record.totals.quarters):
        labels, others_s = [], list(seen_s)
        for label in (each for each in part.record.labels if each.name == TRIAL):
            start_s, end_s = (
                part.record.origin_ms / 1000 + s for s in (label.start_s, label.end_s)
            )
            # `collect` marks a trial on every node, so both wheels of a chair hold the same one.
            is_seen = any(x == label.value and a < end_s and start_s < b for x, a, b in others_s)
            if not is_seen and (quarters is None or int(1000 * start_s) // QUARTER_MS in quarters):
                labels.append(label)
                seen_s.append((label.value, start_s, end_s))
        trials += _measured(part, labels) if labels else []
    repeats = Counter[str]()
    for trial in trials:
        repeats[trial.trial] += 1
        trial.repeat = repeats[trial.trial]
    return trials
