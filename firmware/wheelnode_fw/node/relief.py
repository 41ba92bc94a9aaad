"""Tells a watch's core what it cannot sense: a session's start, and a charger."""

import time

from micropython import const

from wheelnode_fw.core.arm import CHARGING, PRESSED, REMINDED
from wheelnode_fw.node.wakefulness import BUTTON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wheelnode_fw.node.battery import Battery
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.duty import Duty
    from wheelnode_fw.node.recorder import Recorder

_BUZZ_MS = const(450)  # Three times a pulse of the indicator.


class Relief:
    def __init__(
        self,
        settings: "dict[str, Any]",
        clock: "Clock",
        battery: "Battery",
        duty: "Duty",
        recorder: "Recorder",
        switch_indicator: "Callable[[bool], None]",
    ) -> None:
        self._settings = settings
        self._clock = clock
        self._battery = battery
        self._duty = duty
        self._recorder = recorder
        self._switch_indicator = switch_indicator
        self._is_pressed = False
        self._started_ms = 0

    def hear(self, event: int) -> None:
        self._is_pressed |= event == BUTTON

    def step(self) -> None:
        wrist: Any = self._recorder.counter.core.measures
        start, self._is_pressed = PRESSED if self._is_pressed else 0, False
        if self._settings["mount"] != "wrist":
            return
        now_ms, every_min = self._clock.uptime_ms(), self._settings["relief_reminder_min"]
        if not wrist.may_be_worn():
            self._started_ms = now_ms
        elif every_min and now_ms - self._started_ms >= every_min * 60_000:
            start = start or (0 if self._duty.is_wheeling() else REMINDED)

        is_charging = bool(self._battery.charging)
        if start:
            self._started_ms = now_ms
            if is_charging or not self._duty.rouse():
                start = 0
        if start or is_charging != wrist.is_charging():
            self._recorder.signal(start | (CHARGING if is_charging else 0))
        if start == REMINDED:
            self._switch_indicator(True)
            time.sleep_ms(_BUZZ_MS)
            self._switch_indicator(False)
