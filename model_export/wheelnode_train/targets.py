"""What each output of a model should say, and how much each step of it counts."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from wheelnode.simulation import moving_rule
from wheelnode_fw.core import manoeuvres, steps
from wheelnode_fw.core.resample import ONE_DPS
from wheelnode_fw.formats.totals import STYLES
from wheelnode_train.corpus import GRID_S, Columns

Floats = NDArray[np.floating]
Reference = pd.DataFrame | Columns

# Names from `steps.OUTPUT_FIELDS`. The frame learns pushes only because that helps with the rest.
OUTPUTS = {
    "wheel": ("moving", "push", "attendant", "motor", "contact"),
    "frame": ("moving", "push", "attendant", "motor", "speed", "accelerating", "slowing", "spot"),
    "wrist": ("moving", "push", "semicircular", "side", "lift", "single-loop", "double-loop"),
}
_SPEED_UNIT_MPS = 16 * steps.SPEED_OUTPUT_MMPS / 1000
_LOGITS = {
    "moving": "The chair moves; at the wrist, propelled by this arm",
    "push": "Peaks once at each push",
    "attendant": "Someone else pushes, against the user",
    "motor": "A motor drives, against the user",
    "contact": "The hand is on the rim",
    "accelerating": "The chair gains speed, against keeping it",
    "slowing": "The chair loses speed, against keeping it",
    "spot": "A turn is on the spot",
    **{style: f"The strokes are {style}, against arcs" for style in STYLES[1:-1]},
    "side": "A hold is a lean to the side, against one forward",
    "lift": "A hold is a lift, against a lean forward",
}
MEANINGS = {name: {"meaning": meaning} for name, meaning in _LOGITS.items()}
MEANINGS["speed"] = {"meaning": "The size of the chair's speed", "unit": f"{_SPEED_UNIT_MPS} m/s"}
_RULE_SAMPLES = 13  # With this smoothing the rule gives 99.8% of the real training labels.
_BELL_S = 0.1
_DRIVEN_START_WEIGHT = 0.1
_START_GAIN_MPS = 0.15
_AROUND_A_PEAK_S = (-0.24, -0.08, 0.08, 0.24)
_HALF_TRACK_M = 0.3
_PUSH_FREE_S = 0.6  # This far from any movement there is no push, scored or not.


def label_manoeuvres(speed_mps: Floats, yaw_dps: Floats, moving: Floats) -> NDArray[np.int32]:
    """The core's own rule, on a reference given at the core's steps."""
    lead = steps.HISTORY - steps.FINAL_LAG
    table = np.zeros((len(moving) + steps.HISTORY, steps.WIDTH), np.int32)
    rows = table[lead : lead + len(moving)]
    rows[:, steps.RECORDED] = 1
    rows[:, steps.SPEED_MMPS] = np.rint(speed_mps * 1000)
    rows[:, steps.YAW] = np.rint(yaw_dps * ONE_DPS)
    rows[:, steps.MOVING] = moving > 0.5
    manoeuvres.name_manoeuvres(table, len(moving), 1)
    return rows[:, steps.MANOEUVRE].copy()


def reference_at(reference: Reference, column: str, time_s: Floats) -> Floats:
    """A column's mean over a step, at each time. NaN where the reference does not tell."""
    if column not in reference:
        return np.full(len(time_s), np.nan)
    grid_s, values = np.asarray(reference["time_s"]), np.asarray(reference[column], float)
    offsets_s = np.array([[-1.5], [-0.5], [0.5], [1.5]]) * GRID_S
    means = np.interp(time_s + offsets_s, grid_s, values).mean(axis=0)
    nearest = np.searchsorted(grid_s, time_s).clip(0, len(grid_s) - 1)
    return np.where(np.abs(grid_s[nearest] - time_s) < 3 * GRID_S, means, np.nan)


def push_times_s(reference: Reference) -> Floats:
    if "push" not in reference:
        return np.empty(0)
    return np.asarray(reference["time_s"][reference["push"] > 0])


def _distance_s(time_s: Floats, events_s: Floats) -> Floats:
    padded = np.concatenate([[-np.inf], events_s, [np.inf]])
    after = np.searchsorted(padded, time_s)
    return np.asarray(np.minimum(time_s - padded[after - 1], padded[after] - time_s))


def _is_class(reference: Columns, column: str, name: str, time_s: Floats) -> Floats:
    """NaN where the column names no class."""
    if column not in reference:
        return np.full(len(time_s), np.nan)
    names = reference[column].take(np.searchsorted(reference["time_s"], time_s), mode="clip")
    return np.where(pd.isna(names) | (names == "none"), np.nan, names == name)


def _bells(time_s: Floats, pushes_s: Floats) -> Floats:
    """A Gaussian target at each push, narrower between quick pushes so that they stay apart."""
    padded_s = np.concatenate([[-1e9], pushes_s, [1e9]])
    after = np.searchsorted(padded_s, time_s)
    width_s = np.clip((padded_s[after] - padded_s[after - 1]) / 6, _BELL_S / 2, _BELL_S)
    return np.asarray(np.exp(-0.5 * (_distance_s(time_s, pushes_s) / width_s) ** 2))


