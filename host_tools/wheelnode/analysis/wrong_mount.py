"""Notices a sensor that was not where it was said to be. Only on a wheel does gravity go round."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from wheelnode.recording import Recording, Samples

_SMOOTHING_S = 0.1  # Takes out a rough surface, and leaves a fast wheel's turning.
_WINDOW_S = 4
_BUSY_G2 = 0.002
_BUSY_DPS = 15
# Half a revolution spreads gravity by 0.6 g squared, and more by up to 1.
_ROLLING_G2 = 0.5
# The turn in a window that shows rolling, and the share of busy windows that casts doubt. Both
# are higher for a wrist, as a pushing arm in a spinning chair comes close.
_ROLLING_DEG = {"wheel": 180, "frame": 180, "wrist": 360}
_DOUBTFUL_SHARE = {"frame": 0.2, "wrist": 0.7}
_FEWEST_WINDOWS = 3
_ENOUGH_WINDOWS = 100

Floats = NDArray[np.float64]


def _means(time_s: Floats, columns: Iterable[Floats], span_s: float) -> tuple[Floats, Floats]:
    spans = np.floor(time_s / span_s)
    first = np.flatnonzero(np.diff(spans, prepend=-np.inf))
    sums = np.array([np.add.reduceat(column, first) for column in columns])
    return (spans[first] + 0.5) * span_s, sums / np.diff(first, append=len(spans))


def _busy_windows(chunk: Samples) -> Iterator[tuple[float, float]]:
    """The variance of the acceleration, and the size of the mean rate of turn."""
    gyro_dps = np.zeros_like(chunk.accel_g) if chunk.gyro_dps is None else chunk.gyro_dps
    time_s, smooth = _means(chunk.time_s, [*chunk.accel_g.T, *gyro_dps.T], _SMOOTHING_S)
    means = _means(time_s, [*smooth, *smooth[:3] ** 2], _WINDOW_S)[1].T
    spread_g2 = (means[:, 6:] - means[:, :3] ** 2).sum(axis=1)
    rate_dps = np.linalg.norm(means[:, 3:6], axis=1)
    is_busy = (spread_g2 > _BUSY_G2) | (rate_dps > _BUSY_DPS)
    return zip(spread_g2[is_busy], rate_dps[is_busy], strict=True)


def doubts_about_mount(recording: Recording, mount: str) -> list[str]:
    if mount == "wrist" and not recording.has_gyro:
        return []  # A pushing hand goes round too.
    least_dps = _ROLLING_DEG[mount] / _WINDOW_S if recording.has_gyro else 0
    busy = rolling = 0
    for chunk in recording.chunks():
        for spread_g2, rate_dps in _busy_windows(chunk) if len(chunk.time_s) else ():
            busy += 1
            rolling += spread_g2 > _ROLLING_G2 and rate_dps >= least_dps
        if rolling if mount == "wheel" else busy >= _ENOUGH_WINDOWS:
            break
    if mount == "wheel" and busy >= _FEWEST_WINDOWS and not rolling:
        return [
            "The sensor moved, but never went round as a rolling wheel does. If it was on the "
            "frame or the wrist, these figures are wrong; give that as the mount."
        ]
    if mount != "wheel" and rolling >= max(_FEWEST_WINDOWS, busy * _DOUBTFUL_SHARE[mount]):
        return [
            f"The sensor went round and round, which one on the {mount} does not. If it was on a "
            "wheel, these figures are wrong; give that as the mount."
        ]
    return []
