"""Virtual time, and the host's control of it. It moves only when something on the board waits."""

import json
import select
import sys
import time

_FOREVER = -1
_PRESS_US = 200_000
# The simulated person who presses the button waits this long for the node to listen.
_PATIENCE_US = 10_000_000
# Below this voltage the regulator can no longer power the processor.
_BROWN_OUT_MV = 3100


class PowerCut(BaseException):
    """Unwinds the firmware. As the board is already off, its `finally` blocks change nothing."""


class World:
    """`now_us` counts from the first power-up. `orders` maps each host command to its handler."""

    def __init__(self, now_us: int) -> None:
        self.now_us = now_us
        self.powered = False
        self.asleep = False
        self.watchdog = None
        self.reset_cause = 1
        self.booted_us = now_us
        # Offsets from `now_us` to microseconds since 2000: in true time, and by the processor's
        # clock.
        self.rtc_offset_us = self.own_offset_us = 0
        self.battery_mv = 3900
        self.charging = False
        self.pressed_until_us = 0
        # The USB cable. After a sleep the port stays dead until a restart or a replug.
        self.is_plugged = self.port_is_dead = False
        # Each is called as the processor falls asleep.
        self.before_sleep = []
        self.usage = dict.fromkeys(
            ("listening_us", "light_sleep_us", "deep_sleep_us", "off_us", "indicator_us"), 0
        )
        self.usage.update(boots=0, light_sleeps=0, card_write_us=0, computing_us=0)
        # When the indicator came on, since the host was last told.
        self.pulses_us = []
        self.orders = {
            "play": self._play,
            "press_button": self.press_button,
            "set_cable": self._set_cable,
            "set_battery": self._set_battery,
        }
        self._until_us = now_us
        self._speed = None
        self._playing = False
        self._attended = False
        self._give_up_us = None
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self._listeners = {}

    def listen(self, stream: object, on_input: object) -> None:
        """Calls `on_input()` whenever the stream can be read. None ends that."""
        if on_input:
            self._poller.register(stream, select.POLLIN)
            self._listeners[id(stream)] = on_input
        else:
            self._poller.unregister(stream)
            del self._listeners[id(stream)]

    def spend(self, duration_us: int) -> None:
        """The processor is busy or blocked for this long."""
        self.now_us += duration_us
        if self.watchdog and self.powered:
            self.watchdog.check()

    def compute(self, duration_us: int) -> None:
        """The processor runs code for this long."""
        self.usage["computing_us"] += duration_us
        self.spend(duration_us)

    def run_on(self, duration_us: int) -> None:
        """Lets a paused node go on for so long."""
        self._until_us = max(self._until_us, self.now_us + duration_us)

    def cut_power(self) -> None:
        self.powered = False
        raise PowerCut

    def press_button(self) -> None:
        self.pressed_until_us = self.now_us + _PRESS_US

    def unheard(self) -> None:
        """Called when a host writes to a sleeping node. Presses the button if `play` has `wake`."""
        if self._attended:
            self.press_button()

    def idle(self, duration_us: int, is_woken: object) -> None:
        """Waits, awake, until `is_woken()` or the time is up."""
        deadline_us = self.now_us + duration_us
        self._give_up_us = None
        while self.now_us < deadline_us and not is_woken():
            self._advance(deadline_us, "listening_us")

    def sleep(self, duration_us: int, next_wake: object, kind: str) -> None:
        """Sleeps. `next_wake(until_us)` gives the time of any wake event up to then, or None."""
        deadline_us = self.now_us + duration_us
        self.asleep = True
        self.port_is_dead = self.is_plugged
        try:
            for act in self.before_sleep:
                act()
            while self.now_us < deadline_us:
                wake_us = next_wake(min(deadline_us, max(self._until_us, self.now_us)))
                if wake_us is not None and wake_us <= self.now_us:
                    return
                if self._attended and self.now_us >= self._until_us and self._give_up_us is None:
                    self._give_up_us = self.now_us + _PATIENCE_US
                    self.press_button()
                    continue
                self._advance(deadline_us if wake_us is None else wake_us, kind)
        finally:
            self.asleep = False

    def stay_off(self, duration_us: int) -> None:
        """Stays off for `duration_us`, and then until the battery can power the board."""
        self.spend(duration_us)
        self.usage["off_us"] += duration_us
        while self._is_browned_out():
            self._advance(self.now_us + 3_600_000_000, "off_us")

    def _advance(self, deadline_us: int, kind: str) -> None:
        """Moves towards the deadline, unless something comes in. Only here does a node pause."""
        until_us = max(self._until_us, self._give_up_us or 0)
        if self.now_us >= until_us:
            if self._playing:
                self._playing = False
                state = {"usage": self.usage, "pulses_us": self.pulses_us, "asleep": self.asleep}
                print('{"now_us": ' + str(self.now_us) + ", " + json.dumps(state)[1:])
                self.pulses_us = []
            self._attend(_FOREVER)
            return
        step_us = min(deadline_us, until_us) - self.now_us
        if self._speed is None:
            if self._attend(0):
                return
        else:
            started = time.ticks_us()
            if self._attend(int(step_us / self._speed / 1000) + 1):
                passed_us = time.ticks_diff(time.ticks_us(), started) * self._speed
                step_us = min(step_us, int(passed_us))
        self.now_us += step_us
        self.usage[kind] += step_us

    def _play(self, until_us: int, speed: float | None, wake: bool) -> None:
        self._until_us = until_us
        self._speed = speed
        self._attended = wake
        self._give_up_us = None
        self._playing = True

    def _set_cable(self, plugged: bool) -> None:
        self.is_plugged, self.port_is_dead = plugged, plugged and self.asleep

    def _set_battery(self, millivolts: int, charging: bool) -> None:
        self.battery_mv, self.charging = millivolts, charging
        if self.powered and self._is_browned_out():
            self.cut_power()

    def _is_browned_out(self) -> bool:
        return self.battery_mv < _BROWN_OUT_MV and not self.charging

    def _attend(self, timeout_ms: int) -> bool:
        ready = self._poller.poll(timeout_ms)
        for stream, _ in ready:
            if stream is not sys.stdin:
                if listener := self._listeners.get(id(stream)):
                    listener()
            elif line := sys.stdin.readline():
                name, arguments = json.loads(line)
                self.orders[name](**arguments)
            else:
                self.powered = False
                raise SystemExit
        return bool(ready)
