"""MicroPython's `bluetooth` module as the ESP32 has it, with NimBLE's side of security and bonds.

The packets and the cryptography are bumble's, in whichever program is at the other end of `Air`.
"""

import errno
import json
import os

from stand_in_watchdog import HARD_RESET, Restart

_CONNECT, _DISCONNECT, _WRITE, _READ_REQUEST, _MTU = 1, 2, 3, 4, 21
_ENCRYPTION, _GET_SECRET, _SET_SECRET, _PASSKEY = 28, 29, 30, 31
_OUR_KEYS, _PEER_KEYS, _OUR_IDENTITY = 1, 2, 10
_DISPLAY = 3

# For a read and for a write: the flags that permit it, need encryption and need authentication.
_READ_FLAGS = (0x0002, 0x0200, 0x0400)
_WRITE_FLAGS = (0x000C, 0x1000, 0x2000)
_NOT_PERMITTED = {_READ_FLAGS: 2, _WRITE_FLAGS: 3}
_INSUFFICIENT_AUTHENTICATION, _UNLIKELY, _INSUFFICIENT_ENCRYPTION = 5, 14, 15

_E2BIG, _EBUSY = 7, 16
_VALUE_BYTES = 20
_ADVERTISEMENT_BYTES = 31
_MOST_SERVICES = 8
_START_US = 300_000  # An estimate.
_CLOSING_US = 100_000
_ENDLESS = 20


class UUID:
    def __init__(self, value: int | str) -> None:
        self.text = f"{value:04x}" if isinstance(value, int) else value.lower()
        if len(bytes.fromhex(self.text.replace("-", ""))) not in (2, 16):
            raise ValueError("invalid UUID")


class Value:
    def __init__(self, flags: int) -> None:
        self.flags = flags
        self.data = b""
        self.capacity = _VALUE_BYTES


class Link:
    def __init__(self, handle: int, address: bytes, buffers: int) -> None:
        self.handle = handle
        self.address = address
        self.key = b"\1" + bytes(reversed(address))
        self.mtu = 23
        self.free_buffers = buffers
        self.encrypted = self.authenticated = self.wants_passkey = self.is_closing = False


