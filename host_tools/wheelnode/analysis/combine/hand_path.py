"""The path of the wrist through a stroke, seen from the side, from the watch's own sensor.

In steady pushing a stroke ends as it began. That gives the way up, and takes the drift out of two
integrations. The shape is then set down where its first part lies on the rim.
"""

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from wheelnode.analysis.combine.timeline import Floats, Timeline
from wheelnode.recording import Recording
from wheelnode_fw.core import steps
from wheelnode_fw.core.resample import MAX_INTERVAL_US, ONE_DPS

CONTACT_POINTS = 20
RECOVERY_POINTS = 30
WRIST_BEYOND_TYRE_M = 0.03  # The hand holds the rim, and the wrist rides this far outside it.

_SAMPLES = 129
_GRAVITY_MPS2 = 9.80665
_CYCLE_S = (0.4, 2.5)
_SLOWEST_MPS = 0.2
_LARGEST_GAIN_MPS2 = 0.2  # This much tilts the sensed vertical by a degree.
_LARGEST_YAW_DPS = 10
_MOST_STROKES = 500


def steady_strokes(pushes: pd.DataFrame, wheel: Timeline) -> Floats:
    """Rows of hand-on, hand-off and the next hand-on, where the chair goes straight and evenly."""
    on_s, off_s = pushes["hand_on_s"].to_numpy(), pushes["hand_off_s"].to_numpy()
    strokes = np.column_stack([on_s[:-1], off_s[:-1], on_s[1:]])
    cycle_s = strokes[:, 2] - strokes[:, 0]
    is_whole = (np.diff(strokes) > 0.1).all(axis=1)
    strokes = strokes[is_whole & (cycle_s >= _CYCLE_S[0]) & (cycle_s <= _CYCLE_S[1])]
    time_s = np.linspace(strokes[:, 0], strokes[:, 2], 16, axis=1)
    speed_mps = np.interp(time_s, wheel.time_s, wheel[steps.SPEED_MMPS]) / 1000
    yaw_dps = np.interp(time_s, wheel.time_s, wheel[steps.YAW]).mean(axis=1) / ONE_DPS
    gain_mps2 = (speed_mps[:, -1] - speed_mps[:, 0]) / (strokes[:, 2] - strokes[:, 0])
    is_steady = (np.abs(gain_mps2) <= _LARGEST_GAIN_MPS2) & (np.abs(yaw_dps) <= _LARGEST_YAW_DPS)
    strokes = strokes[is_steady & (speed_mps.min(axis=1) >= _SLOWEST_MPS)]
    return np.asarray(strokes[:: len(strokes) // _MOST_STROKES + 1])


def stroke_times_s(strokes: Floats) -> Floats:
    return np.linspace(strokes[:, 0], strokes[:, 2], _SAMPLES, axis=1)


def sample_at(recording: Recording, time_s: Floats) -> Floats:
    """The six channels at each time, in one pass. NaN where there is a gap."""
    values = np.full((*time_s.shape, 6), np.nan)
    table = np.empty((0, 7))
    for chunk in recording.chunks():
        assert chunk.gyro_dps is not None
        rows = np.column_stack([chunk.time_s, chunk.accel_g, chunk.gyro_dps])
        table = np.concatenate([table[-1:], rows])
        if len(table) < 2:
            continue
        inside = (time_s >= table[0, 0]) & (time_s <= table[-1, 0])
        wanted_s = time_s[inside]
        found = np.column_stack([np.interp(wanted_s, table[:, 0], c) for c in table.T[1:]])
        after = np.searchsorted(table[:, 0], wanted_s).clip(min=1)
        found[table[after, 0] - table[after - 1, 0] > MAX_INTERVAL_US / 1e6] = np.nan
        values[inside] = found
    return values


def _closed_integral(rate: Floats, step_s: Floats) -> Floats:
    """Of strokes by samples by axes, less the constant that keeps it from ending as it began."""
    total = cumulative_trapezoid(rate, axis=1, initial=0) * step_s[:, None, None]
    return np.asarray(total - total[:, -1:] * np.linspace(0, 1, _SAMPLES)[:, None])


def _force_in_still_axes(sensed: Floats, step_s: Floats) -> Floats:
    turns_rad = np.radians(sensed[:, 1:, 3:] + sensed[:, :-1, 3:]) / 2 * step_s[:, None, None]
    attitudes = [Rotation.identity(len(sensed))]
    for turn_rad in turns_rad.swapaxes(0, 1):
        attitudes.append(attitudes[-1] * Rotation.from_rotvec(turn_rad))
    # What is left over at the end is the gyro's bias and the chair's turning.
    left_rad = attitudes[-1].as_rotvec()
    forces = [
        (Rotation.from_rotvec(-left_rad * at / (_SAMPLES - 1)) * attitude).apply(sensed[:, at, :3])
        for at, attitude in enumerate(attitudes)
    ]
    return np.asarray(np.stack(forces, axis=1) * _GRAVITY_MPS2)


def stroke_shapes(strokes: Floats, sensed: Floats, speed_mps: Floats) -> Floats:
    """Strokes by points by forward and up, in metres from where the hand took the rim.

    `sensed` and the chair's `speed_mps` are taken at `stroke_times_s`.
    """
    step_s = (strokes[:, 2] - strokes[:, 0]) / (_SAMPLES - 1)
    force = _force_in_still_axes(sensed, step_s)
    place_m = _closed_integral(_closed_integral(force, step_s), step_s)
    surge_m = _closed_integral(speed_mps[..., None], step_s)[..., 0]
    shapes = []
    for stroke, time_s, path_m, up, chair_m in zip(
        strokes, stroke_times_s(strokes), place_m, force.mean(axis=1), surge_m, strict=True
    ):
        up /= np.linalg.norm(up)
        level_m = path_m - np.outer(path_m @ up, up)
        # The hand goes forward while it holds the rim.
        forward = level_m[np.searchsorted(time_s, stroke[1])]
        side_view_m = level_m @ forward / (np.linalg.norm(forward) + 1e-9) - chair_m, path_m @ up
        shapes.append([np.interp(point_times_s(stroke), time_s, axis) for axis in side_view_m])
    return np.array(shapes).swapaxes(1, 2)


def point_times_s(stroke: Floats) -> Floats:
    """Evenly from hand-on to hand-off, both included, then evenly to just short of the next."""
    recovery_s = np.linspace(stroke[1], stroke[2], RECOVERY_POINTS + 2)[1:-1]
    return np.concatenate([np.linspace(stroke[0], stroke[1], CONTACT_POINTS), recovery_s])


def pinned(shape_m: Floats, radius_m: float) -> Floats:
    """The shape from the hub, with its contact on the circle that the wrist follows."""
    contact_m = shape_m[:CONTACT_POINTS]
    hub_m = optimize.least_squares(
        lambda hub_m: np.linalg.norm(contact_m - hub_m, axis=1) - radius_m,
        contact_m.mean(axis=0) - [0, radius_m],
    ).x
    contact_m = contact_m - hub_m
    onto_m = contact_m * (radius_m / np.linalg.norm(contact_m, axis=1, keepdims=True) - 1)
    eased_m = np.linspace(onto_m[-1], onto_m[0], RECOVERY_POINTS + 2)[1:-1]
    return np.asarray(shape_m - hub_m + np.concatenate([onto_m, eased_m]))


def path_table(shapes: Floats, radius_m: float) -> pd.DataFrame:
    """The mean of the strokes, and how far they lie from it. With none, it has no rows."""
    if not len(shapes):
        return pd.DataFrame(columns=["forward_m", "up_m", "on_rim", "spread_m"])
    centred_m = shapes - shapes.mean(axis=1, keepdims=True)
    path_m = pinned(shapes.mean(axis=0), radius_m)
    return pd.DataFrame(
        {
            "forward_m": path_m[:, 0],
            "up_m": path_m[:, 1],
            "on_rim": np.arange(len(path_m)) < CONTACT_POINTS,
            "spread_m": np.sqrt(centred_m.var(axis=0).sum(axis=1)),
        }
    )
