"""The recording that the sensors feel, read from the file that `wheelnode.virtual.signal` writes.

This viper code runs only on a 64-bit computer, and counts on it.
"""

# ruff: noqa: F821 (viper knows its pointer types without an import)
from array import array

import micropython
from micropython import const

# Time in microseconds as two words of 30 bits; micro-g; milli-degrees a second; 0.1 Pa.
_ROW_WORDS = const(9)
_ROW_BYTES = const(36)
_WINDOW_ROWS = const(512)
_LONGEST_INTERVAL_US = const(500_000)

# A reading is seven words, each raised by BIAS as in the file.
READING_WORDS = 7
BIAS = 1 << 30


@micropython.viper
def _interpolate(
    rows: ptr32, cursor: ptr32, out: ptr32, at_ns: int, step_ns: int, count: int
) -> int:
    """Returns the steps taken. `cursor` is [current row, number of rows, readings made]."""
    row = cursor[0] * _ROW_WORDS
    last_row = (cursor[1] - 1) * _ROW_WORDS
    made = cursor[2]
    bias = int(BIAS)
    steps = 0
    while steps < count and row < last_row:
        at_us = at_ns // 1000
        after_us = rows[row + _ROW_WORDS] << 30 | rows[row + _ROW_WORDS + 1]
        if after_us < at_us:
            row += _ROW_WORDS
            continue
        before_us = rows[row] << 30 | rows[row + 1]
        if before_us <= at_us and after_us - before_us <= _LONGEST_INTERVAL_US:
            share = ((at_us - before_us) << 16) // (after_us - before_us)
            word = row + 2
            to = made * 7
            while word < row + _ROW_WORDS:
                before = rows[word]
                out[to] = before + ((rows[word + _ROW_WORDS] - before) * share >> 16)
                word += 1
                to += 1
            # A pressure of 0 means missing, so do not interpolate with it.
            if rows[word - 1] == bias or rows[word + _ROW_WORDS - 1] == bias:
                out[to - 1] = bias
            made += 1
        at_ns += step_ns
        steps += 1
    cursor[0] = row // _ROW_WORDS
    cursor[2] = made
    return steps


class Repeating:
    """A recording that starts again every `period_us`. It must itself run on a little longer."""

    def __init__(self, motion: "Motion", start_us: int, period_us: int) -> None:
        self._motion = motion
        self._start_ns, self._period_ns = start_us * 1000, period_us * 1000

    def read(self, out: array, first_ns: int, step_ns: int, count: int) -> int:
        first_ns -= max(first_ns - self._start_ns, 0) // self._period_ns * self._period_ns
        return self._motion.read(out, first_ns, step_ns, count)


class Motion:
    """One chip's view of the recording."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "rb")  # noqa: SIM115 (open for as long as the board exists)
        self._rows = array("i", bytearray(_WINDOW_ROWS * _ROW_BYTES))
        self._cursor = array("i", [0, 0, 0])

    def read(self, out: array, first_ns: int, step_ns: int, count: int) -> int:
        """Readings at even steps. Where the recording has nothing there are none."""
        self._rewind(first_ns // 1000)
        self._cursor[2] = 0
        while True:
            steps = _interpolate(self._rows, self._cursor, out, first_ns, step_ns, count)
            first_ns += steps * step_ns
            count -= steps
            if not count or not self._next_window():
                return self._cursor[2]

    def _rewind(self, to_us: int) -> None:
        rows, cursor = self._rows, self._cursor
        at = cursor[0] * _ROW_WORDS
        if rows[at] << 30 | rows[at + 1] <= to_us:
            return
        cursor[0] = 0
        start = self._file.tell() - cursor[1] * _ROW_BYTES
        while start and rows[0] << 30 | rows[1] > to_us:
            start = self._file.seek(max(start - (_WINDOW_ROWS - 1) * _ROW_BYTES, 0))
            cursor[1] = self._file.readinto(rows) // _ROW_BYTES

    def _next_window(self) -> bool:
        if self._cursor[1]:
            self._file.seek(-_ROW_BYTES, 1)
        self._cursor[0] = 0
        self._cursor[1] = self._file.readinto(self._rows) // _ROW_BYTES
        return self._cursor[1] > 1
