"""What the models of motion sensors share: watching for motion, and the interrupt pin."""

# ruff: noqa: F821 (viper knows its pointer types without an import)
from array import array

import micropython
from motion import BIAS, READING_WORDS

_BLOCK = 64


@micropython.viper
def _first_step(readings: ptr32, count: int, threshold_ug: int, levels: ptr32, lag: int) -> int:
    """The index of the first reading with an axis over `threshold_ug` from its level, or 0.

    A level is its axis low-passed over 2^lag readings. With a `lag` of 0 it is the last reading.
    """
    for index in range(1, count):
        is_over = False
        for axis in range(3):
            level = levels[axis] if lag and levels[axis] else readings[index * 7 + axis - 7]
            step = readings[index * 7 + axis] - level
            levels[axis] = level + (step >> lag)
            if step > threshold_ug or 0 - step > threshold_ug:
                is_over = True
        if is_over:
            return index
    return 0


class Imu:
    """`interrupt` is the state of the wire: "good", "dead" (always low) or "stuck" (always high).

    It may be changed at any time. The chip's registers tell of motion whatever the wire does.
    """

    def __init__(self, world: object, motion: object, interrupt: str) -> None:
        if interrupt not in ("good", "dead", "stuck"):
            raise ValueError("interrupt must be good, dead or stuck")
        self.interrupt = interrupt
        self._world = world
        self._motion = motion
        self._watched = array("i", bytes(4 * READING_WORDS * (_BLOCK + 1)))

    def interrupt_level(self) -> int:
        if self.interrupt == "good":
            return self._pin_level()
        return int(self.interrupt == "stuck")

    def interrupt_at_us(self, until_us: int) -> int | None:
        """When the pin is next high, from now up to `until_us`. Looking ahead changes nothing."""
        if self.interrupt_level():
            return self._world.now_us
        if self.interrupt == "dead" or not self._pin_is_routed():
            return None
        event_ns = self._next_event_ns(until_us * 1000)
        return None if event_ns is None else -(-event_ns // 1000)

    def _watch(self, period_ns: int, threshold_ug: int, events: int = 0, lag: int = 0) -> None:
        """From now on, a step above the threshold is an event, as `_first_step` finds it."""
        self._filter = (threshold_ug, array("i", [0, 0, 0]), lag)
        self._watch_period_ns = period_ns
        self._watched_ns = self._world.now_us * 1000
        self._event_ns = None
        self._event_count = events

    def _events(self) -> int:
        while self._next_event_ns(self._world.now_us * 1000) is not None:
            self._on_event(self._event_ns)
            self._event_ns = None
            self._event_count += 1
        return self._event_count

    def _on_event(self, at_ns: int) -> None:
        """A hook for a chip that changes its state at a motion event."""

    def _take_events(self) -> bool:
        any_events = self._events() > 0
        self._event_count = 0
        return any_events

    def _next_event_ns(self, until_ns: int) -> int | None:
        period_ns = self._watch_period_ns
        while period_ns and self._event_ns is None and self._watched_ns < until_ns:
            count = self._motion.read(self._watched, self._watched_ns, period_ns, _BLOCK + 1)
            index = _first_step(self._watched, count, *self._filter)
            if index and count <= _BLOCK:
                # Near a gap in the recording an index does not give the time, so go one by one.
                self._watch_beside_gap()
                continue
            self._watched_ns += (index or _BLOCK) * period_ns
            if index:
                self._event_ns = self._watched_ns
        if self._event_ns is not None and self._event_ns <= until_ns:
            return self._event_ns
        return None

    def _watch_beside_gap(self) -> None:
        for _ in range(_BLOCK):
            count = self._motion.read(self._watched, self._watched_ns, self._watch_period_ns, 2)
            self._watched_ns += self._watch_period_ns
            if _first_step(self._watched, count, *self._filter):
                self._event_ns = self._watched_ns
                return

    def _feels(self) -> bool:
        return self._motion.read(self._watched, self._world.now_us * 1000, 1, 1) > 0

    def _accel_counts(self, ug_per_count: float) -> list:
        if not self._feels():
            return [0, 0, 0]
        counts = (round((word - BIAS) / ug_per_count) for word in self._watched[:3])
        return [max(-32768, min(count, 32767)) for count in counts]