class Bluetooth:
    """Stands for the module and its one `BLE` object. The `on_` methods handle `Air` messages."""

    UUID = UUID

    def __init__(self, world: object, air: object, unique_id: bytes) -> None:
        self.panics = self.stores_no_keys = self.lacks_memory_once = False
        self._world = world
        self._air = air
        # The bridge uses this as a static random address, whose top two bits must be set.
        self._address = bytes((unique_id[0] | 0xC0,)) + unique_id[1:]
        self._link = self._on_since_us = None
        air.radio = self
        world.usage["radio_us"] = 0
        world.before_sleep.append(self._fall_asleep)
        self.reset()

    def reset(self) -> None:
        self._handler = None
        self._config = {"bond": False, "mitm": False, "le_secure": False, "io": 3}
        self._stop()

    def BLE(self) -> "Bluetooth":  # noqa: N802
        return self

    def irq(self, handler: object) -> None:
        self._handler = handler

    def active(self, wanted: bool | None = None) -> bool:
        if wanted is not None:
            link = self._link
            self._stop()
            if link:
                self._raise(_DISCONNECT, link.handle, 1, link.address)
        if wanted and self.panics:
            raise Restart(self._world, HARD_RESET)
        if wanted:
            self._on_since_us = self._world.now_us
            self._world.spend(_START_US)
            self.is_on = True
            self._load_identity()
        return self.is_on

    def config(self, **values: object) -> None:
        for name, value in values.items():
            if name in ("mtu", "gap_name"):
                self._require_on()
            elif name not in self._config:
                raise ValueError("unknown config param")
            self._config[name] = value

    def gatts_register_services(self, services: tuple) -> tuple:
        self._require_on()
        if self._advertisement or self._link:
            raise OSError(_EBUSY)
        if len(services) > _MOST_SERVICES:
            raise OSError(_E2BIG)
        self._values, self._services = {}, []
        for service, characteristics in services:
            described = []
            for uuid, flags in characteristics:
                handle = 16 + 3 * len(self._values)
                self._values[handle] = Value(flags)
                described.append((handle, uuid.text, flags))
            self._services.append((service.text, described))
        return tuple(tuple(item[0] for item in items) for _, items in self._services)

    def gatts_read(self, handle: int) -> bytes:
        self._require_on()
        if self.lacks_memory_once:
            self.lacks_memory_once = False
            raise MemoryError("memory allocation failed")
        return self._values[handle].data

    def gatts_write(self, handle: int, data: bytes) -> None:
        self._require_on()
        value = self._values[handle]
        value.data = bytes(data)
        value.capacity = max(value.capacity, len(data))

    def gatts_notify(self, connection: int, handle: int, data: bytes) -> None:
        """Checks neither security nor subscription, and silently truncates data to the MTU."""
        self._require_on()
        link = self._link
        if not link or link.handle != connection:
            raise OSError(errno.ENOTCONN)
        if not link.free_buffers:
            raise OSError(errno.ENOMEM)
        link.free_buffers -= 1
        self._air.send("notify", connection, handle, bytes(data)[: link.mtu - 3].hex())

    def gap_advertise(self, interval_us: int | None, adv_data: bytes = b"") -> None:
        self._require_on()
        if interval_us is not None and (
            len(adv_data) > _ADVERTISEMENT_BYTES or not 20_000 <= interval_us <= 10_240_000
        ):
            raise OSError(errno.EINVAL)
        self._advertisement = interval_us and (interval_us, bytes(adv_data).hex())
        self.describe()

    def gap_disconnect(self, connection: int) -> bool:
        """The link lives on until the controller reports its end."""
        self._require_on()
        if not self._link or self._link.handle != connection:
            return False
        if self._link.is_closing:
            raise OSError(errno.EALREADY)
        self._link.is_closing = True
        self._air.send("disconnect", connection)
        self._world.run_on(_CLOSING_US)
        return True

    def gap_passkey(self, connection: int, action: int, passkey: int) -> None:
        link = self._link
        if not link or link.handle != connection or not link.wants_passkey:
            raise OSError(errno.ENOENT)
        if action != _DISPLAY or not 0 <= passkey <= 999_999:
            raise OSError(errno.EINVAL)
        link.wants_passkey = False
        self._air.send("passkey", passkey)

    def describe(self) -> None:
        self._air.send(
            "describe", self._address.hex(), self._config, self._services, self._advertisement
        )

    def on_connect(self, connection: int, address: str, buffers: int) -> bool:
        accepted = bool(self._advertisement and not self._link)
        if accepted:
            self._advertisement = None
            self._link = Link(connection, bytes.fromhex(address), buffers)
            self._raise(_CONNECT, connection, 1, self._link.address)
        self.describe()
        return accepted

    def hear(self, name: str, connection: int, *arguments: object) -> object:
        """Passes a message to its `on_` method, unless its connection has ended."""
        if self._link and self._link.handle == connection:
            return getattr(self, "on_" + name)(self._link, *arguments)
        return None

    def lose_link(self) -> None:
        if self._link:
            self.on_disconnect(self._link)

    def on_disconnect(self, link: Link) -> None:
        self._link = None
        self._raise(_DISCONNECT, link.handle, 1, link.address)

    def on_sent(self, link: Link, count: int) -> None:
        link.free_buffers += count

    def on_mtu(self, link: Link, mtu: int) -> None:
        link.mtu = mtu
        self._raise(_MTU, link.handle, mtu)

    def on_read(self, link: Link, handle: int) -> tuple[int, str]:
        error = self._refusal(link, handle, _READ_FLAGS)
        error = error or self._raise(_READ_REQUEST, link.handle, handle)
        return (error, "") if error else (0, self._values[handle].data.hex())

    def on_write(self, link: Link, handle: int, data: str) -> tuple[int, str]:
        error = self._refusal(link, handle, _WRITE_FLAGS)
        if not error:
            value = self._values[handle]
            value.data = bytes.fromhex(data)[: value.capacity]
            self._raise(_WRITE, link.handle, handle)
        return error, ""

    def on_pair(self, link: Link) -> bool:
        """As in NimBLE, a pairing request from a bonded address deletes that bond, unverified."""
        for _ in range(_ENDLESS):
            if not self._secret(_PEER_KEYS, link.key):
                return True
            for kind in (_OUR_KEYS, _PEER_KEYS):
                deletions = 0
                while self._raise(_SET_SECRET, kind, link.key, None):
                    deletions += 1
                    if deletions == _ENDLESS:
                        raise RuntimeError("NimBLE would delete a bond for ever")
        raise RuntimeError("NimBLE would try for ever to delete a bond")

    def on_passkey(self, link: Link) -> None:
        link.wants_passkey = True
        self._raise(_PASSKEY, link.handle, _DISPLAY, 0)

    def on_paired(self, link: Link, key: str, authenticated: bool, bond: bool, size: int) -> None:
        self._secure(link, authenticated, bond, size)
        if bond and not self.stores_no_keys:
            record = json.dumps([key, authenticated, size]).encode()
            self._keep(_OUR_KEYS, link.key, record)
            self._keep(_PEER_KEYS, link.key, record)

    def on_pairing_failed(self, link: Link) -> None:
        link.wants_passkey = False
        self._raise(_ENCRYPTION, link.handle, link.encrypted, link.authenticated, False, 0)

    def on_key(self, link: Link) -> str | None:
        record = self._secret(_OUR_KEYS, link.key)
        return json.loads(record)[0] if record else None

    def on_resumed(self, link: Link) -> None:
        if record := self._secret(_OUR_KEYS, link.key):
            _, authenticated, size = json.loads(record)
            self._secure(link, authenticated, True, size)

    def _secure(self, link: Link, authenticated: bool, bond: bool, size: int) -> None:
        link.encrypted, link.authenticated = True, authenticated
        self._raise(_ENCRYPTION, link.handle, True, authenticated, bond, size)

    def _refusal(self, link: Link, handle: int, needs: tuple[int, int, int]) -> int:
        if handle not in self._values:
            return _UNLIKELY
        permitted, encrypted, authenticated = [self._values[handle].flags & bit for bit in needs]
        if not permitted:
            return _NOT_PERMITTED[needs]
        if (encrypted or authenticated) and not link.encrypted:
            is_bonded = self._secret(_PEER_KEYS, link.key)
            return _INSUFFICIENT_ENCRYPTION if is_bonded else _INSUFFICIENT_AUTHENTICATION
        return _INSUFFICIENT_AUTHENTICATION if authenticated and not link.authenticated else 0

    def _load_identity(self) -> None:
        if not self._secret(_OUR_IDENTITY, b"irk"):
            self._raise(_SET_SECRET, _OUR_IDENTITY, b"irk", os.urandom(16))
        index = 0
        while self._raise(_GET_SECRET, _PEER_KEYS, index, None):
            index += 1
            if index == _ENDLESS:
                raise RuntimeError("NimBLE would list the bonds for ever")

    def _keep(self, kind: int, key: bytes, record: bytes) -> None:
        if not self._raise(_SET_SECRET, kind, key, record):
            raise RuntimeError("NimBLE would take the store for full, and evict other bonds")

    def _secret(self, kind: int, key: bytes) -> bytes | None:
        return self._raise(_GET_SECRET, kind, 0, key)

    def _raise(self, event: int, *data: object) -> object:
        """Calls the IRQ handler, then zeroes its buffers. A handler that raises is removed."""
        if not self._handler:
            return None
        lent = [memoryview(bytearray(item)) if isinstance(item, bytes) else item for item in data]
        try:
            result = self._handler(event, tuple(lent))
        except Exception:
            result = self._handler = None
        for item in lent:
            if isinstance(item, memoryview):
                item[:] = bytes(len(item))
        return result

    def _fall_asleep(self) -> None:
        if self.is_on:
            self._stop()

    def _require_on(self) -> None:
        if not self.is_on:
            raise OSError(errno.ENODEV)

    def _stop(self) -> None:
        if self._on_since_us is not None:
            self._world.usage["radio_us"] += self._world.now_us - self._on_since_us
        if self._link:
            self._air.send("disconnect", self._link.handle)
        self.is_on = False
        self._link = self._advertisement = self._on_since_us = None
        self._values, self._services = {}, []
        self._config.update(mtu=256, gap_name="MPY ESP32")
        self.describe()
