"""The processor's ways of waiting, and the two pins that end a wait. Every sleep has a timer."""

import json
import time

import esp32
import machine
from micropython import const

from wheelnode_fw.node.wakefulness import BUTTON, DEEP_SLEEP, HEARTBEAT, MOVED, STARTED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wheelnode_fw.node.wakefulness import Wakefulness

# Shorter than a press of the button, which is polled while the node is awake.
_POLL_MS = const(100)
# The ESP32-S3's USB_DSTS_REG. It holds the number of the frame that a host starts each millisecond.
_USB_STATUS = const(0x60080808)
_FRAME_NUMBER = const(0x3FFF << 8)


class _Line:
    """An input with an active level. One that the board lacks is never active."""

    def __init__(self, wiring: "dict[str, int] | None") -> None:
        self._wiring = wiring
        self.level = wiring["level"] if wiring else 1
        self.pin: Any = None
        self.open()

    def open(self) -> None:
        """Sets the pin up. Call it again after a sleep, which leaves the pin in the RTC domain."""
        if self._wiring:
            self.pin = machine.Pin(self._wiring["pin"], machine.Pin.IN)

    def is_active(self) -> bool:
        return bool(self.pin) and self.pin.value() == self.level


class Sleeper:
    """`cause` is why the program started, and `memory` the state saved before a deep sleep."""

    def __init__(
        self, board: "dict[str, Any]", wakefulness: "Wakefulness", listen: "Callable[[int], bool]"
    ) -> None:
        self._wakefulness = wakefulness
        self._listen = listen
        self._button = _Line(board.get("button"))
        self._is_pressed = self._button.is_active()
        self.motion = _Line(board.get("wake"))
        self._has_usb = board["console"]["kind"] == "usb"
        self._usb_frame = 0
        self.cause = STARTED
        self.memory: dict[str, Any] = {}
        if machine.reset_cause() == machine.DEEPSLEEP_RESET:
            causes = {machine.EXT0_WAKE: BUTTON, machine.EXT1_WAKE: MOVED}
            self.cause = causes.get(machine.wake_reason(), HEARTBEAT)
            self.memory, wakefulness.turns_ms = json.loads(machine.RTC().memory() or b"[{}, {}]")
        # After a reset or a button press, avoid light sleep until the loop takes over.
        self._is_attended = self.cause in (STARTED, BUTTON)

    def notice_host(self) -> None:
        """Any sleep would leave the USB port dead, so a host keeps the node awake."""
        frame = machine.mem32[_USB_STATUS] & _FRAME_NUMBER if self._has_usb else 0
        if frame != self._usb_frame:
            self._usb_frame = frame
            self._wakefulness.keep_awake()

    def wait(self, duration_ms: int, for_motion: bool) -> bool:
        """Listens if the node is to be awake, or else sleeps lightly. True if there was motion."""
        was_pressed = self._is_pressed
        woke_by_button = self._is_attended = False
        awake_ms = self._wakefulness.awake_for_ms()
        if awake_ms or not duration_ms:
            self._listen(min(duration_ms, awake_ms, _POLL_MS))
        else:
            self._arm(for_motion)
            machine.lightsleep(duration_ms)
            woke_by_button = machine.wake_reason() == machine.EXT0_WAKE
            self._button.open()
            if for_motion:
                self.motion.open()
        self._is_pressed = self._button.is_active()
        if woke_by_button or (self._is_pressed and not was_pressed):
            self._wakefulness.tell(BUTTON)
        return for_motion and self.motion.is_active()

    def pause(self, duration_ms: int) -> None:
        """Waits, in light sleep unless a host may be connected by cable or BLE."""
        self.notice_host()
        if self._is_attended or self._wakefulness.awake_for_ms():
            time.sleep_ms(duration_ms)
        else:
            esp32.wake_on_ext0(None, False)
            esp32.wake_on_ext1((), False)
            machine.lightsleep(duration_ms)

    def sleep_deeply(self, duration_ms: int, for_motion: bool, memory: "dict[str, Any]") -> None:
        """Ends the program, which starts again at the wake."""
        self._wakefulness.tell(DEEP_SLEEP)
        machine.RTC().memory(json.dumps([memory, self._wakefulness.turns_ms]).encode())
        # Without this, only the pins of the low-power domain keep their hold.
        esp32.gpio_deep_sleep_hold(True)  # type: ignore[attr-defined]  # The stubs lack it.
        self._arm(for_motion)
        machine.deepsleep(duration_ms)

    def _arm(self, for_motion: bool) -> None:
        # Wakes go by level, so a button that is held down would allow no sleep at all.
        button, motion = self._button, self.motion
        esp32.wake_on_ext0(None if self._is_pressed else button.pin, bool(button.level))
        esp32.wake_on_ext1((motion.pin,) if for_motion else (), bool(motion.level))
