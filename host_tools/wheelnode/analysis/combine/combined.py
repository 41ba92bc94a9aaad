"""`combine`, and what it gives."""

import math
from dataclasses import dataclass, field
from datetime import tzinfo
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from wheelnode.analysis.analyze import Source, analyze, recording_of
from wheelnode.analysis.combine import activity, hand_path
from wheelnode.analysis.combine.alignment import Alignment, align
from wheelnode.analysis.combine.timeline import STEP_S, Floats, Timeline
from wheelnode.analysis.events import LONGEST_STROKE_MS
from wheelnode.analysis.result import Analysis
from wheelnode.errors import InputError, SettingError
from wheelnode.models import own_models
from wheelnode.readers.logs import LogRecording
from wheelnode.recording import Recording
from wheelnode_fw.core import steps

_LARGEST_SHIFT_S = 600
_FEWEST_STROKES = 5


@dataclass(eq=False)
class Combined:
    """A wrist and a wheel together. docs/wrist.md defines every measure and column.

    Times are seconds from the wheel's first sample. `wrist` and `wheel` keep their own clocks.
    """

    summary: dict[str, Any]
    alignment: pd.DataFrame = field(repr=False)
    stretches: pd.DataFrame = field(repr=False)
    pushes: pd.DataFrame = field(repr=False)
    styles: pd.DataFrame = field(repr=False)
    hand_path: pd.DataFrame = field(repr=False)
    warnings: list[str]
    absent: dict[str, str] = field(repr=False)
    experimental: list[str] = field(repr=False)
    wrist: Analysis = field(repr=False)
    wheel: Analysis = field(repr=False)


def _opened(source: Source, mount: str, timezone: str | tzinfo | None) -> Recording:
    source = recording_of(source, timezone)
    if isinstance(source, LogRecording) and source.mount not in (None, mount):
        raise SettingError(
            f"{source.name} is from the {source.mount}; give the wrist first, then the wheel."
        )
    if mount == "wheel" and not source.has_gyro:
        raise InputError(
            f"{source.name} has no gyroscope, which a wheel needs; analyse each alone."
        )
    return source


def _check_seconds(name: str, value: object, lowest: float, highest: float) -> None:
    if not (isinstance(value, Real) and math.isfinite(value) and lowest <= float(value) <= highest):
        limits = f" from {lowest:g} to {highest:g}" if math.isfinite(highest) else ""
        raise SettingError(f"The {name} must be a number of seconds{limits}, not {value!r}.")


def _given_clock(offset_s: float, wrist_s: float, wheel_s: float) -> Alignment:
    """`wrist_s` and `wheel_s` are the lengths of the two recordings."""
    if not -wrist_s < offset_s < wheel_s:
        raise SettingError(
            f"With an offset of {offset_s:g} s the two recordings share no time; give one from "
            f"{-wrist_s:.0f} to {wheel_s:.0f}."
        )
    return Alignment(np.zeros(1), np.full(1, offset_s, float), np.full(1, np.nan))


def _length_s(analysis: Analysis, timeline: Timeline) -> float:
    """A sleeping node records time but no steps."""
    return float(max(timeline.time_s[-1], analysis.summary["recorded_s"]))


def _push_table(on_wrist: Analysis, pushes_s: Floats, stretches: pd.DataFrame) -> pd.DataFrame:
    """The wrist's pushes that moved the chair, with their style and ground."""
    own = activity.place_in(on_wrist.stretches, on_wrist.pushes["time_s"].to_numpy())
    styles = np.append(on_wrist.stretches["style"].to_numpy(), "unsure")[own]
    at = activity.place_in(stretches, pushes_s)
    pushes = stretches[["slope", "surface"]].iloc[at[at >= 0]].reset_index(drop=True)
    pushes.insert(0, "time_s", pushes_s[at >= 0])
    pushes.insert(1, "style", styles[at >= 0])
    return pushes


