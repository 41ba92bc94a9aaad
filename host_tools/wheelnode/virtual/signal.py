"""Writes a recording as the rows that the chip models read (see board/motion.py)."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wheelnode.errors import InputError
from wheelnode.recording import Recording, Samples

_BIAS = 1 << 30
_ROW_WORDS = 9
_ROWS_AT_ONCE = 1 << 16
# A source this much faster than the sensor holds frequencies that a real chip would filter out.
_FILTER_FROM_RATIO = 1.5


def write_signal(recording: Recording, path: Path, start_us: int, rate_hz: float) -> int:
    """Puts the first sample at `start_us` of virtual time, and returns the time of the last."""
    if not recording.has_gyro:
        raise InputError(
            f"{recording.name} has no gyroscope, which a virtual node's sensor needs; "
            "`wheelnode analyze` does without."
        )
    low_pass = _LowPass(rate_hz)
    last_us = start_us
    with path.open("wb") as file:
        for chunk in recording.chunks():
            for first in range(0, len(chunk.time_s), _ROWS_AT_ONCE):
                part = slice(first, first + _ROWS_AT_ONCE)
                times_us = np.rint(chunk.time_s[part] * 1e6).astype(np.int64) + start_us
                values = _values(chunk, part)
                values[:, :6] = low_pass(values[:, :6], times_us)
                rows = np.empty((len(values), _ROW_WORDS), np.int32)
                rows[:, 0], rows[:, 1] = np.divmod(times_us, 1 << 30)
                rows[:, 2:] = np.clip(np.rint(values), 1 - _BIAS, _BIAS - 1) + _BIAS
                file.write(rows[np.diff(times_us, prepend=-1) > 0].tobytes())
                last_us = int(times_us[-1])
    return last_us


def _values(chunk: Samples, part: slice) -> NDArray[np.float64]:
    values = np.zeros((len(chunk.time_s[part]), 7))
    values[:, :3] = chunk.accel_g[part] * 1e6
    if chunk.gyro_dps is not None:
        values[:, 3:6] = chunk.gyro_dps[part] * 1e3
    if chunk.pressure_pa is not None:
        values[:, 6] = np.nan_to_num(chunk.pressure_pa[part] * 10)
    return values


class _LowPass:
    """The sensor's own filter, taken as second order at half its rate."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._state: NDArray[np.float64] | None = None

    def __call__(
        self, values: NDArray[np.float64], times_us: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        source_hz = 1e6 / max(float(np.median(np.diff(times_us))), 1) if len(values) > 1 else 0
        if source_hz < _FILTER_FROM_RATIO * self._rate_hz:
            return values
        from scipy import signal

        sections = signal.butter(2, self._rate_hz / 2, fs=source_hz, output="sos")
        if self._state is None:
            self._state = signal.sosfilt_zi(sections)[:, :, None] * values[0]
        filtered, self._state = signal.sosfilt(sections, values, axis=0, zi=self._state)
        return np.asarray(filtered)
