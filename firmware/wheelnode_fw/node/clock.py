"""Time that only rises, in UTC since 1970 whatever the port's epoch."""

import time

_US_FROM_1970_TO_2000 = 946_684_800_000_000
# A clock that shows a time before 2025 has lost its power and started again from its epoch.
_EARLIEST_TRUE_US = 1_735_689_600_000_000


class Clock:
    """Must be read at least every six days, which is half the wrap of the ticks."""

    def __init__(self) -> None:
        self._ticks = time.ticks_ms()
        self._uptime_ms = 0
        self._start_us = time.time_ns() // 1000
        if time.gmtime(0)[0] == 2000:
            self._start_us += _US_FROM_1970_TO_2000
        self.is_set = self._start_us >= _EARLIEST_TRUE_US

    def uptime_ms(self) -> int:
        ticks = time.ticks_ms()
        self._uptime_ms += time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._uptime_ms

    def utc_us(self) -> int:
        return self._start_us + self.uptime_ms() * 1000
