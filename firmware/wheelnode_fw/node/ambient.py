"""Reads the barometer for the core, and logs the air and the magnetic field now and then."""

import struct

from micropython import const

from wheelnode_fw.formats import log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.hardware import Hardware
    from wheelnode_fw.node.recorder import Recorder

_NOTE_MS = const(10_000)
_RETRY_MS = const(60_000)


class Ambient:
    """`step` comes just before the sampler's, so that a batch gets the pressure of its own time.

    A chip that is missing or fails is named in the log once, and tried again every minute.
    """

    def __init__(self, hardware: "Hardware", clock: "Clock", recorder: "Recorder") -> None:
        self._hardware = hardware
        self._clock = clock
        self._recorder = recorder
        self._barometer: Any = None
        self._magnetometer: Any = None
        self._note_at_ms = self._retry_at_ms = 0
        self._bridged = 0
        # The roles that the board has and that do not work.
        self._failing: set[str] = set()

    def step(self) -> None:
        now_ms = self._clock.uptime_ms()
        recorder = self._recorder
        recorder.air_dpa = 0
        if self._barometer:
            try:
                recorder.air_dpa = self._barometer.read_dpa() or 0
                self._failing.discard("barometer")
            except OSError:
                self._barometer = self._fail("barometer")
        if now_ms >= self._retry_at_ms:
            self._retry_at_ms = now_ms + _RETRY_MS
            self._barometer = self._barometer or self._open("barometer")
            self._magnetometer = self._magnetometer or self._open("magnetometer")
        if now_ms >= self._note_at_ms:
            self._note_at_ms = now_ms + _NOTE_MS
            self._note()

    def stop(self) -> None:
        """Before a long sleep. The next `step` starts the barometer again."""
        self._note_bridged()
        barometer, self._barometer = self._barometer, None
        self._recorder.air_dpa = self._retry_at_ms = 0
        if barometer:
            try:
                barometer.stop()
            except OSError:
                self._fail("barometer")

    def _note(self) -> None:
        recorder = self._recorder
        if recorder.air_dpa:
            air = struct.pack(log.BAROMETER_NOTE, recorder.air_dpa, self._barometer.centidegrees)
            recorder.log.note(log.BAROMETER, air)
        if self._magnetometer:
            try:
                field = struct.pack(log.MAGNETOMETER_NOTE, *self._magnetometer.read_milligauss())
                self._failing.discard("magnetometer")
                recorder.log.note(log.MAGNETOMETER, field)
            except OSError:
                self._magnetometer = self._fail("magnetometer")
        self._note_bridged()

    def _note_bridged(self) -> None:
        bridged = self._hardware.chip("imu").bridged
        if bridged != self._bridged:
            count = struct.pack(log.BRIDGED_NOTE, bridged - self._bridged)
            self._recorder.log.note(log.BRIDGED, count)
            self._bridged = bridged

    def _open(self, role: str) -> "Any":  # noqa: ANN401
        if not self._hardware.has(role):
            return None
        driver = self._hardware.chip(role)
        try:
            if driver and role == "barometer":
                driver.start()
        except OSError:
            driver = None
        return driver or self._fail(role)

    def _fail(self, role: str) -> "Any":  # noqa: ANN401
        if role not in self._failing:
            self._failing.add(role)
            self._recorder.event("chip_failed", role)
        return None
