"""The watchdog, restarts of the processor alone, and crashes that the host requests."""

PWRON_RESET = 1
HARD_RESET = 2
WDT_RESET = 3
DEEPSLEEP_RESET = 4


class Restart(BaseException):
    """Unwinds the firmware. The clock and the chips keep their power."""

    def __init__(self, world: object, cause: int) -> None:
        world.powered = False
        world.reset_cause = cause
        world.watchdog = None


class OrderedCrashError(RuntimeError):
    """Stands for a fault in the firmware."""


class Watchdog:
    """As on the ESP32: it cannot be stopped, and making another changes the timeout."""

    def __init__(self, world: object, timeout_ms: int) -> None:
        if timeout_ms <= 0:
            raise ValueError("WDT timeout too short")
        self._world = world
        self._timeout_us = timeout_ms * 1000
        self.feed()
        world.watchdog = self

    def feed(self) -> None:
        self.due_us = self._world.now_us + self._timeout_us

    def check(self) -> None:
        if self._world.now_us > self.due_us:
            self._world.now_us = self.due_us
            raise Restart(self._world, WDT_RESET)


def crash(text: str) -> None:
    raise OrderedCrashError(text)
