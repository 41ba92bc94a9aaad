"""Wrists from the shoulder and elbow angles of eight wheelchair users, through an arm model."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode.simulation.build import Arm
from wheelnode.simulation.kinematics import Body, X, Y, Z
from wheelnode.simulation.signals import (
    GRAVITY_MPS2,
    GRID_HZ,
    Floats,
    rate_of,
    smooth,
    steps,
    stream,
)
from wheelnode_train.derived.upper_arm import elbow_on_rim_rad
from wheelnode_train.derived.watch import WristMotion, forward_swings, labels

_JOINTS = ("Flexo-extensión hombro", "Abducción-aducción hombro", "Flexo-extensión codo")
# The files' zero angles differ between trials, so each angle is shifted to its mean in the optical
# hand paths: shoulder flexion, shoulder abduction and elbow flexion.
_POSTURE_DEG = (-24, 20, 62)
_WIDEST_RANGE_DEG = 200  # Beyond it an angle has wrapped, or the columns hold rates.
_FEWEST_STROKES = 3
_ELBOW_CORRELATION = -0.45
_LEAD_IN_S, _LEAD_OUT_S = 2.5, 0.8


def _angles_deg(path: Path) -> Floats:
    table = pd.read_csv(path)
    time_s = table.iloc[:, 0].to_numpy()
    grid_s = np.arange(time_s[0], time_s[-1], 1 / GRID_HZ)
    # Where a joint has two columns, the second is the rate of the first.
    columns = [next(name for name in table if str(name).startswith(joint)) for joint in _JOINTS]
    return smooth(np.array([np.interp(grid_s, time_s, table[name]) for name in columns]), 0.02)


def _steady_strokes(swing_dps: Floats) -> NDArray[np.intp]:
    """The longest run of forward swings that are alike in size and evenly spaced."""
    _, peaks, speeds_dps = forward_swings(swing_dps)
    if len(peaks) < _FEWEST_STROKES:
        return peaks
    peaks = peaks[speeds_dps > 0.45 * np.percentile(speeds_dps, 75)]
    gaps = np.diff(peaks) / np.median(np.diff(peaks))
    return max(np.split(peaks, np.flatnonzero((gaps < 0.6) | (gaps > 1.6)) + 1), key=len)


def _wrist(angles_deg: Floats, arm: Arm, twist_share: float) -> Body:
    """A right arm that hangs from a shoulder moving at a steady speed."""
    flexion, abduction, elbow = np.radians(angles_deg).astype(np.float32)
    force_mps2, rate_radps = np.zeros((2, 3, len(elbow)), np.float32)
    force_mps2[Z] = GRAVITY_MPS2
    upper = Body(force_mps2, rate_radps).turned(X, -abduction).turned(Y, -flexion)
    lower = upper.moved(np.array([0, 0, -arm.upper_m])).turned(Y, np.pi / 2 - elbow)
    # The forearm's twist was not recorded. In the hand paths it goes with the swing.
    return lower.moved(np.array([arm.forearm_m, 0, 0])).turned(X, 1 + twist_share * flexion)


def _motion(path: Path, seed: int) -> WristMotion | None:
    angles_deg = _angles_deg(path)
    if np.ptp(angles_deg, axis=1).max() > _WIDEST_RANGE_DEG:
        return None
    # In a push the shoulder flexes as the elbow straightens. Where the recorded elbow does not,
    # its sensor's axes were mixed up, and the elbow is worked out from the shoulder instead.
    rates_dps = rate_of(angles_deg)
    opposed = np.corrcoef(rates_dps[0], rates_dps[2])[0, 1] < _ELBOW_CORRELATION
    elbow_usable = opposed or rates_dps[2].std() > 1.5 * rates_dps[0].std()
    swing_dps = (rates_dps[0] - rates_dps[2]) / 2 if elbow_usable else rates_dps[0]
    pushes = _steady_strokes(swing_dps)
    if len(pushes) < _FEWEST_STROKES:
        return None
    pushing = angles_deg[:, pushes[0] : pushes[-1]]
    half_cycle = int(np.median(np.diff(pushes))) // 2
    start = max(0, pushes[0] - steps(_LEAD_IN_S))
    at = np.arange(start, min(len(swing_dps), pushes[-1] + steps(_LEAD_OUT_S)))

    person = f"angles-{int(path.parent.name[1:]):02}"
    rng = stream(f"{person}/{path.stem}", seed)
    posture_deg = rng.normal(_POSTURE_DEG, 5)
    angles_deg = angles_deg[:, at] + (posture_deg - pushing.mean(axis=1))[:, None]
    arm = Arm.draw(rng)
    if not elbow_usable:
        angles_deg[2] = np.degrees(elbow_on_rim_rad(arm, np.radians(angles_deg[0])))
    wrist = _wrist(angles_deg, arm, rng.normal(0.3, 0.2))
    moving = at >= pushes[0] - half_cycle // 2
    scored = (at >= pushes[0] - half_cycle) & (at <= pushes[-1] + half_cycle)
    reference = labels(moving, pushes - start, scored)
    return WristMotion(person, path.stem, "right", wrist, swing_dps[at], reference)


def motions(folder: Path, seed: int) -> Iterator[WristMotion]:
    """Each trial whose angles are usable, cut to its run of strokes."""
    for path in sorted(folder.glob("P*/T_*.csv")):
        if motion := _motion(path, seed):
            yield motion
