"""Packs a recording into its page, for signals.js to draw.

An overview has each channel's lowest and highest value in evenly spaced bins. The samples are in
tiles that are deflated one by one, so that the page unpacks only what is in view.
"""

import base64
import math
import zlib
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode.analysis.days import QUARTER_S, quarter_start
from wheelnode.history.person import History, Part

MOST_TILE_BYTES = 12_000_000  # Beyond this, the earliest tiles are dropped.
_TILE_MS = 30_000  # So that a time within a tile fits 16 bits.
_MOST_BINS = 60_000
_STEPS_A_G = 100
_STEPS_A_DPS = 1
_LARGEST = 16_000  # So that any difference fits 16 bits.

Words = NDArray[np.int16]


def _packed(rows: Words) -> str:
    """Each row as differences; all their low bytes, and then all their high bytes."""
    differences = np.diff(rows, axis=1, prepend=np.int16(0)).astype("<i2", order="C")
    planes = differences.reshape(-1).view(np.uint8).reshape(-1, 2).T
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(deflater.compress(planes.tobytes()) + deflater.flush()).decode()


def _pieces(part: Part) -> Iterator[tuple[NDArray[np.int64], Words]]:
    """Times in milliseconds and a row for each channel, cut only between tiles."""
    held: list[tuple[NDArray[np.int64], Words]] = []

    def joined() -> tuple[NDArray[np.int64], Words]:
        return np.concatenate([t for t, _ in held]), np.concatenate([v for _, v in held], axis=1)

    for chunk in part.recording().chunks():
        if not len(chunk.time_s):
            continue
        scaled = [chunk.accel_g.T * _STEPS_A_G]
        scaled += [] if chunk.gyro_dps is None else [chunk.gyro_dps.T * _STEPS_A_DPS]
        values = np.concatenate(
            [np.rint(s).clip(-_LARGEST, _LARGEST).astype(np.int16) for s in scaled]
        )
        held.append((np.rint(chunk.time_s * 1000).astype(np.int64), values))
        last_tile_ms = held[-1][0][-1] // _TILE_MS * _TILE_MS
        if held[0][0][0] < last_tile_ms:
            time_ms, values = joined()
            cut = np.searchsorted(time_ms, last_tile_ms)
            yield time_ms[:cut], values[:, :cut]
            held[:] = [(time_ms[cut:], values[:, cut:])]
    yield joined()


def _runs(keys: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(keys, prepend=-1))


def _clock(history: History, part: Part) -> list[tuple[float, float]] | None:
    """From each time on, what to add to it for the local clock's seconds since 1970."""
    if part.start is None:
        return None
    origin_s = part.origin_us / 1e6
    changes: list[tuple[float, float]] = []
    for quarter in sorted(part.logged_ms):
        offset = quarter_start(quarter, history.zone).utcoffset()
        shift_s = origin_s + (offset.total_seconds() if offset else 0)
        if not changes or changes[-1][1] != shift_s:
            changes.append((quarter * QUARTER_S - origin_s, shift_s))
    return changes


def signal_data(history: History, part: Part) -> dict[str, Any]:
    span_s = (max(part.logged_ms) + 1) * QUARTER_S - part.origin_us / 1e6
    bin_ms = 1000 * max(math.ceil(span_s / _MOST_BINS), 1)
    channels = 6 if part.recording().has_gyro else 3
    # A bin whose lowest is above its highest has no samples.
    lowest = np.full((channels, _MOST_BINS + 1), _LARGEST, np.int16)
    highest = -lowest
    tiles: deque[tuple[int, str]] = deque()
    tile_bytes = end_ms = 0
    for time_ms, values in _pieces(part):
        end_ms = int(time_ms[-1])
        bins = np.minimum(time_ms // bin_ms, _MOST_BINS)
        at = bins[starts := _runs(bins)]
        lowest[:, at] = np.minimum(lowest[:, at], np.minimum.reduceat(values, starts, axis=1))
        highest[:, at] = np.maximum(highest[:, at], np.maximum.reduceat(values, starts, axis=1))
        starts = _runs(time_ms // _TILE_MS)
        for first, end in zip(starts, [*starts[1:], len(time_ms)], strict=True):
            times = (time_ms[first:end] % _TILE_MS).astype(np.int16)
            tile = _packed(np.vstack([times, values[:, first:end]]))
            tiles.append((int(time_ms[first] // _TILE_MS), tile))
            tile_bytes += len(tile)
            while tile_bytes > MOST_TILE_BYTES:
                tile_bytes -= len(tiles.popleft()[1])

    def spans(name: str) -> list[list[float]]:
        table = part.tables.get(name)
        return [] if table is None else table[["start_s", "end_s"]].to_numpy().round(2).tolist()

    has_pushes = "pushes" not in history.absent
    labels = [
        [label.start_s, label.end_s, label.name if label.value == "1" else label.value]
        for label in part.labels
        if label.value != "0"
    ]
    return {
        "duration_s": end_ms / 1000,
        "clock": _clock(history, part),
        "steps": [_STEPS_A_G, _STEPS_A_DPS][: channels // 3],
        "bin_s": bin_ms / 1000,
        "overview": _packed(np.vstack([lowest, highest])[:, : end_ms // bin_ms + 1]),
        "tile_s": _TILE_MS / 1000,
        "tiles": dict(tiles),
        "detail_from_s": tiles[0][0] * _TILE_MS / 1000,
        "bouts": spans("bouts"),
        "holds": spans("holds"),
        "pushes": part.tables["pushes"]["time_s"].round(2).tolist() if has_pushes else None,
        "labels": labels,
    }
