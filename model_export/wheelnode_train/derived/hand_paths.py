"""Wrists from optical markers on one person's arms, with pushes from two instrumented wheels."""

import gzip
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal
from scipy.spatial.transform import Rotation

from wheelnode.simulation.build import SIDES, Side
from wheelnode.simulation.kinematics import Body, X, Z, cross, unit
from wheelnode.simulation.reference import moving_rule, spans
from wheelnode.simulation.signals import GRAVITY_MPS2, GRID_HZ, Floats, rate_of, smooth, steps
from wheelnode_train.derived.watch import WristMotion, forward_swings, labels

PERSON = "paths-01"
_CAMERA_HZ = 150
_WHEEL_HZ = 240
_ANGLE_COLUMN, _TORQUE_COLUMN = 3, 23
_MARKER_CUTOFF_HZ = 8
_LONGEST_DROPOUT = 15  # Camera frames.
_PUSH_TORQUE_NM = 3.5
_TRIGGER_DELAY_S = 0.05  # Found by matching the wheels' speed to that of the hub markers.
_EDGE = steps(0.15)
_SAME_STROKE = steps(0.25)
_FARTHEST_STYLOID_M = 0.29  # From the elbow. The knuckles are some 5 cm farther.


def _styloids(elbow_m: Floats, candidates_m: Floats) -> Floats:
    """The two wrist markers, identified in each frame, as the files mix them up with the hand's."""
    distance_m = np.nan_to_num(np.linalg.norm(candidates_m - elbow_m, axis=1), nan=np.inf)
    nearest = np.argsort(distance_m, axis=0)[:2]
    pair_m = np.take_along_axis(candidates_m, nearest[:, None], axis=0)
    found = np.sort(distance_m, axis=0)[1] < _FARTHEST_STYLOID_M
    pair_m[:, :, ~found] = np.nan
    across = (pair_m[0] - pair_m[1])[:, found]
    reversals = np.cumsum((across[:, 1:] * across[:, :-1]).sum(axis=0) < 0)
    swapped = np.flatnonzero(found)[1:][reversals % 2 == 1]
    pair_m[:, :, swapped] = pair_m[::-1][:, :, swapped]
    return np.asarray(pair_m)


def _markers(path: Path, side: Side) -> tuple[float, Floats]:
    """The longest stretch with one side in view: its start, and the markers' paths on the grid.

    They are the shoulder, elbow, two styloids and hub, in metres forward, left and up.
    """
    with gzip.open(path, "rt") as file:
        names = [file.readline() for _ in range(4)][-1].split()[2:]
    columns = pd.read_csv(path, sep="\t", skiprows=5, header=None).to_numpy(float).T

    def marker(name: str) -> Floats:
        forward, up, right = columns[2 + 3 * names.index(side[0].upper() + name) :][:3]
        return np.array([forward / 1000, -right / 1000, up / 1000])

    elbow_m = (marker("LE") + marker("ME")) / 2
    styloids_m = _styloids(elbow_m, np.array([marker(name) for name in ("RS", "US", "3M", "5M")]))
    table = pd.DataFrame(np.concatenate([marker("AC"), elbow_m, *styloids_m, marker("W")]).T)
    seen = np.ones(len(table), bool)
    for start, end in spans(table.isna().any(axis=1).to_numpy()):
        if end - start > _LONGEST_DROPOUT or start == 0 or end == len(table):
            seen[start:end] = False
    start, end = max(spans(seen), key=np.ptp)
    filled_m = table[start:end].interpolate("pchip").to_numpy().T
    low_pass = signal.butter(2, _MARKER_CUTOFF_HZ, fs=_CAMERA_HZ, output="sos")
    rows = signal.sosfiltfilt(low_pass, filled_m, padlen=45)[:, :: _CAMERA_HZ // GRID_HZ]
    return start / _CAMERA_HZ, rows.reshape(5, 3, -1)


def body_from_markers(elbow_m: Floats, radial_m: Floats, ulnar_m: Floats) -> Body:
    """The wrist between two styloid markers, with x along the forearm."""
    wrist_m = (radial_m + ulnar_m) / 2
    along = unit(wrist_m - elbow_m)
    face = unit(cross(along, radial_m - ulnar_m))
    attitude = Rotation.from_matrix(np.array([along, cross(face, along), face]).T)
    force_mps2 = rate_of(rate_of(wrist_m))
    force_mps2[Z] += GRAVITY_MPS2
    turned = (attitude[:-2].inv() * attitude[2:]).as_rotvec().T * GRID_HZ / 2
    return Body(attitude.inv().apply(force_mps2.T).T, np.pad(turned, [(0, 0), (1, 1)], "edge"))


def _torque_nm(folder: Path) -> Floats:
    """The forward torque on the rims, as the mean of the two wheels, on the grid."""
    torques = []
    for path in sorted(folder.glob("SW*.csv.gz")):
        table = pd.read_csv(path, header=None)
        forward = np.sign(np.diff(np.unwrap(table[_ANGLE_COLUMN], period=360)).sum())
        at = np.arange(0, len(table) - 1, _WHEEL_HZ / GRID_HZ)
        torques.append(-forward * np.interp(at, table.index, table[_TORQUE_COLUMN]))
    count = min(map(len, torques))
    return smooth(np.mean([torque[:count] for torque in torques], axis=0), 0.03)


def _trigger_s(folder: Path) -> float:
    table = pd.read_csv(next(folder.glob("*.anc.gz")), sep="\t", skiprows=11, header=None)
    return float(table[0][table[1] > table[1].max() / 2].iloc[0])


def _motion(cameras: Path, wheels: Path, side: Side) -> WristMotion:
    start_s, markers = _markers(next(cameras.glob("*.trc.gz")), side)
    shoulder_m, elbow_m, radial_m, ulnar_m, hub_m = markers
    upper_arm = elbow_m - shoulder_m
    swing_dps = np.degrees(rate_of(np.arctan2(upper_arm[X], -upper_arm[Z])))

    torque_nm = _torque_nm(wheels)
    first = round((_trigger_s(cameras) + _TRIGGER_DELAY_S - start_s) * GRID_HZ)
    peaks = signal.find_peaks(
        torque_nm, height=_PUSH_TORQUE_NM, prominence=_PUSH_TORQUE_NM, distance=2 * _SAME_STROKE
    )[0]
    pushes, at = first + peaks, np.arange(len(swing_dps))
    scored = (at >= max(first, 0) + _EDGE) & (at < min(first + len(torque_nm), len(at)) - _EDGE)
    # A swing that put no torque on the rim still looks like a push, so it is not scored.
    for swing in forward_swings(swing_dps)[1]:
        if not (np.abs(pushes - swing) <= _SAME_STROKE).any():
            scored &= np.abs(at - swing) > _SAME_STROKE

    moving = moving_rule(smooth(rate_of(hub_m[X]), 0.04), 0)
    wrist = body_from_markers(elbow_m, radial_m, ulnar_m)
    return WristMotion(PERSON, cameras.name, side, wrist, swing_dps, labels(moving, pushes, scored))


def motions(folder: Path, _seed: int) -> Iterator[WristMotion]:
    """Both wrists of each rolling trial. In some, the cameras see only coasting.

    The cameras recorded the static calibration first and the wheels recorded it last, so a
    trial's wheel files are in the folder before its markers. Lengths and speeds bear this out.
    """
    for wheels, cameras in pairwise(sorted(folder.glob("trial-*"))):
        for side in SIDES:
            yield _motion(cameras, wheels, side)