def _stroke_shapes(
    recording: Recording, on_wheel: Analysis, wheel: Timeline, clock: Alignment, pushes_s: Floats
) -> Floats:
    strokes = hand_path.steady_strokes(on_wheel.pushes, wheel)
    # One push of this wrist in each, or the two arms are not pushing together.
    strokes = strokes[np.diff(np.searchsorted(pushes_s, strokes[:, [0, 2]]))[:, 0] == 1]
    time_s = hand_path.stroke_times_s(strokes)
    sensed = hand_path.sample_at(recording, clock.to_wrist(time_s))
    is_whole = np.isfinite(sensed).all(axis=(1, 2))
    if is_whole.sum() < _FEWEST_STROKES:
        return np.empty(0)
    speed_mps = np.interp(time_s[is_whole], wheel.time_s, wheel[steps.SPEED_MMPS]) / 1000
    return hand_path.stroke_shapes(strokes[is_whole], sensed[is_whole], speed_mps)


def _experimental(on_wrist: Analysis, on_wheel: Analysis) -> list[str]:
    names = ["pushed_s", "pushed_m", "slope", "hand_path"]
    names += ["style"] if "arc_pushes" in on_wrist.experimental else []
    is_moving_unproven = "moving_s" in on_wheel.experimental
    if is_moving_unproven or "pushes" in on_wrist.experimental:
        names += ["self_s", "self_m", "unsure_s", "unsure_m", "pushes", "parked_pushes"]
    return names + (["arm_work_s"] if is_moving_unproven else [])


def combine(
    wrist: Source,
    wheel: Source,
    wheel_diameter_m: float | None = None,
    track_m: float | None = None,
    timezone: str | tzinfo | None = None,
    *,
    max_shift_s: float = 30,
    offset_s: float | None = None,
    model: str | PathLike[str] | None = None,
) -> Combined:
    """Puts two recordings of one person on one clock, and tells what neither can alone.

    Args:
        wrist: A log, a folder of logs, another tool's export, or what `read` gave.
        wheel: The same, from the wheel.
        wheel_diameter_m: Over the tyre. It is needed unless the wheel's log has it.
        track_m: Between the two wheels, on the ground.
        timezone: Where days start, and the zone of times that state none.
        max_shift_s: How far apart the clocks may be. Undated files are taken to start together.
        offset_s: How long after the wheel's first sample the wrist's came, in place of aligning.
        model: A .wnm file or a folder from `wheelnode train`. A mount that it has no model for
            keeps the shipped or logged one.

    Raises:
        wheelnode.Error: An input cannot be used, or the match is not clear; the message says why.
    """
    _check_seconds("largest shift", max_shift_s, 0, _LARGEST_SHIFT_S)
    if offset_s is not None:
        _check_seconds("offset", offset_s, -math.inf, math.inf)
    models = {} if model is None else own_models(model)
    if list(models) == ["frame"]:
        raise SettingError(f"{model} is for the frame; give a model for the wrist or the wheel.")
    wrist, wheel = _opened(wrist, "wrist", timezone), _opened(wheel, "wheel", timezone)
    on_wheel = analyze(
        wheel, "wheel", None, wheel_diameter_m, track_m, timezone, model=models.get("wheel")
    )
    if on_wheel.settings["wheel_diameter_m"] is None:
        raise SettingError("The wheel's size is not known; give its diameter in metres.")
    on_wrist = analyze(wrist, "wrist", timezone=timezone, model=models.get("wrist"))
    return combined_of(on_wrist, on_wheel, max_shift_s, offset_s)


def joint_pushes(
    by_wrist: pd.DataFrame, by_wheel: pd.DataFrame, stretches: pd.DataFrame
) -> pd.DataFrame:
    """The wrist's pushes that moved the chair, and the wheel's where the watch was not there."""
    unseen = stretches[stretches["pushes"].isna()]
    wrists = by_wrist[activity.place_in(unseen, by_wrist["time_s"].to_numpy()) < 0]
    wheels = by_wheel[activity.place_in(unseen, by_wheel["time_s"].to_numpy()) >= 0]
    parts = [wrists.drop(columns=["slope", "surface"]), wheels.assign(style="unsure")]
    return pd.concat(parts).sort_values("time_s", ignore_index=True)


