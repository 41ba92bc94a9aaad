"""The parts of `machine` and `esp32` for sleep, restarts and the processor's own clock."""

import builtins
import sys
import time

from stand_in_watchdog import DEEPSLEEP_RESET, PWRON_RESET, Restart

EXT0_WAKE, EXT1_WAKE, TIMER_WAKE = 2, 3, 4

_WAKE_PINS = {
    "esp32": (0, 2, 4, 12, 13, 14, 15, 25, 26, 27) + tuple(range(32, 40)),
    "esp32s3": tuple(range(22)),
}
_MEMORY_BYTES = 2048
# An ESP32-S3's internal RAM, and the smallest PSRAM of any board.
_OWN_RAM_BYTES = 512 << 10
_PSRAM_BYTES = 2 << 20
_S_FROM_1970_TO_2000 = 946_684_800
# Into and out of light sleep, at full current: an estimate.
_LIGHT_SLEEP_US = 1000
_CORE = "wheelnode_fw.core.pipeline"


class Processor:
    """Stands for the `esp32` module and `machine.RTC`, and supplies `machine`'s sleep functions.

    In sleep it counts time on an RC oscillator, which runs `sleep_error_ppm` fast.
    `costs_ns` is how long its code takes, as `wheelnode.device.battery_life.costs_ns` gives it.
    Without `psram` it has only the chip's own memory.
    """

    HEAP_EXEC, HEAP_DATA = 1, 4

    def __init__(
        self, wiring: object, sleep_error_ppm: int, costs_ns: dict, psram: bool = True
    ) -> None:
        self._costs_ns = costs_ns
        self._regions_bytes = (_OWN_RAM_BYTES, _PSRAM_BYTES) if psram else (_OWN_RAM_BYTES,)
        self._wiring = wiring
        self._world = wiring.world
        self._sleep_error_ppm = sleep_error_ppm
        self._wake_reason = 0
        self._memory = b""
        self._sources = {}

    def start(self) -> None:
        cause = self._world.reset_cause
        self._sources = {}
        self._holds_all_pins = self._world.port_is_dead = False
        self._wiring.reset(self._wiring.held if cause == DEEPSLEEP_RESET else ())
        if cause != DEEPSLEEP_RESET:
            self._wake_reason = 0
        if cause == PWRON_RESET:
            self._memory = b""

    def lend(self, machine: object) -> None:
        machine.EXT0_WAKE, machine.EXT1_WAKE, machine.TIMER_WAKE = EXT0_WAKE, EXT1_WAKE, TIMER_WAKE
        machine.lightsleep, machine.deepsleep = self.lightsleep, self.deepsleep
        machine.wake_reason = lambda: self._wake_reason
        machine.RTC = lambda: self
        machine.freq = self._set_clock

    def _set_clock(self, hz: int) -> None:
        if hz != 240_000_000:
            raise NotImplementedError("the processor's times are modelled only at 240 MHz")

    def time_the_core(self) -> None:
        """Hooks the core's import, so that its work takes a board's time on the virtual clock."""
        plain_import = builtins.__import__

        def import_and_time(name: str, *rest: object) -> object:
            is_core = name == _CORE and name not in sys.modules
            module = plain_import(name, *rest)
            if is_core:
                self._add_time(sys.modules[name].Core)
            return module

        builtins.__import__ = import_and_time

    def gpio_deep_sleep_hold(self, enable: bool) -> None:
        self._holds_all_pins = enable

    def idf_heap_info(self, _capabilities: int) -> list:
        """Size, free, largest gap and least free."""
        return [(size_bytes,) * 4 for size_bytes in self._regions_bytes]

    def wake_on_ext0(self, pin: object, level: bool) -> None:
        self._wake_on(EXT0_WAKE, (pin,) if pin else (), level)

    def wake_on_ext1(self, pins: tuple, level: bool) -> None:
        if len(pins) > 1:
            raise NotImplementedError("only one pin is modelled")
        self._wake_on(EXT1_WAKE, pins, level)

    def lightsleep(self, duration_ms: int) -> None:
        self._wiring.check_sleep()
        self._world.spend(_LIGHT_SLEEP_US)
        self._world.usage["light_sleeps"] += 1
        self._sleep(duration_ms, "light_sleep_us")
        self._world.compute(self._costs_ns["wake"] // 1000)

    def deepsleep(self, duration_ms: int) -> None:
        self._wiring.enter_deep_sleep(self._holds_all_pins)
        self._world.watchdog = None
        self._sleep(duration_ms, "deep_sleep_us")
        raise Restart(self._world, DEEPSLEEP_RESET)

    def memory(self, data: bytes | None = None) -> bytes | None:
        if data is None:
            return self._memory
        if len(data) > _MEMORY_BYTES:
            raise ValueError("buffer too long")
        if self._world.powered:
            self._memory = bytes(data)
        return None

    def datetime(self, date: tuple) -> None:
        year, month, day, _, hour, minute, second, micros = date
        # Counting from March puts the leap day last.
        year, month = divmod(year * 12 + month - 3, 12)
        days = year * 365 + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day
        seconds = (days - 719_469) * 86_400 + hour * 3600 + minute * 60 + second
        if time.gmtime(seconds)[:3] != date[:3]:
            raise RuntimeError("the processor was given a date that does not exist")
        since_2000_us = (seconds - _S_FROM_1970_TO_2000) * 1_000_000 + micros
        self._world.own_offset_us = since_2000_us - self._world.now_us

    def _add_time(self, core_class: type) -> None:
        feed, judge_block = core_class.feed, core_class.judge_block
        costs_ns, compute = self._costs_ns, self._world.compute

        def timed_feed(core: object, *arguments: object) -> None:
            compute(arguments[-1] * costs_ns["sample"] // 1000)
            feed(core, *arguments)

        def timed_judge_block(core: object) -> None:
            step_ns = costs_ns["model_step"] + len(core.model.weights) * costs_ns["model_byte"]
            compute(core.sensing.described * step_ns // 1000)
            judge_block(core)

        core_class.feed, core_class.judge_block = timed_feed, timed_judge_block

    def _wake_on(self, source: int, pins: tuple, level: bool) -> None:
        self._sources.pop(source, None)
        for pin in pins:
            if pin.id not in _WAKE_PINS[self._wiring.board["micropython"].get("chip", "esp32")]:
                raise ValueError("invalid pin")
            self._sources[source] = (pin.id, int(level))

    def _sleep(self, duration_ms: int, kind: str) -> None:
        if duration_ms <= 0:
            raise RuntimeError("a sleep with no timer may never end")
        world = self._world
        started_us = world.now_us
        self._wake_reason = TIMER_WAKE
        world.sleep(duration_ms * 10**9 // (10**6 + self._sleep_error_ppm), self._next_wake, kind)
        gained_us = (world.now_us - started_us) * self._sleep_error_ppm // 10**6
        world.own_offset_us += gained_us
        world.booted_us -= gained_us

    def _next_wake(self, until_us: int) -> int | None:
        first_us = None
        for source, (pin, level) in self._sources.items():
            at_us = self._wiring.reaches_at_us(pin, level, until_us)
            if at_us is not None and (first_us is None or at_us < first_us):
                first_us = at_us
                if at_us <= self._world.now_us:
                    self._wake_reason = source
        return first_us
