"""The `time` module as the ESP32 has it: an epoch of 2000, and ticks that wrap at 2^30."""

import time

_TICKS_MASK = (1 << 30) - 1
_TICKS_HALF = 1 << 29
_S_FROM_1970_TO_2000 = 946_684_800
# A board's ticks start at zero. These start just short of the wrap, so that every run crosses it.
_US_BEFORE_WRAP = 20_000_000
# A wait this long polls the host, so that Ctrl-C can interrupt it.
_LONG_WAIT_MS = 3000


class Time:
    def __init__(self, world: object) -> None:
        self._world = world

    def ticks_us(self) -> int:
        return (self._world.now_us - self._world.booted_us - _US_BEFORE_WRAP) & _TICKS_MASK

    def ticks_ms(self) -> int:
        return (self._world.now_us - self._world.booted_us - _US_BEFORE_WRAP) // 1000 & _TICKS_MASK

    def ticks_add(self, ticks: int, delta: int) -> int:
        if not -_TICKS_HALF < delta < _TICKS_HALF:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) & _TICKS_MASK

    def ticks_diff(self, end: int, start: int) -> int:
        return ((end - start + _TICKS_HALF) & _TICKS_MASK) - _TICKS_HALF

    def sleep_ms(self, duration_ms: int) -> None:
        if duration_ms < _LONG_WAIT_MS:
            self._world.spend(duration_ms * 1000)
        else:
            self._world.idle(duration_ms * 1000, lambda: False)
            self._world.spend(0)  # Lets the watchdog expire.

    def sleep_us(self, duration_us: int) -> None:
        self._world.spend(duration_us)

    def time_ns(self) -> int:
        return (self._world.now_us + self._world.own_offset_us) * 1000

    def time(self) -> int:
        return self.time_ns() // 1_000_000_000

    def gmtime(self, seconds: int | None = None) -> tuple:
        return time.gmtime((self.time() if seconds is None else seconds) + _S_FROM_1970_TO_2000)[:8]