def combined_of(
    on_wrist: Analysis, on_wheel: Analysis, max_shift_s: float = 30, offset_s: float | None = None
) -> Combined:
    wrist = on_wrist.recording
    for analysis, needed in ((on_wrist, "pushes"), (on_wheel, "self_s")):
        if reason := analysis.absent.get(needed):
            raise InputError(f"Pushes cannot be told, as {reason}; analyse each alone.")

    arm, chair = Timeline.of(on_wrist), Timeline.of(on_wheel)
    if offset_s is not None:
        clock = _given_clock(offset_s, _length_s(on_wrist, arm), _length_s(on_wheel, chair))
    else:
        starts = on_wrist.start, on_wheel.start
        expected_s = starts[0].timestamp() - starts[1].timestamp() if starts[0] and starts[1] else 0
        clock = align(arm, chair, expected_s, max_shift_s)
    arm = Timeline(clock.to_wheel(arm.time_s), arm.rows)
    pushes_s = clock.to_wheel(on_wrist.pushes["time_s"])
    stretches = activity.stretch_table(on_wheel, chair, arm, np.sort(pushes_s))
    pushes = _push_table(on_wrist, pushes_s, stretches)
    travel_m = np.cumsum(np.abs(chair[steps.SPEED_MMPS]), dtype=float) * STEP_S / 1000
    cycle_s = np.diff(pushes["time_s"], append=np.inf)
    cycle_s[cycle_s > LONGEST_STROKE_MS / 1000] = np.nan
    apart_m = np.diff(np.interp(pushes["time_s"], chair.time_s, travel_m), append=np.nan)
    pushes["cadence_per_min"] = 60 / cycle_s
    pushes["distance_m"] = np.where(np.isnan(cycle_s), np.nan, apart_m.round(3))
    shapes = np.empty(0)
    if wrist.has_gyro:
        shapes = _stroke_shapes(wrist, on_wheel, chair, clock, np.sort(pushes_s))
    radius_m = on_wheel.settings["wheel_diameter_m"] / 2 + hand_path.WRIST_BEYOND_TYRE_M
    path = hand_path.path_table(shapes, radius_m)

    summary: dict[str, Any] = {"offset_s": round(float(clock.offset_s[0]), 3)}
    absent = {}
    for mover in activity.MOVERS:
        moved = stretches[stretches["mover"] == mover]
        summary[f"{mover}_s"] = round(float(moved["moving_s"].sum()), 2)
        summary[f"{mover}_m"] = round(float(moved["distance_m"].sum()), 3)
        if reason := on_wheel.absent.get("distance_m"):
            summary[f"{mover}_m"], absent[f"{mover}_m"] = None, reason
    summary |= {
        "arm_work_s": round(activity.arm_work_s(on_wheel, chair, arm), 2),
        "pushes": len(joint_pushes(pushes, on_wheel.pushes, stretches)),
        "parked_pushes": int(activity.is_parked(on_wheel, chair, pushes_s).sum()),
        "hand_path_strokes": len(shapes),
    }
    warnings = [f"Wrist: {warning}" for warning in on_wrist.warnings]
    warnings += [f"Wheel: {warning}" for warning in on_wheel.warnings]
    unseen = stretches[stretches["pushes"].isna()]
    if unseen_s := round(unseen["moving_s"].sum()):
        warnings.append(
            f"The watch has no samples, or lay as still as if left behind, for {unseen_s} s of the "
            "chair's movement. For that time the total has the wheel's pushes, and the table none."
        )
    if 0 < len(unseen) == len(stretches):
        summary["pushes"] = None
        absent["pushes"] = "the watch had no samples, or lay as if left behind, as the chair moved"
    if not activity.is_worn_while_parked(on_wheel, chair, arm):
        for name in ("arm_work_s", "parked_pushes"):
            summary[name], absent[name] = None, "the watch was not felt on an arm in a parked chair"
    if not wrist.has_gyro:
        absent["hand_path"] = "the wrist's recording has no gyroscope"
    elif not len(shapes):
        absent["hand_path"] = f"there are under {_FEWEST_STROKES} steady, straight strokes"
    if len(pushes) and pushes["slope"].isna().all():
        absent["slope"] = on_wheel.absent.get("uphill_s", "no stretch was long enough")
    return Combined(
        summary=summary,
        alignment=pd.DataFrame(vars(clock)),
        stretches=stretches,
        pushes=pushes,
        styles=activity.style_table(pushes, on_wrist),
        hand_path=path,
        warnings=warnings,
        absent=absent,
        experimental=_experimental(on_wrist, on_wheel),
        wrist=on_wrist,
        wheel=on_wheel,
    )
