"""The GATT server: whom it trusts, and how requests and replies cross the air."""

import errno
import os
from binascii import unhexlify

import bluetooth
from micropython import const

from wheelnode_fw.formats import ble, link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wheelnode_fw.node.battery import Battery
    from wheelnode_fw.node.bonds import Bonds
    from wheelnode_fw.node.serial_service import Handler

_IRQ_CONNECT = const(1)
_IRQ_DISCONNECT = const(2)
_IRQ_WRITE = const(3)
_IRQ_READ = const(4)
_IRQ_MTU = const(21)
_IRQ_ENCRYPTION = const(28)
_IRQ_GET_SECRET = const(29)
_IRQ_SET_SECRET = const(30)
_IRQ_PASSKEY = const(31)
_DISPLAY_ONLY = const(0)
_SHOW_PASSKEY = const(3)
# The first two need an encrypted and authenticated link. No flag can guard a notification.
_READ = const(0x0602)
_WRITE = const(0x3008)
_NOTIFY = const(0x0010)
_INSUFFICIENT_AUTHENTICATION = const(5)
_KEY_BYTES = const(16)

_MTU = const(247)
_ADVERTISING_US = const(100_000)
_NOTIFICATIONS_A_POLL = const(16)
# Configuring, erasing and pairing are allowed only over the cable.
_OVER_THE_AIR = (link.HELLO, link.STATUS, link.SET_CLOCK, ble.LIVE, ble.DAYS, ble.DAY)


def _advertisement(name: str) -> bytes:
    uuid = bytes(reversed(unhexlify(ble.SERVICE_UUID.replace("-", ""))))
    # Discoverable and low energy only; the service; the name.
    return b"\x02\x01\x06\x11\x07" + uuid + bytes((len(name) + 1, 9)) + name.encode()


