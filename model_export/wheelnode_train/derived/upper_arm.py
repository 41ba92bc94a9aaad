"""Wrists from the court's upper-arm IMUs, carried down a forearm whose hand follows the rim."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS
from wheelnode.simulation.arm import forearm_direction
from wheelnode.simulation.build import OUTWARD, Arm, Side
from wheelnode.simulation.hand import WRIST_RADIUS_M
from wheelnode.simulation.kinematics import Body, X, Y, Z
from wheelnode.simulation.signals import GRAVITY_MPS2, Floats, integral, rate_of, smooth, stream
from wheelnode_train.derived.watch import WristMotion, labels

_WRIST_ARC_DEG = (-30, 52)
_SKIN_WOBBLE_S = 0.03  # Smooths out faster rotation, which is soft-tissue artefact.


def _upper_arm(table: pd.DataFrame, grid_s: Floats, side: Side) -> Body:
    """The upper arm's motion in the axes of a hanging arm: forward, left and up.

    The sensors had x up the arm and z roughly outward. The true hinge is the direction across the
    arm about which it turned most.
    """
    force, rate = (
        np.array([np.interp(grid_s, table["time_s"], table[name]) for name in columns])
        for columns in (ACCEL_COLUMNS, GYRO_COLUMNS)
    )
    hinge = np.array([0, *np.linalg.eigh(np.cov(rate[1:]))[1][:, -1]])
    left = hinge * np.copysign(1, hinge[Z]) * OUTWARD[side]
    up = np.array([1, 0, 0])
    axes = np.array([np.cross(left, up), left, up])
    return Body(
        smooth(GRAVITY_MPS2 * axes @ force, _SKIN_WOBBLE_S),
        smooth(np.radians(axes @ rate), _SKIN_WOBBLE_S),
    )


def _flexion_rad(upper: Body) -> Floats:
    """The arm's angle forward of hanging, by a complementary filter of gyro and gravity."""
    by_gyro = -integral(upper.rate_radps[Y])
    upright = upper.turned(Y, by_gyro).force_mps2
    forward, up = smooth(upright[[X, Z]], 1.0)
    return np.asarray(by_gyro + np.unwrap(np.arctan2(forward, up)))


def elbow_on_rim_rad(arm: Arm, flexion_rad: Floats) -> Floats:
    """The elbow's bend that keeps the wrist over the rim. It levels off past the arc's ends."""
    along_rim = np.radians(np.linspace(*_WRIST_ARC_DEG, 30))
    wrist_m = WRIST_RADIUS_M * np.array([np.sin(along_rim), 0 * along_rim, np.cos(along_rim)])
    forearm = forearm_direction(arm, wrist_m)
    elbow_m = wrist_m - arm.forearm_m * forearm
    flexions = np.arctan2(elbow_m[X] - arm.shoulder_forward_m, arm.shoulder_up_m - elbow_m[Z])
    bends = np.arctan2(forearm[X], -forearm[Z]) - flexions
    middle, half = (flexions.max() + flexions.min()) / 2, np.ptp(flexions) / 2
    within = (flexion_rad - middle) / half
    within = within / (1 + within**4) ** 0.25
    return np.asarray(np.polyval(np.polyfit((flexions - middle) / half, bends, 3), within))


def _wrist(upper: Body, side: Side, rng: Generator) -> Body:
    arm, flexion_rad = Arm.draw(rng), _flexion_rad(upper)
    # On the way back the hand passes above the rim, or drops below it as the elbow straightens.
    returning = smooth(np.tanh(np.maximum(0, -rate_of(flexion_rad)) / 2), 0.06)
    elbow_rad = (
        smooth(elbow_on_rim_rad(arm, flexion_rad), 0.02) - rng.uniform(-0.1, 0.4) * returning
    )
    elbow = upper.moved(np.array([0, 0, -arm.upper_m * rng.uniform(0.35, 0.55)]))
    wrist = elbow.turned(Y, np.pi / 2 - elbow_rad).moved(np.array([arm.forearm_m, 0, 0]))
    return wrist.turned(X, -OUTWARD[side] * (1 + rng.normal(0.2, 0.2) * flexion_rad))


def motions(folder: Path, seed: int) -> Iterator[WristMotion]:
    """Both arms of each court trial, with the trial's own labels and its person's corpus code."""
    index = pd.read_csv(folder / "recordings.csv").dropna(subset="reference")
    for row in index[index["mount"] == "upper-arm"].to_dict("records"):
        table, truth = pd.read_csv(folder / row["file"]), pd.read_csv(folder / row["reference"])
        truth = truth[truth["time_s"].between(table["time_s"].min(), table["time_s"].max())]
        truth = truth.reindex(columns=["time_s", "moving", "push", "push_scored"], fill_value=0)
        upper = _upper_arm(table, truth["time_s"].to_numpy(), row["side"])
        reference = labels(
            truth["moving"].to_numpy() > 0,
            np.flatnonzero(truth["push"]),
            truth["push_scored"].to_numpy() > 0,
        )
        wrist = _wrist(upper, row["side"], stream(row["file"], seed))
        swing_dps = -np.degrees(upper.rate_radps[Y])
        trial = Path(row["file"]).parent.name
        yield WristMotion(row["person"], trial, row["side"], wrist, swing_dps, reference)
