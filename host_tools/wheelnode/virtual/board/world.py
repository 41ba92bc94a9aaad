"""Virtual time, and the host's control of it. It moves only when something on the board waits."""

import json
import select
import sys
import time

_FOREVER = -1


class PowerCut(BaseException):
    """Unwinds the firmware. As the board is already off, its `finally` blocks change nothing."""


class World:
    """`now_us` counts from the first power-up. `orders` maps a host's order to its act."""

    def __init__(self, now_us: int) -> None:
        self.now_us = now_us
        self.powered = False
        self.watchdog = None
        self.reset_cause = 1
        self.booted_us = now_us
        # What the processor's own clock adds to `now_us`, to give microseconds since 2000.
        self.rtc_offset_us = 0
        self.orders = {"play": self._play}
        self._until_us = now_us
        self._speed = None
        self._playing = False
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self._listener = None

    def listen(self, stream: object, on_input: object) -> None:
        self._poller.register(stream, select.POLLIN)
        self._listener = on_input

    def spend(self, duration_us: int) -> None:
        """The processor is busy or blocked for this long."""
        self.now_us += duration_us
        if self.watchdog and self.powered:
            self.watchdog.check()

    def cut_power(self) -> None:
        self.powered = False
        raise PowerCut

    def idle(self, duration_us: int, is_woken: object) -> None:
        """Waits until `is_woken()`, or the time is up. Only here does a paused node stand still."""
        deadline_us = self.now_us + duration_us
        while self.now_us < deadline_us and not is_woken():
            if self.now_us >= self._until_us:
                if self._playing:
                    self._playing = False
                    print(json.dumps({"now_us": self.now_us}))
                self._attend(_FOREVER)
                continue
            step_us = min(deadline_us, self._until_us) - self.now_us
            if self._speed is None:
                if not self._attend(0):
                    self.now_us += step_us
            else:
                started = time.ticks_us()
                if self._attend(int(step_us / self._speed / 1000) + 1):
                    passed_us = time.ticks_diff(time.ticks_us(), started) * self._speed
                    step_us = min(step_us, int(passed_us))
                self.now_us += step_us

    def _play(self, until_us: int, speed: float | None) -> None:
        self._until_us = until_us
        self._speed = speed
        self._playing = True

    def _attend(self, timeout_ms: int) -> bool:
        ready = self._poller.poll(timeout_ms)
        for stream, _ in ready:
            if stream is not sys.stdin:
                self._listener()
            elif line := sys.stdin.readline():
                name, arguments = json.loads(line)
                self.orders[name](**arguments)
            else:
                self.powered = False
                raise SystemExit
        return bool(ready)
