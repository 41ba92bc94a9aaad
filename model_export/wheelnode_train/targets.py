"""What each output of a model should say, and how much each step of it counts."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode_fw.core import manoeuvres, steps
from wheelnode_fw.core.resample import ONE_DPS
from wheelnode_train.corpus import GRID_S

Floats = NDArray[np.floating]

# In the order of the fields from `steps.MOVING_LOGIT` on. The frame learns pushes only because
# that helps it with the rest.
OUTPUTS = {
    "wheel": ("moving", "push", "attendant", "motor", "contact"),
    "frame": ("moving", "push", "attendant", "motor", "speed", "accelerating", "slowing", "spot"),
    "wrist": ("moving", "push", "semicircular"),
}
_SPEED_UNIT_MPS = 16 * steps.SPEED_OUTPUT_MMPS / 1000
_BELL_S = 0.09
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
    manoeuvres.name_manoeuvres(table, len(moving), 1)  # type: ignore[arg-type]
    return rows[:, steps.MANOEUVRE].copy()


def reference_at(reference: pd.DataFrame, column: str, time_s: Floats) -> Floats:
    """A column's mean over a step, at each time. NaN where the reference does not tell."""
    if column not in reference:
        return np.full(len(time_s), np.nan)
    grid_s, values = reference["time_s"].to_numpy(), reference[column].to_numpy(float)
    offsets_s = np.array([[-1.5], [-0.5], [0.5], [1.5]]) * GRID_S
    means = np.interp(time_s + offsets_s, grid_s, values).mean(axis=0)
    nearest = np.searchsorted(grid_s, time_s).clip(0, len(grid_s) - 1)
    return np.where(np.abs(grid_s[nearest] - time_s) < 3 * GRID_S, means, np.nan)


def push_times_s(reference: pd.DataFrame) -> Floats:
    if "push" not in reference:
        return np.empty(0)
    return np.asarray(reference["time_s"].to_numpy()[reference["push"].to_numpy() > 0])


def _distance_s(time_s: Floats, events_s: Floats) -> Floats:
    padded = np.concatenate([[-np.inf], events_s, [np.inf]])
    after = np.searchsorted(padded, time_s)
    return np.asarray(np.minimum(time_s - padded[after - 1], padded[after] - time_s))


def _is_class(reference: pd.DataFrame, column: str, name: str, time_s: Floats) -> Floats:
    """NaN where the column names no class."""
    if column not in reference:
        return np.full(len(time_s), np.nan)
    at = np.searchsorted(reference["time_s"].to_numpy(), time_s).clip(0, len(reference) - 1)
    names = reference[column].iloc[at]
    return np.where(names.isna() | (names == "none"), np.nan, names == name)


def targets_at(
    reference: pd.DataFrame, mount: str, time_s: Floats, pace: float, speed_factor: float
) -> tuple[Floats, Floats]:
    """Targets and weights, a row for each of consecutive steps, given on the reference's clock."""
    moving = reference_at(reference, "moving", time_s)
    may_move = np.where(moving < 0.5, 0.0, 1.0)
    bell = np.exp(-0.5 * (_distance_s(time_s, push_times_s(reference)) / pace / _BELL_S) ** 2)
    push_free = _distance_s(time_s, time_s[may_move > 0]) > _PUSH_FREE_S
    scored = push_free | (reference_at(reference, "push_scored", time_s) > 0.9)
    columns: dict[str, tuple[Floats, Floats | float]] = {
        "moving": (moving, 2.0),
        "push": (np.where(scored, bell, np.nan), 1.0 if mount == "frame" else 4.0),
        "contact": (reference_at(reference, "contact", time_s), 1.0),
        "attendant": (_is_class(reference, "propulsion", "attendant", time_s), 0.4 * may_move),
        "motor": (_is_class(reference, "propulsion", "motor", time_s), 0.4 * may_move),
        "semicircular": (_is_class(reference, "style", "semicircular", time_s), 0.7),
    }
    if mount == "frame":
        speed_mps = np.abs(reference_at(reference, "speed_mps", time_s)) * speed_factor
        yaw_dps = reference_at(reference, "yaw_dps", time_s) * pace
        known = np.where(np.isnan(speed_mps + yaw_dps), 0.0, may_move)
        signed_mps = np.nan_to_num(reference_at(reference, "speed_mps", time_s)) * speed_factor
        trend = label_manoeuvres(signed_mps, np.zeros(len(time_s)), known)
        named = label_manoeuvres(signed_mps, np.nan_to_num(yaw_dps), known)
        is_turn = named >= manoeuvres.TURN
        trend_weight = known * np.where(is_turn, 0.15, 0.8)
        columns |= {
            "speed": (speed_mps / _SPEED_UNIT_MPS, 0.25),
            "accelerating": (1.0 * (trend == manoeuvres.ACCELERATING), trend_weight),
            "slowing": (1.0 * (trend == manoeuvres.SLOWING), trend_weight),
            "spot": (1.0 * (named >= manoeuvres.SPOT_TURN), known * is_turn * 0.8),
        }
    targets = np.stack([columns[name][0] for name in OUTPUTS[mount]], axis=1)
    weights = np.stack(
        [np.broadcast_to(columns[n][1], len(time_s)) for n in OUTPUTS[mount]], axis=1
    )
    return np.nan_to_num(targets), np.where(np.isnan(targets), 0, weights)