def _moving_at(reference: Columns, time_s: Floats, pace: float, speed_factor: float) -> Floats:
    """At another pace a creep may become movement, so the corpus's rule is applied afresh."""
    if "speed_mps" in reference and "yaw_dps" in reference and pace != 1:
        speed_mps, yaw_dps = (
            ndimage.uniform_filter1d(np.nan_to_num(reference[column]) * factor, _RULE_SAMPLES)
            for column, factor in (("speed_mps", speed_factor), ("yaw_dps", pace))
        )
        reference = {"time_s": reference["time_s"], "moving": moving_rule(speed_mps, yaw_dps)}
    return reference_at(reference, "moving" if "moving" in reference else "rolling", time_s)


def _outer_wheel_mps(reference: Reference, time_s: Floats) -> tuple[Floats, Floats]:
    """The outer wheel's speed around each time, and the part of it that is due to turning."""
    speed_mps, yaw_dps = (
        np.abs([reference_at(reference, name, time_s + after_s) for after_s in _AROUND_A_PEAK_S])
        for name in ("speed_mps", "yaw_dps")
    )
    turning_mps = np.radians(yaw_dps) * _HALF_TRACK_M
    return speed_mps + turning_mps, turning_mps


def in_spin(reference: Reference, time_s: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether the chair turns on the spot, and whether it also slows, which rules out a push."""
    outer_mps, turning_mps = _outer_wheel_mps(reference, time_s)
    spins = np.asarray((2 * turning_mps > outer_mps).all(axis=0))
    return spins, np.asarray(spins & (np.diff(outer_mps, axis=0) < 0).all(axis=0))


def targets_at(
    reference: Columns, mount: str, time_s: Floats, pace: float, speed_factor: float
) -> tuple[Floats, Floats]:
    """Targets and weights, a row for each of consecutive steps, given on the reference's clock."""
    moving = _moving_at(reference, time_s, pace, speed_factor)
    may_move = np.where(moving < 0.5, 0.0, 1.0)
    bell = _bells(time_s / pace, push_times_s(reference) / pace)
    push_free = _distance_s(time_s, time_s[may_move > 0]) > _PUSH_FREE_S
    scored = push_free | (reference_at(reference, "push_scored", time_s) > 0.9)
    push_weight: Floats | float = 0.3 if mount == "frame" else 5.0
    attended = _is_class(reference, "propulsion", "attendant", time_s)
    motor = _is_class(reference, "propulsion", "motor", time_s)
    if mount == "wheel":
        scored |= in_spin(reference, time_s)[1]
        # The core discards a driven chair's push peaks, so a false one as it starts matters little.
        outer_mps, _ = _outer_wheel_mps(reference, time_s)
        is_driven_off = (attended + motor > 0) & (outer_mps[-1] - outer_mps[0] > _START_GAIN_MPS)
        push_weight *= np.where(is_driven_off, _DRIVEN_START_WEIGHT, 1)
    hold = np.nan_to_num(reference_at(reference, "hold", time_s)) > 0.5
    # An exercise shows in how the arm came to rest, so the core judges it early in the hold.
    early_in_hold = 2.0 * (_distance_s(time_s, time_s[1:][hold[1:] & ~hold[:-1]]) < 3) * hold
    columns: dict[str, tuple[Floats, Floats | float]] = {
        "moving": (moving, 4.5 if mount == "frame" else 2.0),
        "push": (np.where(scored, bell, np.nan), push_weight),
        "contact": (reference_at(reference, "contact", time_s), 1.0),
        # Being pushed is the rarer class, and the harder one.
        "attendant": (attended, may_move * (0.8 + 1.2 * np.nan_to_num(attended))),
        "motor": (motor, 0.4 * may_move),
        **{style: (_is_class(reference, "style", style, time_s), 1.0) for style in STYLES[1:-1]},
        "side": (_is_class(reference, "exercise", "side", time_s), early_in_hold),
        "lift": (_is_class(reference, "exercise", "lift", time_s), early_in_hold),
    }
    if mount == "frame":
        speed_mps = np.abs(reference_at(reference, "speed_mps", time_s)) * speed_factor
        yaw_dps = reference_at(reference, "yaw_dps", time_s) * pace
        known = np.where(np.isnan(speed_mps + yaw_dps), 0.0, may_move)
        signed_mps = np.nan_to_num(reference_at(reference, "speed_mps", time_s)) * speed_factor
        trend = label_manoeuvres(signed_mps, np.zeros(len(time_s)), known)
        named = label_manoeuvres(signed_mps, np.nan_to_num(yaw_dps), known)
        is_turn = named >= manoeuvres.TURN
        trend_weight = known * np.where(is_turn, 0.2, 1.2)
        faster, slower = (1.0 * (trend == n) for n in (manoeuvres.ACCELERATING, manoeuvres.SLOWING))
        columns |= {
            "speed": (speed_mps / _SPEED_UNIT_MPS, -0.25),
            # These two are rarer than constant speed, and each class is to count the same.
            "accelerating": (faster, trend_weight * (1 + faster / 2)),
            "slowing": (slower, trend_weight * (1 + slower)),
            "spot": (1.0 * (named >= manoeuvres.SPOT_TURN), known * is_turn * 1.2),
        }
    targets = np.stack([columns[name][0] for name in OUTPUTS[mount]], axis=1)
    weights = np.stack(
        [np.broadcast_to(columns[n][1], len(time_s)) for n in OUTPUTS[mount]], axis=1
    )
    return np.nan_to_num(targets), np.where(np.isnan(targets), 0, weights)
