"""Tells the wearer how the node is: one pulse if well, two if low on charge, three in trouble."""

from micropython import const

from wheelnode_fw.node.wakefulness import BUTTON, STARTED, WHEELING_ENDED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.wakefulness import Wakefulness

_BLINK_MS = const(10)
_BUZZ_MS = const(150)
_BETWEEN_MS = const(300)
_BLINK_EVERY_MS = const(10_000)
_REMIND_EVERY_MS = const(3_600_000)


class Indicator:
    """An LED repeats its pulses. A motor buzzes only at a start, a press or a problem."""

    def __init__(
        self,
        switch: "Callable[[bool], None]",
        pause: "Callable[[int], None]",
        is_led: bool,
        clock: "Clock",
        wakefulness: "Wakefulness",
        pulses_wanted: "Callable[[], int]",
    ) -> None:
        self._switch = switch
        self._pause = pause
        self._is_led = is_led
        self._clock = clock
        self._wakefulness = wakefulness
        self._pulses_wanted = pulses_wanted
        self._pulses_left = self._next_pulse_ms = self._repeat_at_ms = 0
        # Treat the current state as already signalled, so a wake at night causes no buzz.
        self._told = pulses_wanted()
        wakefulness.listeners.append(self._hear)

    def poll(self) -> None:
        now_ms = self._clock.uptime_ms()
        if not self._pulses_left:
            pulses = self._pulses_wanted()
            if now_ms >= self._repeat_at_ms if self._is_led else pulses > self._told:
                self._start()
        if self._pulses_left and now_ms >= self._next_pulse_ms:
            self._switch(True)
            self._pause(_BLINK_MS if self._is_led else _BUZZ_MS)
            self._switch(False)
            self._pulses_left -= 1
            self._next_pulse_ms = self._clock.uptime_ms() + _BETWEEN_MS
        if self._pulses_left:
            self._wakefulness.call_in(max(self._next_pulse_ms - self._clock.uptime_ms(), 0))

    def _hear(self, event: int) -> None:
        is_due = event == WHEELING_ENDED and self._clock.uptime_ms() >= self._repeat_at_ms
        if is_due:
            self._told = self._pulses_wanted()
        if event in (STARTED, BUTTON) or (is_due and self._told > 1):
            self._start()

    def _start(self) -> None:
        self._told = self._pulses_left = self._pulses_wanted()
        every_ms = _BLINK_EVERY_MS if self._is_led else _REMIND_EVERY_MS
        self._repeat_at_ms = self._clock.uptime_ms() + every_ms
