"""Timed rows kept in a temporary file and put in order there, so that memory stays flat."""

import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode.errors import InputError, ToolError

Rows = NDArray[Any]  # With the fields `time`, `line` and `values`.

CHUNK_ROWS = 1 << 16
MAX_SPAN_DAYS = 400
_IN_MEMORY_BYTES = 1 << 23
_INDEX_EVERY = 1 << 10
_ALTERNATION = 5
_NEARBY_LINES = 3
_CHECKED_ROWS = 1000


@dataclass(frozen=True)
class _Run:
    """Rows that are in order, with every so many of their times for finding a stretch."""

    first_row: int
    count: int
    marks: NDArray[np.float64]
    last_time: float


class Track:
    """Rows of a time, a line number and some values. Add them all, then ask for `in_order`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.count = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._dtype: np.dtype[Any] = np.dtype(np.uint8)
        self._runs: list[_Run] = []
        self._last_time = -np.inf
        self._steps_back = 0
        self._largest_step_back = (0.0, 0)  # Its size and its line.
        self._repeats = 0

    def add(self, time_s: NDArray[Any], line: NDArray[Any], values: NDArray[Any]) -> None:
        if not len(time_s):
            return
        if not self.count:
            fields = [("time", "f8"), ("line", "u4"), ("values", values.dtype, values.shape[1:])]
            self._dtype = np.dtype(fields)
        rows = np.empty(len(time_s), self._dtype)
        rows["time"], rows["line"], rows["values"] = time_s, line, values
        steps = np.diff(time_s, prepend=self._last_time)
        self._last_time = time_s[-1]
        self._repeats += int(np.count_nonzero(steps == 0))
        if steps_back := int(np.count_nonzero(steps < 0)):
            self._steps_back += steps_back
            largest = (-float(steps.min()), int(line[steps.argmin()]))
            self._largest_step_back = max(self._largest_step_back, largest)
            rows = rows[np.argsort(time_s, kind="stable")]
        marks = rows["time"][::_INDEX_EVERY].copy()
        self._runs.append(_Run(self.count, len(rows), marks, rows["time"][-1]))
        try:
            self._file.seek(self.count * self._dtype.itemsize)
            self._file.write(rows.data)
        except OSError as error:
            raise ToolError(
                f"Cannot keep the samples of {self.name} in {tempfile.gettempdir()} "
                f"({error.strerror}); free some space or set TMPDIR to a larger disk."
            ) from error
        self.count += len(rows)

    def read(self, first_row: int, count: int) -> Rows:
        self._file.seek(first_row * self._dtype.itemsize)
        return np.frombuffer(self._file.read(count * self._dtype.itemsize), self._dtype)

    def chunks(self) -> Iterator[Rows]:
        for first_row in range(0, self.count, CHUNK_ROWS):
            yield self.read(first_row, CHUNK_ROWS)

    def between(self, start_s: float, end_s: float) -> Rows:
        """The rows from `start_s` up to but without `end_s`, sorted."""
        pieces = [np.empty(0, self._dtype)]
        for run in self._runs:
            if run.marks[0] < end_s and run.last_time >= start_s:
                first = max(0, int(np.searchsorted(run.marks, start_s)) - 1) * _INDEX_EVERY
                end = min(run.count, int(np.searchsorted(run.marks, end_s)) * _INDEX_EVERY)
                rows = self.read(run.first_row + first, end - first)
                pieces.append(rows[(rows["time"] >= start_s) & (rows["time"] < end_s)])
        rows = np.concatenate(pieces)
        return rows[np.argsort(rows["time"], kind="stable")] if self._steps_back else rows

    def usual_step_s(self) -> float:
        steps = np.diff(self.read(0, CHUNK_ROWS)["time"])
        return float(np.median(steps)) if len(steps) else 0.0

    def in_order(self, notes: list[str]) -> "Track":
        """This track with strictly rising times. What that took is added to `notes`."""
        if self.count:
            self._check_one_sensor(self.read(0, _CHECKED_ROWS))
        track = self._mended(notes) if self._steps_back or self._repeats else self
        if track.count:
            first, last = track.read(0, 1)[0], track.read(track.count - 1, 1)[0]
            if last["time"] - first["time"] > MAX_SPAN_DAYS * 86_400:
                raise InputError(
                    f"{self.name}, lines {first['line']} and {last['line']}: the times are over "
                    f"{MAX_SPAN_DAYS} days apart; remove the rows whose clock was wrong."
                )
        return track

    def _sorted_chunks(self) -> Iterator[Rows]:
        """Rows that share a time are never parted."""
        marks = np.sort(np.concatenate([run.marks for run in self._runs]))
        edges = [*np.unique(marks[:: max(1, CHUNK_ROWS // _INDEX_EVERY)]), np.inf]
        return map(self.between, edges, edges[1:])

    def _mended(self, notes: list[str]) -> "Track":
        head = self.read(0, CHUNK_ROWS)
        follows = np.diff(head["line"].astype(np.int64), prepend=0) <= _NEARBY_LINES
        if np.count_nonzero(_repeated(head) & ~_copied(head) & follows) > len(head) / 5:
            return self._spread(head, notes)
        if self._steps_back == 1 and self._is_hour_repeated():
            raise self._overlap_error()
        mended, dropped, crossings = Track(self.name), 0, 0
        for rows in self._sorted_chunks():
            distinct = rows[~_copied(rows)]
            crossings += int(np.sum(distinct["line"][1:] < distinct["line"][:-1]))
            kept = distinct[~_repeated(distinct)]
            dropped += len(rows) - len(kept)
            mended.add(kept["time"], kept["line"], kept["values"])
        # Sorting two overlapping recordings interleaves them far more than a few misplaced rows.
        if crossings > 10 * self._steps_back + 10:
            raise self._overlap_error()
        if self._steps_back:
            line = self._largest_step_back[1]
            notes.append(f"rows were out of order, as at line {line}, and were sorted by time")
        if dropped:
            notes.append(f"{dropped} of the rows repeated an earlier time and were left out")
        return mended

    def _check_one_sensor(self, head: Rows) -> None:
        """Where sensors take turns, a row is far more like the next but one than like the next."""
        steps_s = np.diff(head["time"])
        # At an even rate, alternating values are only a vibration.
        if (
            len(head) < 20
            or head["values"].shape[1] < 3
            or np.ptp(steps_s) < 0.01 * abs(steps_s.mean())
        ):
            return
        values = head["values"][:, :3]
        change = [np.median(abs(values[lag:] - values[:-lag]).sum(1)) for lag in (1, 2, 3, 4)]
        if change[0] > _ALTERNATION * min(change[1:]):
            raise InputError(
                f"{self.name}, line {head['line'][1]}: the rows seem to alternate between "
                "sensors; save each sensor's rows as a file of their own."
            )

    def _is_hour_repeated(self) -> bool:
        return abs(self._largest_step_back[0] - 3600) < 61

    def _overlap_error(self) -> InputError:
        size_s, line = self._largest_step_back
        advice = (
            "if summer time ended there, give the clock's zone with --clock-zone"
            if self._is_hour_repeated()
            else "split the file there, as it holds more than one recording"
        )
        return InputError(f"{self.name}, line {line}: time goes back {size_s:g} s; {advice}.")

    def _spread(self, head: Rows, notes: list[str]) -> "Track":
        """Spaces out the rows that a coarse clock gave the same time."""
        times, counts = np.unique(head["time"], return_counts=True)
        tick_s = float(np.median(np.diff(times))) if len(times) > 2 else 0.0
        if not tick_s:
            raise InputError(f"{self.name} has too few different times; give the rate with --rate.")
        if self._largest_step_back[0] > 2 * tick_s:
            raise self._overlap_error()
        step_s = tick_s / counts[1:-1].mean()
        spread = Track(self.name)
        chunks = self._sorted_chunks()
        rows: Rows | None = next(chunks)
        while rows is not None:
            following = next(chunks, None)
            times, firsts, counts = np.unique(rows["time"], return_index=True, return_counts=True)
            room_s = np.diff(times, append=np.inf if following is None else following["time"][0])
            steps_s = np.where(room_s / counts < 1.5 * step_s, room_s / counts, step_s)
            if not spread.count and room_s[0] < 1.5 * tick_s:  # Recording began within a tick.
                steps_s[0] = min(step_s, steps_s[0])
                times[0] += room_s[0] - counts[0] * steps_s[0]
            places = np.arange(len(rows)) - np.repeat(firsts, counts)
            time_s = np.repeat(times, counts) + places * np.repeat(steps_s, counts)
            spread.add(time_s, rows["line"], rows["values"])
            rows = following
        notes.append(
            f"the times are only given to {tick_s:.3g} s, so rows that share one were spaced "
            f"evenly, at about {1 / step_s:.3g} Hz (--rate overrides this)"
        )
        return spread


def _repeated(rows: Rows) -> NDArray[np.bool_]:
    return np.diff(rows["time"], prepend=-np.inf) == 0  # type: ignore[no-any-return]


def _copied(rows: Rows) -> NDArray[np.bool_]:
    values = rows["values"][:, :3]
    return _repeated(rows) & (values == np.roll(values, 1, axis=0)).all(1)  # type: ignore[no-any-return]
