"""Packs a recording into its page, for signals.js to draw.

An overview has each channel's lowest and highest value in evenly spaced bins. The samples are in
tiles that are deflated one by one, so that the page unpacks only what is in view.
"""

import base64
import zlib
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode.recording import Samples
from wheelnode.results.history import History, Part
from wheelnode.zones import QUARTER_S, quarter_start

MOST_TILE_BYTES = 12_000_000  # Beyond this, the earliest tiles are dropped.
_TILE_MS = 30_000  # So that a time within a tile fits 16 bits.
_MOST_BINS = 60_000
_STEPS_A_G = 100
_STEPS_A_DPS = 1
_LARGEST = 16_000  # So that any difference fits 16 bits.

Words = NDArray[np.int16]


def _packed(rows: Words) -> str:
    """Each row as differences; all their low bytes, and then all their high bytes."""
    differences = rows.copy(order="C")
    differences[:, 1:] -= rows[:, :-1]
    planes = np.stack([differences, differences >> 8]).astype(np.uint8)
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(deflater.compress(planes.tobytes()) + deflater.flush()).decode()


def _runs(keys: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(keys, prepend=-1))


def _clock(history: History, part: Part) -> list[tuple[float, float]] | None:
    """Pairs of a time and the offset that, from then on, turns it into local Unix time."""
    if part.record.start is None:
        return None
    origin_s = part.record.origin_us / 1e6
    changes: list[tuple[float, float]] = []
    for quarter in sorted(part.record.logged_ms):
        offset = quarter_start(quarter, history.zone).utcoffset()
        shift_s = origin_s + (offset.total_seconds() if offset else 0)
        if not changes or changes[-1][1] != shift_s:
            changes.append((quarter * QUARTER_S - origin_s, shift_s))
    return changes


class Signals:
    """One recording's samples, packed as they come."""

    def __init__(self) -> None:
        self._bin_ms = 1000
        self._end_ms = 0
        # Each channel's minima, then its maxima. In an empty bin the minimum exceeds the maximum.
        self._extremes = np.empty((2, 0, _MOST_BINS), np.int16)
        self._tiles: deque[tuple[int, str]] = deque()
        self._tile_bytes = 0
        self._open_tile: tuple[int, Words] | None = None  # The last, to which more may come.

    @property
    def is_empty(self) -> bool:
        return self._open_tile is None

    def add(self, chunk: Samples) -> None:
        if not len(chunk.time_s):
            return
        scaled = [chunk.accel_g.T * _STEPS_A_G]
        scaled += [] if chunk.gyro_dps is None else [chunk.gyro_dps.T * _STEPS_A_DPS]
        time_ms = np.rint(chunk.time_s * 1000).astype(np.int64)
        rows = np.empty((1 + 3 * len(scaled), len(time_ms)), np.int16)
        rows[0] = time_ms % _TILE_MS
        for at, values in enumerate(scaled):
            rows[1 + 3 * at : 4 + 3 * at] = np.rint(values).clip(-_LARGEST, _LARGEST)
        self._add_to_overview(time_ms, rows[1:])
        numbers = time_ms // _TILE_MS
        starts = _runs(numbers)
        for number, tile in zip(numbers[starts], np.split(rows, starts[1:], axis=1), strict=True):
            if self._open_tile and self._open_tile[0] == number:
                tile = np.hstack([self._open_tile[1], tile])
            else:
                self._close_tile()
            self._open_tile = int(number), tile

    def _add_to_overview(self, time_ms: NDArray[np.int64], values: Words) -> None:
        if self.is_empty:
            self._extremes = _empty_bins(len(values), _MOST_BINS)
        self._end_ms = int(time_ms[-1])
        while self._end_ms >= self._bin_ms * _MOST_BINS:
            lowest, highest = self._extremes.reshape(2, len(values), -1, 2)
            joined = np.stack([lowest.min(axis=2), highest.max(axis=2)])
            self._extremes = np.dstack([joined, _empty_bins(len(values), _MOST_BINS // 2)])
            self._bin_ms *= 2
        lowest, highest = self._extremes
        bins = time_ms // self._bin_ms
        at = bins[starts := _runs(bins)]
        lowest[:, at] = np.minimum(lowest[:, at], np.minimum.reduceat(values, starts, axis=1))
        highest[:, at] = np.maximum(highest[:, at], np.maximum.reduceat(values, starts, axis=1))

    def _close_tile(self) -> None:
        if self._open_tile:
            number, rows = self._open_tile
            self._tiles.append((number, tile := _packed(rows)))
            self._tile_bytes += len(tile)
            while self._tile_bytes > MOST_TILE_BYTES:
                self._tile_bytes -= len(self._tiles.popleft()[1])
            self._open_tile = None

    def finish(self) -> dict[str, Any]:
        self._close_tile()
        overview = np.vstack(list(self._extremes))[:, : self._end_ms // self._bin_ms + 1]
        return {
            "duration_s": self._end_ms / 1000,
            "steps": [_STEPS_A_G, _STEPS_A_DPS][: self._extremes.shape[1] // 3],
            "bin_s": self._bin_ms / 1000,
            "overview": _packed(overview),
            "tile_s": _TILE_MS / 1000,
            "tiles": dict(self._tiles),
            "detail_from_s": self._tiles[0][0] * _TILE_MS / 1000,
        }


def _empty_bins(channels: int, count: int) -> Words:
    lowest = np.full((channels, count), _LARGEST, np.int16)
    return np.stack([lowest, -lowest])


def signal_data(history: History, part: Part, signals: Signals) -> dict[str, Any]:
    """The samples are read now, unless `signals` was given them during the analysis."""
    if signals.is_empty:
        for chunk in part.recording().chunks():
            signals.add(chunk)

    def spans(name: str) -> list[list[float]]:
        table = part.record.tables.get(name)
        return [] if table is None else table[["start_s", "end_s"]].to_numpy().round(2).tolist()

    has_pushes = "pushes" not in history.absent
    labels = [
        [label.start_s, label.end_s, label.name if label.value == "1" else label.value]
        for label in part.record.labels
        if label.value != "0"
    ]
    return signals.finish() | {
        "clock": _clock(history, part),
        "bouts": spans("bouts"),
        "holds": spans("holds"),
        "pushes": part.record.tables["pushes"]["time_s"].round(2).tolist() if has_pushes else None,
        "labels": labels,
    }
