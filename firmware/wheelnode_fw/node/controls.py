"""The requests with which a host sets a node up, checks it and takes it over."""

import json
import struct
import time

import machine
import micropython
from micropython import const

from wheelnode_fw.formats import link
from wheelnode_fw.node import watchdog
from wheelnode_fw.node.core_test import CoreTest
from wheelnode_fw.node.handover import configure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wheelnode_fw.node.battery import Battery
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.console import Console
    from wheelnode_fw.node.duty import Duty
    from wheelnode_fw.node.hardware import Hardware
    from wheelnode_fw.node.log_store import LogStore
    from wheelnode_fw.node.recorder import Recorder
    from wheelnode_fw.node.sampler import Sampler
    from wheelnode_fw.node.serial_service import Handler, Reply
    from wheelnode_fw.node.timekeeper import Timekeeper

_LONGEST_SETTINGS_BYTES = const(2048)
_CTRL_C = const(3)
_REPLY_LEAVES_MS = const(100)


def _leave(clock: "Clock") -> None:
    clock.keep()
    time.sleep_ms(_REPLY_LEAVES_MS)


class Controls:
    def __init__(
        self,
        hardware: "Hardware",
        console: "Console",
        clock: "Clock",
        timekeeper: "Timekeeper",
        battery: "Battery",
        duty: "Duty",
        sampler: "Sampler",
        recorder: "Recorder",
        store: "LogStore",
    ) -> None:
        self._hardware = hardware
        self._console = console
        self._clock = clock
        self._timekeeper = timekeeper
        self._battery = battery
        self._duty = duty
        self._sampler = sampler
        self._recorder = recorder
        self._store = store
        self._draft = b""
        self._core_test = CoreTest(recorder)

    def handlers(self) -> "dict[int, Handler]":
        return {
            link.STATUS: self._status,
            link.SET_CLOCK: self._set_clock,
            link.CONFIGURE: self._configure,
            link.RESTART: lambda _: (b"", self._restart),
            link.MAINTENANCE: self._maintenance,
            link.SELF_TEST: self._self_test,
            link.TEST_SAMPLES: self._core_test.take_piece,
        }

    def _status(self, _request: bytes) -> bytes:
        battery = self._battery
        battery.measure()
        state, chips = self._duty.state(), self._hardware.answering()
        chips["imu"] = not self._sampler.is_absent()
        if self._sampler.is_silent and state in ("recording", "watching"):
            state = "sensor_silent"
        status = {
            "state": state,
            "chips": chips,
            "battery_mv": battery.millivolts,
            "battery_percent": battery.percent,
            "battery_low": battery.is_low,
            "charging": battery.charging,
            "card_bytes": self._store.space(),
            "faults": self._recorder.faults.report(),
            "dating": self._timekeeper.dating(),
            "uptime_ms": self._clock.uptime_ms(),
            "idle_ms": self._console.idle_ms,
        }
        return json.dumps(status).encode()

    def _set_clock(self, request: bytes) -> bytes:
        if len(request) != struct.calcsize(link.CLOCK_CHANGE):
            raise ValueError("a request of the wrong length")
        self._timekeeper.set(struct.unpack(link.CLOCK_CHANGE, request)[0])
        return b""

    def _configure(self, request: bytes) -> bytes:
        """Settings are longer than a request, so they come in pieces."""
        offset, length = struct.unpack_from(link.SPAN, request)
        if offset > len(self._draft) or length > _LONGEST_SETTINGS_BYTES:
            raise ValueError("a piece of the settings is out of place")
        self._draft = self._draft[:offset] + request[link.SPAN_BYTES :]
        if len(self._draft) >= length:
            settings = json.loads(self._draft)
            model = None
            if settings["mount"] != self._recorder.counter.core.model.mount:
                with open(link.SPARE_MODEL.format(settings["mount"]), "rb") as file:
                    model = bytearray(file.read())
            configure(self._recorder, settings, model)
        return b""

    def _stop_logging(self) -> None:
        self._duty.interrupt()
        self._recorder.settle()

    def _restart(self) -> None:
        self._stop_logging()
        _leave(self._clock)
        machine.reset()

    def _maintenance(self, request: bytes) -> "Reply":
        duration_s = int.from_bytes(request, "little")
        if len(request) != 2 or not 0 < duration_s <= link.LONGEST_MAINTENANCE_S:
            raise ValueError("a duration out of range")

        def leave_to_prompt() -> None:
            self._recorder.fault("maintenance")
            self._stop_logging()
            _leave(self._clock)
            try:
                self._store.close()  # Otherwise a soft reset would close the file, unjournalled.
            except OSError:
                pass
            self._console.set_baud(link.START_BAUD)
            # Of all timers only the watchdog outlasts the soft reset with which mpremote begins.
            watchdog.start(duration_s * 1000)
            micropython.kbd_intr(_CTRL_C)
            raise KeyboardInterrupt  # SystemExit would run main.py again.

        return b"", leave_to_prompt

    def _self_test(self, request: bytes) -> bytes:
        from wheelnode_fw.node.self_test import run  # Late, as every import slows every start.

        name = request.decode()
        found = self._core_test.found if name == "kernel" else run(name, self._hardware)
        return json.dumps(found).encode()
