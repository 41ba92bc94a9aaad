"""The wrist's figures that need no labels of pushes: tilt, holds and the alignment of two nodes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

import wheelnode
from wheelnode import simulation
from wheelnode.analysis.features import sense
from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS, ArrayRecording, Samples
from wheelnode.simulation.reference import spans
from wheelnode.simulation.signals import GRAVITY_MPS2, GRID_HZ
from wheelnode_fw.core.motion import GRAVITY
from wheelnode_train.corpus import as_recording, find_corpus, read_index
from wheelnode_train.split import Split, split_of

Floats = NDArray[np.float64]

_UNSEEN_SEEDS = range(900_000, 900_040)
_NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
_LARGEST_SHIFT_S = 30
_LARGEST_CROP_S = 2


@dataclass(frozen=True)
class Holds:
    """Simulated sessions with tremor. The error is the worst of any start, end or length."""

    sessions: int
    holds: int
    found: int
    false: int
    worst_error_s: float
    time_right: float


@dataclass(frozen=True)
class Alignment:
    """Real upper arms against the wheel. The errors are of the pairs that were not refused."""

    pairs: int
    refused: int
    within_100_ms: int
    median_error_s: float
    worst_error_s: float


def _up_of(quaternions: Floats) -> Floats:
    return np.asarray(Rotation.from_quat(quaternions[:, [1, 2, 3, 0]]).inv().apply([0, 0, 1]))


def _rms_angle_deg(first: Floats, second: Floats) -> float:
    across = np.linalg.norm(np.cross(first, second), axis=1)
    return float(np.degrees(np.sqrt(np.mean(np.arctan2(across, (first * second).sum(1)) ** 2))))


def core_up(samples: Samples) -> tuple[Floats, Floats]:
    sensed = sense(as_recording(samples), "wrist")
    return sensed.time_s, sensed.motion[:, GRAVITY : GRAVITY + 3].astype(float)


def madgwick_up(samples: Samples) -> tuple[Floats, Floats]:
    """Madgwick's estimate of up, from every sample and with the library's default gain."""
    from ahrs.filters import Madgwick

    assert samples.gyro_dps is not None
    found = Madgwick(gyr=np.radians(samples.gyro_dps), acc=samples.accel_g, Dt=samples.time_s[1])
    return samples.time_s, _up_of(found.Q)


def tilt_error_deg(path: Path, find_up: Callable[[Samples], tuple[Floats, Floats]]) -> float:
    """The RMS tilt error of `find_up` on a trial of the BROAD data set."""
    import h5py

    with h5py.File(path) as trial:
        accel, gyro, optical = (
            trial[n][:].astype(float) for n in ("imu_acc", "imu_gyr", "opt_quat")
        )
        is_scored = trial["movement"][:] & np.isfinite(optical).all(axis=1)
        rate_hz = float(trial.attrs["sampling_rate"])
    samples = Samples(np.arange(len(accel)) / rate_hz, accel / GRAVITY_MPS2, np.degrees(gyro))
    time_s, up = find_up(samples)
    at = np.rint(time_s * rate_hz).astype(int)
    return _rms_angle_deg(up[is_scored[at]], _up_of(optical[at[is_scored[at]]]))


def score_holds(seeds: Iterable[int] = _UNSEEN_SEEDS) -> Holds:
    errors_s, is_right = [], []
    holds = timed = 0
    for seed in seeds:
        watch = simulation.simulate(simulation.pressure_relief(seed), "wrist", 52)
        table = wheelnode.analyze(watch.recording(), "wrist", relief_starts_s=[0]).holds
        found_s = table[["start_s", "end_s"]].to_numpy()
        is_held = watch.reference["hold"].to_numpy() > 0
        for start_s, end_s in spans(is_held) / GRID_HZ:
            holds += 1
            for own in found_s[(found_s[:, 0] < end_s) & (found_s[:, 1] > start_s)][:1]:
                early_s, late_s = start_s - own[0], own[1] - end_s
                errors_s.append(max(abs(early_s), abs(late_s), abs(early_s + late_s)))
        timed += len(found_s)
        edges_passed = np.searchsorted(found_s.ravel(), watch.reference["time_s"])
        is_right.append((edges_passed % 2 == 1) == is_held)
    worst_s, share = float(max(errors_s, default=np.nan)), float(np.concatenate(is_right).mean())
    return Holds(len(is_right), holds, len(errors_s), timed - len(errors_s), worst_s, share)


def _dated(table: pd.DataFrame, ahead_s: float) -> ArrayRecording:
    """The table as recorded by a node whose clock is `ahead_s` ahead."""
    first_s = table["time_s"].iloc[0]
    channels = (table[columns].to_numpy() for columns in (ACCEL_COLUMNS, GYRO_COLUMNS))
    recording = as_recording(Samples(table["time_s"].to_numpy() - first_s, *channels))
    return replace(recording, start=_NOON + timedelta(seconds=first_s + ahead_s))


def score_alignment(data: Path, split: Split = "test") -> Alignment:
    """Scores `combine`'s alignment, with each arm's clock shifted and its ends cut at random.

    The truth is the clock that the files of a trial share as published.
    """
    rng = np.random.default_rng(0)
    rows = [
        row
        for row in read_index(data)
        if row.text("set") == "court" and split_of("court", row.text("person"), "") == split
    ]
    wheels = {row.text("reference"): row for row in rows if row.text("mount") == "wheel"}
    errors_s, refused = [], 0
    for row in rows:
        if row.text("mount") != "upper-arm" or row.text("reference") not in wheels:
            continue
        wheel_row = wheels[row.text("reference")]
        arm, wheel = (pd.read_csv(find_corpus(data) / r.text("file")) for r in (row, wheel_row))
        cuts_s = rng.uniform(0, _LARGEST_CROP_S, 2) * [1, -1]
        arm = arm[arm["time_s"].between(*(arm["time_s"].to_numpy()[[0, -1]] + cuts_s))]
        shifted = _dated(arm, rng.uniform(-_LARGEST_SHIFT_S, _LARGEST_SHIFT_S))
        try:
            found = wheelnode.combine(
                shifted, _dated(wheel, 0), wheel_row.number("wheel_diameter_m")
            )
        except wheelnode.InputError:
            refused += 1
            continue
        true_s = arm["time_s"].iloc[0] - wheel["time_s"].iloc[0]
        errors_s.append(abs(found.summary["offset_s"] - true_s))
    return Alignment(
        len(errors_s) + refused,
        refused,
        int(np.sum(np.array(errors_s) <= 0.1)),
        float(np.median(errors_s)),
        float(np.max(errors_s)),
    )
