"""Backends through which bleak reaches virtual nodes, doing an operating system's part."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from pathlib import Path

from bleak.args import SizedBuffer
from bleak.assigned_numbers import gatt_char_props_to_strs
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient, NotifyCallback
from bleak.backends.descriptor import BleakGATTDescriptor
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakDeviceNotFoundError, BleakError, BleakGATTProtocolError
from bleak.uuids import normalize_uuid_str
from bumble import att, core, hci
from bumble.device import Advertisement, Connection, Device
from bumble.keys import JsonKeyStore
from bumble.link import LocalLink
from bumble.pairing import PairingConfig, PairingDelegate

from wheelnode.device.ble.radio import Radio
from wheelnode.virtual.bridge import Bridge, new_device

AskPasskey = Callable[[], Awaitable[int | None]]

_ADDRESS = "F0:00:00:00:00:01"
# In a virtual node's folder, the keys that this computer has for it.
KEYS = "computer-keys.json"
# The number of blocks in the first buffer pool of the ESP32's NimBLE.
_BUFFERS = 12


@contextlib.asynccontextmanager
async def virtual_radio(
    folders: Sequence[str | os.PathLike[str]],
    *,
    ask_passkey: AskPasskey | None = None,
    mtu: int = 247,
    buffers: int = _BUFFERS,
    address: str = _ADDRESS,
    keys: str = KEYS,
) -> AsyncIterator[Radio]:
    """A computer within range of the virtual nodes that run in these folders.

    Without `ask_passkey` it has no keyboard, and pairs by Just Works.
    """
    async with contextlib.AsyncExitStack() as stack:
        adapters = []
        for folder in map(Path, folders):
            link = LocalLink()  # type: ignore[no-untyped-call]
            bridge = Bridge(folder, link, buffers)
            await bridge.open()
            stack.push_async_callback(bridge.close)
            adapter = new_device(link, address)
            adapter.keystore = JsonKeyStore(filename=str(folder / keys))
            adapter.pairing_config_factory = lambda _: PairingConfig(delegate=_User(ask_passkey))
            await adapter.power_on()
            adapters.append(adapter)
        yield Radio(
            {"backend": BumbleScanner, "adapters": adapters}, {"backend": BumbleClient, "mtu": mtu}
        )


class _User(PairingDelegate):
    def __init__(self, ask_passkey: AskPasskey | None) -> None:
        super().__init__(self.KEYBOARD_INPUT_ONLY if ask_passkey else self.NO_OUTPUT_NO_INPUT)
        self._ask_passkey = ask_passkey

    async def get_number(self) -> int | None:
        return await self._ask_passkey() if self._ask_passkey else None


def _uuid_text(uuid: core.UUID) -> str:
    return normalize_uuid_str(uuid.to_hex_str("-"))


class BumbleScanner(BaseBleakScanner):
    def __init__(
        self,
        detection_callback: AdvertisementDataCallback | None,
        service_uuids: list[str] | None,
        _mode: str,
        *,
        adapters: list[Device],
        **_: object,
    ) -> None:
        super().__init__(detection_callback, service_uuids)
        self._adapters = adapters

    async def start(self) -> None:
        self.seen_devices = {}
        for adapter in self._adapters:
            adapter.on(adapter.EVENT_ADVERTISEMENT, lambda seen, by=adapter: self._hear(by, seen))
            await adapter.start_scanning(legacy=True, active=False)

    async def stop(self) -> None:
        for adapter in self._adapters:
            adapter.remove_all_listeners(adapter.EVENT_ADVERTISEMENT)
            await adapter.stop_scanning(legacy=True)

    def _hear(self, adapter: Device, seen: Advertisement) -> None:
        kinds = core.AdvertisingData.Type
        name = seen.data.get(kinds.COMPLETE_LOCAL_NAME)
        listed = seen.data.get(kinds.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS) or []
        uuids = [_uuid_text(uuid) for uuid in listed]
        if self.is_allowed_uuid(uuids):
            data = AdvertisementData(name, {}, {}, uuids, None, seen.rssi, (seen.data_bytes,))
            address = seen.address.to_string(with_type_qualifier=False)
            device = self.create_or_update_device(address, address, name, adapter, data)
            self.call_detection_callbacks(device, data)


class BumbleClient(BaseBleakClient):
    """Like an operating system, this client encrypts the link by itself if it has a bond."""

    def __init__(
        self,
        device: BLEDevice,
        *,
        mtu: int,
        timeout: float,
        disconnected_callback: Callable[[], None] | None,
        **_: object,
    ) -> None:
        super().__init__(device, timeout=timeout, disconnected_callback=disconnected_callback)
        self._adapter: Device = device.details
        self._mtu = mtu
        self._connection: Connection | None = None

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    @property
    def mtu_size(self) -> int:
        """Always the default MTU, whatever was negotiated, as on BlueZ."""
        return att.ATT_DEFAULT_MTU

    async def connect(self, pair: bool, **_: object) -> None:
        try:
            # Bumble's own timeout does not cover its search for a bonded peer.
            async with asyncio.timeout(self._timeout + 0.5):
                connection = await self._adapter.connect(
                    hci.Address(self.address), timeout=self._timeout
                )
        except (core.BaseBumbleError, TimeoutError) as error:
            raise BleakDeviceNotFoundError(self.address, "The device was not found") from error
        self._connection = connection
        connection.once(connection.EVENT_DISCONNECTION, self._on_disconnection)
        with self._link() as link:
            if self._mtu > att.ATT_DEFAULT_MTU:
                await link.gatt_client.request_mtu(self._mtu)
            await self._discover(link)
            if await self._has_bond():
                with contextlib.suppress(hci.HCI_Error):
                    await link.encrypt()
        if pair:
            await self.pair()

    async def disconnect(self) -> None:
        if self._connection:
            with contextlib.suppress(BleakError), self._link() as link:
                await link.disconnect()

    async def pair(self, *_: object, **__: object) -> None:
        with self._link() as link:
            if not link.is_encrypted:
                await link.pair()

    async def unpair(self) -> None:
        if self._adapter.keystore and await self._has_bond():
            await self._adapter.keystore.delete(self.address)
        await self.disconnect()

    async def read_gatt_char(
        self, characteristic: BleakGATTCharacteristic, **_: object
    ) -> bytearray:
        with self._link():
            return bytearray(await characteristic.obj.read_value())

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: SizedBuffer, response: bool
    ) -> None:
        with self._link():
            await characteristic.obj.write_value(bytes(data), with_response=response)

    async def start_notify(
        self, characteristic: BleakGATTCharacteristic, callback: NotifyCallback, **_: object
    ) -> None:
        with self._link():
            await characteristic.obj.subscribe(lambda value: callback(bytearray(value)))

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        with self._link():
            await characteristic.obj.unsubscribe()

    async def read_gatt_descriptor(self, descriptor: BleakGATTDescriptor, **_: object) -> bytearray:
        raise BleakError("A node has no descriptors to read")

    async def write_gatt_descriptor(
        self, descriptor: BleakGATTDescriptor, data: SizedBuffer
    ) -> None:
        raise BleakError("A node has no descriptors to write")

    async def _has_bond(self) -> bool:
        return bool(self._adapter.keystore and await self._adapter.keystore.get(self.address))

    async def _discover(self, link: Connection) -> None:
        self.services = BleakGATTServiceCollection()
        for found in await link.gatt_client.discover_services():
            service = BleakGATTService(found, found.handle, _uuid_text(found.uuid))
            self.services.add_service(service)
            for item in await found.discover_characteristics():
                properties = list(gatt_char_props_to_strs(item.properties))
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        item, item.handle, _uuid_text(item.uuid), properties, lambda: 20, service
                    )
                )

    def _on_disconnection(self, _reason: int) -> None:
        self._connection = None
        if self._disconnected_callback:
            self._disconnected_callback()

    @contextlib.contextmanager
    def _link(self) -> Iterator[Connection]:
        """Turns bumble's failures into bleak's."""
        if not self._connection:
            raise BleakError("Not connected")
        try:
            yield self._connection
        except att.ATT_Error as error:
            raise BleakGATTProtocolError(error.error_code) from error
        except core.BaseBumbleError as error:
            raise BleakError(str(error)) from error
        except asyncio.CancelledError:
            # Bumble cancels whatever waits on a link that ends.
            task = asyncio.current_task()
            if task and task.cancelling():
                raise
            raise BleakError("Disconnected") from None
