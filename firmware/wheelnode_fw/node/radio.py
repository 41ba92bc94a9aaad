"""Schedules the radio, and handles the cable's requests to pair and to revoke."""

import json

import machine
from micropython import const

from wheelnode_fw.formats import ble
from wheelnode_fw.node import wakefulness as events
from wheelnode_fw.node.bonds import Bonds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wheelnode_fw.node.battery import Battery
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.peripheral import Peripheral
    from wheelnode_fw.node.serial_service import Handler

# A short window comes with each heartbeat. It holds 15 advertisements, as a
# central has to hear one and then connect at a later one.
_WINDOW_MS = const(1500)
_AFTER_WHEELING_MS = const(5000)
_AFTER_WHEELING_INTERVAL_MS = const(3_600_000)
# How long to advertise after a dropped connection, and how long a connection may stay idle.
_AFTER_CENTRAL_MS = const(10_000)
_PATIENCE_MS = const(30_000)
_STRANGER_MS = const(10_000)
_PAIRING_MS = const(180_000)
_ATTEMPTS = const(3)
_MOST_BONDS = const(3)
# The BLE stack cannot wake the loop, so the loop polls it this often.
_ADVERTISING_POLL_MS = const(200)
_CONNECTED_POLL_MS = const(20)
# Kept in RTC memory while the stack starts, so that the next boot can detect a crash there.
_STARTING = b"radio"


