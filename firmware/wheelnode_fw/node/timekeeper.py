"""Keeps the clock true: finds the time at a start, holds it to the clock chip, and sets it."""

import json
import struct

from micropython import const

from wheelnode_fw.formats import log
from wheelnode_fw.node.clock import EARLIEST_TRUE_US, new_era

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.recorder import Recorder

_PATH = "/clock.json"
_VERSION = const(1)
_SECOND_US = const(1_000_000)
_QUARTER_US = const(900_000_000)
# The clock chips count years up to 2099.
_LATEST_US = 4_102_444_800_000_000
# A smaller error is made up gradually, so that no run of samples is broken.
_STEP_US = const(2_000_000)
# An error beyond these is no drift, so the time was wrong all along: 7.5 minutes with a clock chip,
# and 12 hours without.
_WRONG_US = const(450_000_000)
_WRONG_WITHOUT_CHIP_US = 43_200_000_000
_COMPARE_MS = const(8000)
_MOST_ERAS = const(8)


class Timekeeper:
    """Follows the clock chip's crystal, as the processor sleeps on a drifting RC oscillator.

    With the time lost, the node goes on from the last quarter-hour that it saw, in a new era.
    """

    def __init__(self, clock: "Clock", chip: "Any") -> None:  # noqa: ANN401
        self._clock = clock
        self._chip = chip
        self._compare_at_ms = 0
        self._recorder: Recorder | None = None
        # The quarter-hour now, and the first of this era. Both are kept in flash.
        self._quarter = self._first_quarter = 0
        try:
            with open(_PATH) as file:
                version, self._quarter, self._first_quarter, eras = json.load(file)
            if version == _VERSION:
                clock.eras = eras
        except (OSError, ValueError, TypeError):
            pass
        self._find_time()

    def attach(self, recorder: "Recorder", interrupt: "Callable[[int], None]") -> None:
        """`interrupt(by_us)` comes before each step of the clock."""
        self._recorder, self._interrupt = recorder, interrupt

    def set(self, utc_us: int) -> None:
        """Sets and logs the time. Raises ValueError."""
        if not EARLIEST_TRUE_US <= utc_us < _LATEST_US:
            raise ValueError("a time before 2025 or after 2099")
        clock, recorder = self._clock, self._recorder
        assert recorder
        error_us = clock.utc_us() - utc_us
        was_set = clock.is_set
        wrong_us = _WRONG_US if self._chip else _WRONG_WITHOUT_CHIP_US
        was_wrong = not was_set or abs(error_us) >= wrong_us
        if was_wrong or abs(error_us) >= _STEP_US:
            self._interrupt(-error_us)
            if was_wrong:
                recorder.close()
            recorder.settle()
            clock.step(-error_us)
        else:
            clock.owed_us = -error_us
        self._write_chip()
        if was_wrong:
            self._move_era(-error_us, recorder)
            recorder.checkpoint()
        recorder.log.note(log.CLOCK, struct.pack(log.CLOCK_NOTE, error_us, was_set))

    def dating(self) -> "list[Any]":
        """The quarter from which a correction moves the totals, and the eras."""
        return [self._first_quarter, self._clock.eras]

    def tend(self) -> None:
        clock = self._clock
        now_ms = clock.uptime_ms()
        if now_ms < self._compare_at_ms:
            return
        self._compare_at_ms = now_ms + _COMPARE_MS
        chip_us = self._read_chip()
        behind_us = _behind_us(clock.utc_us() + clock.owed_us, chip_us)
        if chip_us and abs(behind_us) < _WRONG_US:
            clock.owed_us += behind_us
        else:
            self._write_chip()
        # Save the quarter before it begins, so that after losing the time the node never reuses one
        # that has totals.
        if (clock.utc_us() + 2000 * _COMPARE_MS) // _QUARTER_US > self._quarter:
            self._save()

    def _find_time(self) -> None:
        clock = self._clock
        own_us, chip_us = clock.utc_us(), self._read_chip()
        if own_us >= EARLIEST_TRUE_US:
            behind_us = _behind_us(own_us, chip_us)
            if abs(behind_us) < _WRONG_US:
                clock.step(behind_us)
        elif chip_us and chip_us >= (self._quarter - 1) * _QUARTER_US:
            clock.step(chip_us + _SECOND_US // 2 - own_us)
            if not self._quarter:
                clock.eras[-1][2] = 1
        else:
            self._first_quarter = max(self._quarter + 1, EARLIEST_TRUE_US // _QUARTER_US)
            clock.eras = clock.eras[1 - _MOST_ERAS :] + [new_era(False)]
            clock.step(self._first_quarter * _QUARTER_US - own_us)
            self._save()
            # The chip keeps even this time through the next power cut, and so the era goes on.
            self._write_chip()
        clock.is_set = bool(clock.eras[-1][2])

    def _move_era(self, by_us: int, recorder: "Recorder") -> None:
        era = self._clock.eras[-1]
        # Rounding the sum keeps corrections that cancel from leaving the totals a quarter out.
        quarters = _nearest_quarter(era[1] + by_us) - _nearest_quarter(era[1])
        era[1] += by_us
        era[2] += 1
        self._clock.is_set = True
        first = self._first_quarter
        if first:
            self._first_quarter += quarters
        self._save()
        if quarters:
            recorder.checkpoint()
            try:
                recorder.ledger.redate(first, quarters, recorder.counter.core.save())
            except OSError as error:
                recorder.fault("totals_not_redated", str(error))

    def _save(self) -> None:
        self._quarter = (self._clock.utc_us() + 2000 * _COMPARE_MS) // _QUARTER_US
        try:
            # In littlefs a file changes as a whole, when it is closed.
            with open(_PATH, "w") as file:
                json.dump([_VERSION, self._quarter, self._first_quarter, self._clock.eras], file)
        except OSError as error:
            if self._recorder:
                self._recorder.event("clock_not_saved", str(error))

    def _read_chip(self) -> int:
        """The start of the second that the chip shows, or 0 if it has no true time."""
        try:
            chip_us: int = ((self._chip and self._chip.read()) or 0) * _SECOND_US
        except OSError:
            return 0
        return chip_us if chip_us >= EARLIEST_TRUE_US else 0

    def _write_chip(self) -> None:
        if self._chip:
            clock = self._clock
            try:
                self._chip.write((clock.utc_us() + clock.owed_us) // _SECOND_US)
            except OSError:
                pass  # The next comparison finds the chip wrong, and tries again.


def _behind_us(own_us: int, second_us: int) -> int:
    """The smallest change that puts `own_us` within the second starting at `second_us`."""
    return min(max(own_us, second_us), second_us + _SECOND_US) - own_us


def _nearest_quarter(duration_us: int) -> int:
    return (duration_us + _QUARTER_US // 2) // _QUARTER_US
