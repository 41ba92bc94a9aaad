"""UTC since 1970, whatever the port's epoch. It rises steadily unless `step` is called."""

import os
import time

import machine
from micropython import const

_S_FROM_1970_TO_2000 = 946_684_800
# A clock that shows a time before 2025 has lost its power and started again from its epoch.
EARLIEST_TRUE_US = 1_735_689_600_000_000
# Microseconds a millisecond: 2%, which the sampler follows without seeing a gap.
_SLEW = const(20)


def _epoch_s() -> int:
    return _S_FROM_1970_TO_2000 if time.gmtime(0)[0] == 2000 else 0


def new_era(is_dated: bool) -> "list[int]":
    return [int.from_bytes(os.urandom(3), "little"), 0, int(is_dated)]


class Clock:
    """Must be read at least every six days, which is half the wrap of the ticks."""

    def __init__(self) -> None:
        self._ticks = time.ticks_ms()
        self._uptime_ms = 0
        self._start_us = time.time_ns() // 1000 + _epoch_s() * 1_000_000
        self.is_set = self._start_us >= EARLIEST_TRUE_US
        # The correction still to be applied, by slewing the clock.
        self.owed_us = 0
        # The latest stretches between losses of the time, for the log. Each is its id, how far
        # its time has been moved since it began, and how often it was given a true date.
        self.eras = [new_era(self.is_set)]

    def uptime_ms(self) -> int:
        ticks = time.ticks_ms()
        passed_ms = time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        self._uptime_ms += passed_ms
        if self.owed_us:
            paid_us = min(max(self.owed_us, -passed_ms * _SLEW), passed_ms * _SLEW)
            self._start_us += paid_us
            self.owed_us -= paid_us
        return self._uptime_ms

    def utc_us(self) -> int:
        return self.uptime_ms() * 1000 + self._start_us

    def step(self, by_us: int) -> None:
        self._start_us += by_us
        self.owed_us = 0
        self.keep()

    def keep(self) -> None:
        """Hands the time to the processor's own clock, which outlasts deep sleep and a reset."""
        seconds, micros = divmod(self.utc_us(), 1_000_000)
        date = time.gmtime(seconds - _epoch_s())
        machine.RTC().datetime(date[:3] + (date[6],) + date[3:6] + (micros,))
