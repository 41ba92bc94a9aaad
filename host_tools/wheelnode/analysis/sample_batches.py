"""Another tool's samples, put into the form in which a node's sensor would give them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wheelnode.recording import Samples
from wheelnode_fw.core.resample import MAX_INTERVAL_US

UG_PER_COUNT = 500
UDPS_PER_COUNT = 62_500
BATCH_SAMPLES = 32_768
_SPELL_SAMPLES = 40
_SLOWEST_SPELL_HZ = 7.9  # The models need 10, and a logger at 10 may drop a few samples.


@dataclass(frozen=True)
class Batch:
    """Arguments for one feed. `begins_us` is its first sample's time if that starts a new run."""

    begins_us: int | None
    counts: NDArray[np.int16]
    intervals_us: NDArray[np.int32]
    air_dpa: NDArray[np.int32]
    ends_us: int


def _counts(chunk: Samples) -> NDArray[np.int16]:
    scaled = np.zeros((len(chunk.time_s), 6), np.float32, order="F")
    scaled[:, :3] = chunk.accel_g * (1e6 / UG_PER_COUNT)
    if chunk.gyro_dps is not None:
        scaled[:, 3:] = chunk.gyro_dps * (1e6 / UDPS_PER_COUNT)
    return np.asarray(np.rint(scaled.clip(-32767, 32767)), np.int16, order="C")


def _held_pressure_dpa(chunk: Samples, before_dpa: int) -> NDArray[np.int32]:
    if chunk.pressure_pa is None:
        return np.zeros(len(chunk.time_s), np.int32)
    readings = np.concatenate([[before_dpa], np.rint(chunk.pressure_pa * 10.0)])
    latest = np.maximum.accumulate(np.where(np.isnan(readings), 0, np.arange(len(readings))))
    return readings[latest[1:]].clip(0, 2_000_000).astype(np.int32)


def without_slow_spells(chunks: Iterable[Samples]) -> Iterator[Samples]:
    """Makes a gap of any time in which the rate fell too low, as when a phone saves its battery."""
    last_s, recent_s = -np.inf, np.zeros(_SPELL_SAMPLES)
    for chunk in filter(lambda chunk: len(chunk.time_s), chunks):
        intervals_s = np.concatenate([recent_s, np.diff(chunk.time_s, prepend=last_s)])
        intervals_s[intervals_s > MAX_INTERVAL_US / 1e6] = 0  # These are gaps already.
        last_s, recent_s = chunk.time_s[-1], intervals_s[-_SPELL_SAMPLES:]
        so_far_s = np.cumsum(intervals_s)
        spells_s = so_far_s[_SPELL_SAMPLES:] - so_far_s[:-_SPELL_SAMPLES]
        yield chunk.rows(spells_s < _SPELL_SAMPLES / _SLOWEST_SPELL_HZ)


def _pieces(chunks: Iterable[Samples]) -> Iterator[Samples]:
    """Small enough for the processor's cache. A pass that ends early converts only the first."""
    for chunk in chunks:
        for start in range(0, len(chunk.time_s), BATCH_SAMPLES):
            yield chunk.rows(slice(start, start + BATCH_SAMPLES))


def batches(
    chunks: Iterable[Samples], size: int = BATCH_SAMPLES, after_us: int = -1
) -> Iterator[Batch]:
    """Splits at every gap, and at every multiple of `size` from the first sample."""
    last_us, air_before_dpa, position = -2 * MAX_INTERVAL_US, 0, 0
    for chunk in _pieces(chunks):
        time_us = np.rint(chunk.time_s * 1e6).astype(np.int64)
        intervals_us = np.diff(time_us, prepend=last_us)
        after_gap = intervals_us > MAX_INTERVAL_US
        intervals_us = np.where(after_gap, 0, intervals_us).astype(np.int32)
        counts, air_dpa = _counts(chunk), _held_pressure_dpa(chunk, air_before_dpa)
        regular = np.arange(-position % size, len(time_us), size)
        edges = np.concatenate([[0, len(time_us)], regular, np.flatnonzero(after_gap)])
        position += len(time_us)
        for start, stop in pairwise(np.unique(edges.clip(time_us.searchsorted(after_us, "right")))):
            begins_us = int(time_us[start]) if after_gap[start] else None
            part = slice(start, stop)
            ends_us = int(time_us[stop - 1])
            yield Batch(begins_us, counts[part], intervals_us[part], air_dpa[part], ends_us)
        last_us, air_before_dpa = int(time_us[-1]), int(air_dpa[-1])
