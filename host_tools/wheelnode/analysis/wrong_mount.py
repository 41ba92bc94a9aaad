"""Refuses a sensor that was not where it was said to be. Only on a wheel does gravity go round."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wheelnode.analysis.request import Request
from wheelnode.analysis.run_samples import run_samples
from wheelnode.errors import InputError, WrongMountError
from wheelnode.readers.logs import LogRecording
from wheelnode.recording import ArrayRecording, Recording, Samples
from wheelnode_fw.formats import totals as fields

_SMOOTHING_S = 0.1  # Takes out a rough surface, and leaves a fast wheel's turning.
_WINDOW_S = 4
_BUSY_G2 = 0.002
_ROLLING_DPS = 45  # Half a revolution in a window.
_LEVEL_AXLE_G = 0.6  # An arm in a spinning chair goes round too, but about the vertical.
_SWEPT_G2 = 0.3
_FLAT_IN_TURNS_G2 = 0.06
# Over a revolution, gravity's variance is half a g squared along each axis of the
# wheel's plane, and none along the axle.
_LEAST_SPREADS_G2 = (0, 0.3, 0.3)
_MOST_SPREADS_G2 = (0.03, 0.6, 0.75)
_PLANE_OVER_AXLE = 15
# The share of busy windows that must roll for a refusal. A swinging arm can seem to roll.
_ROLLING_SHARE = {"frame": 0.1, "wrist": 0.3}
_FEWEST_WINDOWS = 3
_ENOUGH_WINDOWS = 100
# The share of busy time that another mount's model must call wheeling: with no gyro, and with one.
_WHEELING_SHARES = (0.85, 0.6)
_FRAME_G2 = 0.1  # More variance than a frame shows in a sprint.
_ROLLED_MM_A_WINDOW = 475  # A quarter of a usual wheel.

Floats = NDArray[np.float64]


def _means(time_s: Floats, columns: Iterable[Floats], span_s: float) -> tuple[Floats, Floats]:
    spans = np.floor(time_s / span_s)
    first = np.flatnonzero(np.diff(spans, prepend=-np.inf))
    sums = np.array([np.add.reduceat(column, first) for column in columns])
    return (spans[first] + 0.5) * span_s, sums / np.diff(first, append=len(spans))


def _is_rolling(chunk: Samples, mount: str) -> NDArray[np.bool_]:
    """For each window in which the sensor is busy."""
    gyro_dps = np.zeros_like(chunk.accel_g) if chunk.gyro_dps is None else chunk.gyro_dps
    time_s, smooth = _means(chunk.time_s, [*chunk.accel_g.T, *gyro_dps.T], _SMOOTHING_S)
    products = (smooth[:3, None] * smooth[None, :3]).reshape(9, -1)
    means = _means(time_s, [*smooth, *products], _WINDOW_S)[1].T
    mean_g, mean_dps = means[:, :3], means[:, 3:6]
    covariances = means[:, 6:].reshape(-1, 3, 3) - mean_g[:, :, None] * mean_g[:, None]
    spreads_g2 = np.linalg.eigvalsh(covariances).clip(0)
    if chunk.gyro_dps is None and mount == "wheel":
        # A lenient test, as speed shrinks the circle that gravity traces and strokes warp it.
        rolls = spreads_g2[:, 1] > _PLANE_OVER_AXLE * (spreads_g2[:, 0] + _BUSY_G2)
    elif chunk.gyro_dps is None:
        rolls = ((spreads_g2 >= _LEAST_SPREADS_G2) & (spreads_g2 < _MOST_SPREADS_G2)).all(axis=1)
    else:
        rate_dps = np.linalg.norm(mean_dps, axis=1)
        is_level = np.abs((mean_g * mean_dps).sum(axis=1)) < _LEVEL_AXLE_G * rate_dps
        rolls = (rate_dps > _ROLLING_DPS) & is_level
        if mount == "wrist":  # A clipped gyro makes a dribbling hand seem to go round.
            rolls &= (spreads_g2[:, 0] < _FLAT_IN_TURNS_G2) & (spreads_g2[:, 2] > _SWEPT_G2)
    return np.compress(spreads_g2.sum(axis=1) > _BUSY_G2, rolls)


def _stays_upright(samples: Samples) -> bool:
    smooth_g = _means(samples.time_s, samples.accel_g.T, _SMOOTHING_S)[1]
    return bool(smooth_g.var(axis=1).sum() < _FRAME_G2)


def _wheeling_as(mount: str, recording: ArrayRecording) -> float:
    """The seconds of movement that the shipped model of that mount finds."""
    try:
        run = run_samples(recording, Request(mount), 0, lambda *_: None)
    except InputError:  # That mount needs a higher rate, or gravity.
        return 0
    return run.totals.sum()[fields.MOVING_MS] / 1000


def require_mount(recording: Recording, mount: str, rolled_mm: int) -> None:
    """`rolled_mm` is the wheel's travel, as found with the mount that was given."""
    busy = rolling = 0
    busiest, most = None, _FEWEST_WINDOWS
    for chunk in filter(lambda chunk: len(chunk.time_s), recording.chunks()):
        rolls = _is_rolling(chunk, mount)
        busy, rolling = busy + len(rolls), rolling + int(rolls.sum())
        if len(rolls) > most:
            busiest, most = chunk, len(rolls)
        if rolling if mount == "wheel" else busy >= _ENOUGH_WINDOWS:
            break
    if mount != "wheel" and rolling >= max(_FEWEST_WINDOWS, busy * _ROLLING_SHARE[mount]):
        raise WrongMountError(
            f"In {recording.name} the sensor goes round and round, which one on the {mount} does "
            "not; give wheel as the mount."
        )
    if mount != "wheel" or rolling or busiest is None:
        return
    # A wheel that is rocked, or parked in a vehicle, does not go round either.
    samples = replace(busiest, time_s=busiest.time_s - busiest.time_s[0])
    part = ArrayRecording(
        name=recording.name, start=None, has_gyro=recording.has_gyro, warnings=[], samples=samples
    )
    # A wheel can roll too slowly to show in a window. A pushing hand seems to roll too.
    has_rolled = rolled_mm > _ROLLED_MM_A_WINDOW * most
    others = ["frame"] if not has_rolled and _stays_upright(samples) else []
    if not isinstance(recording, LogRecording):  # A node that is built for a wheel fits no wrist.
        others.append("wrist")
    for other in others:
        if _wheeling_as(other, part) > _WHEELING_SHARES[recording.has_gyro] * most * _WINDOW_S:
            raise WrongMountError(
                f"In {recording.name} the sensor moves as if the chair were wheeled, but never "
                "goes round as a wheel does; give frame or wrist as the mount."
            )
