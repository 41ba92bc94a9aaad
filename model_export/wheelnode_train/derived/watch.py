"""What the three sources share: finding strokes in an arm's swing, and putting a watch on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import find_peaks, peak_widths

from wheelnode.recording import ArrayRecording, Samples
from wheelnode.simulation.arm import strapped
from wheelnode.simulation.build import Side
from wheelnode.simulation.kinematics import Body
from wheelnode.simulation.sensor import measure
from wheelnode.simulation.signals import GRID_HZ, Floats, log_uniform, smooth, steps, stream

_SLOWEST_SWING_DPS = 45
_SHORTEST_CYCLE_S = 0.3
_USUAL_SWING_DPS = 200


@dataclass(frozen=True, eq=False)
class WristMotion:
    """One real arm on the 50 Hz grid, before any watch is put on it."""

    person: str
    trial: str
    side: Side
    wrist: Body  # With x along the forearm, toward the hand.
    swing_dps: Floats  # How fast the arm swings forward.
    reference: pd.DataFrame


@dataclass(frozen=True, eq=False)
class DerivedWrist:
    """`reference` has time_s, moving, push and push_scored, a row for each sample."""

    source: str
    person: str
    trial: str
    side: Side
    recording: ArrayRecording
    reference: pd.DataFrame


def forward_swings(swing_dps: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """For each forward swing: where the hand meets the rim, where it is fastest, and how fast.

    The push labels of the real court recordings sit at that fastest moment.
    """
    swing = smooth(swing_dps, 0.06)
    peaks, found = find_peaks(
        swing,
        height=_SLOWEST_SWING_DPS,
        prominence=_SLOWEST_SWING_DPS,
        distance=steps(_SHORTEST_CYCLE_S),
    )
    onsets = peak_widths(np.maximum(swing, 0), peaks, rel_height=0.6)[2]
    return onsets.astype(np.intp), peaks, found["peak_heights"]


def labels(
    moving: NDArray[np.bool_], pushes: NDArray[np.intp], scored: NDArray[np.bool_]
) -> pd.DataFrame:
    at = np.arange(len(moving))
    columns = {"moving": moving, "push": np.isin(at, pushes), "push_scored": scored}
    return pd.DataFrame(
        {"time_s": at / GRID_HZ, **{k: v.astype(np.int8) for k, v in columns.items()}}
    )


def wear(source: str, motion: WristMotion, seed: int) -> DerivedWrist:
    name = f"{source}/{motion.person}/{motion.trial}/{motion.side}"
    rng, reference = stream(name, seed), motion.reference
    # Knocks follow the arm and not the push labels, or they would give the labels away.
    onsets, _, speeds_dps = forward_swings(motion.swing_dps)
    knocks = np.zeros(len(reference), np.float32)
    knocks[onsets] = speeds_dps / _USUAL_SWING_DPS * rng.lognormal(0, 0.35, len(onsets))
    knocks *= log_uniform(rng, 0.25, 1.8) * reference["moving"].to_numpy()
    time_s = reference["time_s"].to_numpy()
    samples = Samples(time_s, *measure(strapped(motion.wrist, knocks, rng), time_s, rng))
    recording = ArrayRecording(name=name, start=None, has_gyro=True, warnings=[], samples=samples)
    return DerivedWrist(source, motion.person, motion.trial, motion.side, recording, reference)