class Peripheral:
    """Serves one central at a time. A passkey is only made while `attempts_left` is above zero.

    `_on_event` runs on the BLE stack's thread, so it does no file I/O, and `poll` does the work.
    """

    def __init__(
        self,
        identity: "dict[str, Any]",
        handlers: "dict[int, Handler]",
        bonds: "Bonds",
        battery: "Battery",
    ) -> None:
        self._identity = identity
        self._handlers = handlers
        self._bonds = bonds
        self._battery = battery
        self.attempts_left = 0
        # In this window: whether a passkey was right, and whether that pairing's keys are kept.
        self.has_accepted = self.has_paired = self._is_advertising = False
        # What the handler last failed with, until somebody has noted it.
        self.error: Exception | None = None
        self.central: int | None = None
        self.passkey: int | None = None
        self._request = b""
        self._forget_central()
        radio: Any = bluetooth.BLE()  # The stubs have its connection handles wrong.
        self._radio = radio
        # Where the firmware has no pairing this raises ValueError, and the radio stays off.
        radio.config(bond=True, mitm=True, le_secure=True, io=_DISPLAY_ONLY)
        radio.irq(self._on_event)

    def start(self) -> None:
        radio, uuid, identity = self._radio, bluetooth.UUID, self._identity
        radio.active(True)
        radio.config(gap_name=ble.advertised_name(identity["node"]), mtu=_MTU)
        ours = (
            (uuid(ble.VERSION_UUID), _READ),
            (uuid(ble.REQUEST_UUID), _WRITE),
            (uuid(ble.REPLY_UUID), _NOTIFY),
        )
        about = ((uuid(0x2A24), _READ), (uuid(0x2A25), _READ), (uuid(0x2A26), _READ))
        services = (
            (uuid(ble.SERVICE_UUID), ours),
            (uuid(0x180A), about),
            (uuid(0x180F), ((uuid(0x2A19), _READ),)),
        )
        handles = radio.gatts_register_services(services)
        version, self._requests, self._replies = handles[0]
        self._battery_level = handles[2][0]
        radio.gatts_write(version, bytes((ble.BLE_VERSION,)))
        for handle, name in zip(handles[1], ("board", "node", "firmware")):
            radio.gatts_write(handle, identity[name].encode())
        self._is_advertising = False

    def stop(self) -> None:
        self._radio.active(False)
        self._forget_central()
        self._bonds.save()

    def poll(self) -> bool:
        """Answers one request at most, and says whether it did."""
        self._bonds.save()
        central = self.central
        if central is None:
            if not self._is_advertising:
                self._is_advertising = True
                name = ble.advertised_name(self._identity["node"])
                self._radio.gap_advertise(_ADVERTISING_US, _advertisement(name))
            return False
        if self._is_unwanted:
            try:
                self._radio.gap_disconnect(central)
            except OSError as error:
                if error.errno != errno.EALREADY:  # A link takes up to 100 ms to close.
                    raise
            return False
        request, self._request = self._request, b""
        if request:
            self._tag, self._unsent = request[1] & ~ble.LAST, memoryview(self._answer(request))
        self._send(central)
        return bool(request)

    def turn_away(self) -> None:
        self._is_unwanted, self.is_trusted, self.passkey = True, False, None

    def _answer(self, request: bytes) -> bytes:
        try:
            if request[0] not in _OVER_THE_AIR:
                raise ValueError("an unknown request")
            reply: Any = self._handlers[request[0]](request[2:])
            return ble.seal(ble.DONE, reply)
        except Exception as error:  # No request, however odd, may stop the logging.
            return ble.seal(ble.REFUSED, str(error).encode())

    def _send(self, central: int) -> None:
        room = self._mtu - 4
        for _ in range(_NOTIFICATIONS_A_POLL):
            unsent = self._unsent
            if not (unsent and self.is_trusted):
                return
            head = bytes((self._tag | (ble.LAST if len(unsent) <= room else 0),))
            try:
                self._radio.gatts_notify(central, self._replies, head + bytes(unsent[:room]))
            except OSError as error:
                if error.errno != errno.ENOMEM:
                    self.turn_away()
                return
            self._unsent = unsent[room:]

    def _forget_central(self) -> None:
        self.central = self.passkey = None
        self.is_trusted = self._is_unwanted = self._may_bond = False
        self._mtu = 23
        self._request = b""
        self._tag, self._unsent = 0, memoryview(b"")
        self._bonds.drop_draft()

    def _on_event(self, event: int, data: "Any") -> "Any":  # noqa: ANN401
        """MicroPython removes a handler that raises, so an error only ends the connection."""
        try:
            return self._handle(event, data)
        except Exception as error:
            self.error = error
            self.turn_away()
            return _INSUFFICIENT_AUTHENTICATION if event == _IRQ_READ else None

    def _handle(self, event: int, data: "Any") -> "Any":  # noqa: ANN401
        if event == _IRQ_GET_SECRET:
            return self._bonds.get(*data)
        if event == _IRQ_SET_SECRET:
            done = self._bonds.put(*data)
            self._keep_bond()
            return done
        if event == _IRQ_READ:
            if not self.is_trusted:
                return _INSUFFICIENT_AUTHENTICATION
            percent = self._battery.percent
            level = b"" if percent is None else bytes((min(percent, 100),))
            self._radio.gatts_write(self._battery_level, level)
        elif event == _IRQ_WRITE and self.is_trusted:
            request = self._radio.gatts_read(self._requests)
            if len(request) >= 2:
                self._request = request
        elif event == _IRQ_CONNECT:
            self.central = data[0]
        elif event == _IRQ_DISCONNECT:
            self._is_advertising = False
            self._forget_central()
        elif event == _IRQ_MTU:
            self._mtu = data[1]
        elif event == _IRQ_PASSKEY:
            self._show_passkey(data[0], data[1])
        elif event == _IRQ_ENCRYPTION:
            self._judge(*data[1:])
        return None

    def _show_passkey(self, central: int, action: int) -> None:
        if action != _SHOW_PASSKEY or self.attempts_left <= 0 or self._is_unwanted:
            self.turn_away()
            return
        self.attempts_left -= 1
        # Each failed attempt gives away a bit of its passkey, so none is used twice.
        self.passkey = int.from_bytes(os.urandom(6), "little") % 1_000_000
        self._radio.gap_passkey(central, action, self.passkey)

    def _judge(self, encrypted: bool, authenticated: bool, bonded: bool, key_bytes: int) -> None:
        if self._is_unwanted or not (
            encrypted and authenticated and bonded and key_bytes == _KEY_BYTES
        ):
            self.turn_away()
            return
        self.is_trusted = True
        if self.passkey is not None:
            self.passkey, self.attempts_left = None, 0
            self._may_bond = self.has_accepted = True
            self._keep_bond()

    def _keep_bond(self) -> None:
        # NimBLE stores the keys before it reports the encryption or after, by its version.
        if self._may_bond and self.is_trusted and (self.has_paired or self._bonds.has_new_keys()):
            self._bonds.keep_draft()
            self.has_paired = True