class Radio:
    """A node that nobody has paired with never switches its radio on, nor loads the code for it."""

    def __init__(
        self,
        identity: "dict[str, Any]",
        handlers: "dict[int, Handler]",
        clock: "Clock",
        wakefulness: events.Wakefulness,
        battery: "Battery",
        on_fault: "Callable[[str, str], None]",
    ) -> None:
        self._identity = identity
        self._handlers = handlers
        self._clock = clock
        self._wakefulness = wakefulness
        self._battery = battery
        self._on_fault = on_fault
        self._bonds = Bonds()
        self._peripheral: Peripheral | None = None
        self._is_on = False
        self._until_ms = self._pairing_until_ms = self._patience_until_ms = 0
        # If starting the radio reset the node, leave it off: a reset loop would end all recording.
        self._has_failed = machine.RTC().memory() == _STARTING
        if self._has_failed:
            machine.RTC().memory(b"")
        handlers[ble.PAIRING] = self._pairing
        handlers[ble.REVOKE] = self._revoke
        wakefulness.listeners.append(self._hear)

    def poll(self) -> None:
        now_ms = self._clock.uptime_ms()
        if self._is_on or now_ms < self._until_ms:
            try:
                self._tend(now_ms)
            except (OSError, ValueError, MemoryError) as error:
                self._on_fault("radio", str(error))
                try:
                    self._switch_off()
                except OSError:
                    pass

    def erase(self) -> None:
        self._revoke(b"")

    def _hear(self, event: int) -> None:
        if event in (events.STARTED, events.BUTTON):
            self._offer(self._wakefulness.awake_for_ms(), is_asked=True)
        elif event == events.HEARTBEAT:
            self._offer(_WINDOW_MS)
        elif event == events.WHEELING_ENDED and self._wakefulness.take_turn(
            "radio", _AFTER_WHEELING_INTERVAL_MS
        ):
            self._offer(_AFTER_WHEELING_MS)

    def _offer(self, duration_ms: int, is_asked: bool = False) -> None:
        if (is_asked or not self._battery.is_low) and self._bonds.addresses():
            self._stay_on(duration_ms)

    def _stay_on(self, duration_ms: int) -> None:
        self._until_ms = max(self._until_ms, self._clock.uptime_ms() + duration_ms)
        self._wakefulness.keep_awake(_ADVERTISING_POLL_MS)
        self._wakefulness.call_in(0)

    def _switch_on(self) -> "Peripheral":
        asked_ms = self._clock.uptime_ms()
        if self._has_failed:
            raise OSError("the processor restarted when its radio came on; use the cable")
        if not self._peripheral:
            from wheelnode_fw.node.peripheral import Peripheral

            self._peripheral = Peripheral(
                self._identity, self._handlers, self._bonds, self._battery
            )
        if not self._is_on:
            self._is_on = True
            machine.RTC().memory(_STARTING)
            try:
                self._peripheral.start()
            finally:
                machine.RTC().memory(b"")
            # The stack's start must not eat into a short window.
            self._until_ms += self._clock.uptime_ms() - asked_ms
        return self._peripheral

    def _switch_off(self) -> None:
        self._is_on = False
        self._until_ms = self._pairing_until_ms = self._patience_until_ms = 0
        if self._peripheral:
            self._peripheral.attempts_left = 0
            self._peripheral.stop()

    def _tend(self, now_ms: int) -> None:
        peripheral = self._switch_on()
        if peripheral.has_paired and self._pairing_until_ms:
            self._stay_on(events.SERVICE_WINDOW_MS)
        if peripheral.has_paired or now_ms >= self._pairing_until_ms:
            peripheral.attempts_left = self._pairing_until_ms = 0
        if peripheral.error:
            self._on_fault("radio", repr(peripheral.error))
            peripheral.error = None
        was_asked = peripheral.poll()
        if peripheral.central is None:
            self._patience_until_ms = 0
            if now_ms >= max(self._until_ms, self._pairing_until_ms):
                self._switch_off()
                return
        else:
            if peripheral.is_trusted:
                self._until_ms = max(self._until_ms, now_ms + _AFTER_CENTRAL_MS)
            if was_asked or self._pairing_until_ms:
                self._patience_until_ms = now_ms + _PATIENCE_MS
            elif not self._patience_until_ms:
                self._patience_until_ms = now_ms + _STRANGER_MS
            elif now_ms >= self._patience_until_ms:
                peripheral.turn_away()
        poll_ms = _ADVERTISING_POLL_MS if peripheral.central is None else _CONNECTED_POLL_MS
        self._wakefulness.keep_awake(2 * _ADVERTISING_POLL_MS)
        self._wakefulness.call_in(poll_ms)

    def _pairing(self, request: bytes) -> bytes:
        """A request of one byte opens the window or closes it. Any request gets its state."""
        now_ms = self._clock.uptime_ms()
        if request == b"\1":
            if len(self._bonds.addresses()) >= _MOST_BONDS:
                raise ValueError("it has three bonds already, so revoke one")
            try:
                opened = self._switch_on()
            except ValueError:
                raise ValueError("this board's MicroPython cannot pair")
            opened.attempts_left = _ATTEMPTS
            opened.has_accepted = opened.has_paired = False
            self._pairing_until_ms = now_ms + _PAIRING_MS
            self._stay_on(0)
        elif request == b"\0":
            self._pairing_until_ms = 0
            if self._peripheral and self._peripheral.passkey is not None:
                self._peripheral.turn_away()
        elif request:
            raise ValueError("a request that makes no sense")
        peripheral = self._peripheral
        passkey = peripheral.passkey if peripheral else None
        is_open = peripheral and (peripheral.attempts_left or passkey is not None)
        state = {
            "name": ble.advertised_name(self._identity["node"]),
            "open_ms": max(self._pairing_until_ms - now_ms, 0) if is_open else 0,
            "passkey": passkey,
            "accepted": bool(peripheral and peripheral.has_accepted),
            "paired": bool(peripheral and peripheral.has_paired),
            "bonds": self._bonds.addresses(),
        }
        self._bonds.save()
        return json.dumps(state).encode()

    def _revoke(self, address: bytes) -> bytes:
        # Only a restart of the stack makes it forget the link's keys too.
        until_ms = self._until_ms
        self._switch_off()
        self._bonds.revoke(address.decode() or None)
        self._offer(until_ms - self._clock.uptime_ms(), is_asked=True)
        return b""
