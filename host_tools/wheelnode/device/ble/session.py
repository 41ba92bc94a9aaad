"""Requests to one node over BLE, repeated over a fresh connection if need be."""

import asyncio
import contextlib
import struct
import sys
import time
from typing import Self
from zlib import crc32

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError, BleakError, BleakGATTProtocolError, BleakGATTProtocolErrorCode

from wheelnode.device.ble.radio import Radio, require_node
from wheelnode.device.transport import RefusedError, SilenceError, Transport
from wheelnode.errors import NodeError
from wheelnode_fw.formats import ble, link

_ATTEMPTS = 6
_CONNECT_TIMEOUT_S = 12.0
_SILENCE_S = 5.0
_MOST_REPLY_BYTES = 1 << 16
_NOT_PAIRED = (
    BleakGATTProtocolErrorCode.INSUFFICIENT_AUTHENTICATION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION,
)
_LINK_ERRORS = (BleakError, OSError, EOFError)


class NotPairedError(NodeError):
    """The node has no bond with this computer."""


def _is_not_paired(error: Exception) -> bool:
    # bleak reports the other security failures as GATT errors.
    if isinstance(error, BleakDBusError):
        return error.dbus_error == "org.bluez.Error.NotPermitted"
    return isinstance(error, BleakGATTProtocolError) and error.code in _NOT_PAIRED


def unseal(sealed: bytes) -> tuple[int, bytes] | None:
    """Splits a reply into its outcome code and payload. None if its CRC fails."""
    body, check = sealed[:-4], sealed[-4:]
    if not body or check != struct.pack("<I", crc32(body)):
        return None
    return body[0], body[1:]


def session_with(radio: Radio, name: str | None = None) -> "Session":
    """A session with the named node, or else with the first that is heard."""
    return Session(radio, radio.run(require_node(radio, name)))


class Session(Transport):
    """`received_bytes` counts every notification's value, repeats included."""

    def __init__(self, radio: Radio, device: BLEDevice) -> None:
        self.name = device.name or device.address
        self.received_bytes = 0
        self._radio = radio
        self._device = device
        self._client: BleakClient | None = None
        self._notifications: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._tag = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._radio.run(self._disconnect())

    async def pair(self) -> bool:
        """Asks the operating system to pair, which prompts the user for the passkey."""
        try:
            await self._connect(pair=True)
        except _LINK_ERRORS:
            await self._disconnect()
            return False
        return True

    def request(self, kind: int, payload: bytes = b"", patience_s: float | None = None) -> bytes:
        """Attempts that begin within `patience_s` do not count against the usual number."""
        attempts_left = 1 if patience_s == 0 else _ATTEMPTS
        counted_from_s = time.monotonic() + (patience_s or 0)
        while attempts_left:
            if time.monotonic() >= counted_from_s:
                attempts_left -= 1
            else:
                time.sleep(1)  # With the radio off an attempt fails at once.
            if reply := self._radio.run(self._attempt(kind, payload)):
                if reply[0] != ble.DONE:
                    raise RefusedError(self.name, reply[1].decode(errors="replace"))
                return reply[1]
        raise SilenceError(
            f"The connection to {self.name} keeps failing; bring it near and press its button, or "
            "run `wheelnode pair` if it is not paired with this computer."
        )

    def await_answer(self, busy_s: float) -> None:
        self.request(link.STATUS, patience_s=busy_s or None)

    async def _attempt(self, kind: int, payload: bytes) -> tuple[int, bytes] | None:
        try:
            return await self._exchange(kind, payload)
        except _LINK_ERRORS as error:
            await self._disconnect()
            if _is_not_paired(error):
                raise NotPairedError(
                    f"{self.name} is not paired with this computer; plug it in and run "
                    "`wheelnode pair`."
                ) from error
            return None

    async def _connect(self, pair: bool = False) -> BleakClient:
        notifications = self._notifications = asyncio.Queue()
        self._client = client = BleakClient(
            self._device,
            lambda _: notifications.put_nowait(None),
            timeout=_CONNECT_TIMEOUT_S,
            **self._radio.client,
        )
        await client.connect()
        # macOS has no call to pair, and pairs at the first protected read.
        if pair and sys.platform != "darwin":
            await client.pair()
        version = await client.read_gatt_char(ble.VERSION_UUID)
        if version != bytes([ble.BLE_VERSION]):
            raise NodeError(
                f"{self.name} speaks version {int.from_bytes(version)} of the protocol and this "
                f"program version {ble.BLE_VERSION}; update the older of the two."
            )
        await client.start_notify(
            ble.REPLY_UUID, lambda _, data: notifications.put_nowait(bytes(data))
        )
        return client

    async def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            with contextlib.suppress(*_LINK_ERRORS):
                await client.disconnect()

    async def _exchange(self, kind: int, payload: bytes) -> tuple[int, bytes] | None:
        client = self._client or await self._connect()
        self._tag = (self._tag + 1) % ble.LAST
        request = bytes([kind, self._tag]) + payload
        await client.write_gatt_char(ble.REQUEST_UUID, request, response=True)
        sealed = b""
        while len(sealed) <= _MOST_REPLY_BYTES:
            async with asyncio.timeout(_SILENCE_S):
                part = await self._notifications.get()
            if part is None:
                raise BleakError("Disconnected")
            self.received_bytes += len(part)
            if part and part[0] & ~ble.LAST == self._tag:
                sealed += part[1:]
                if part[0] & ble.LAST:
                    return unseal(sealed)
        return None
