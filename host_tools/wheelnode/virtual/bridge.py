"""A virtual node's radio as a bumble device, which does as the node's `bluetooth` module says."""

import asyncio
import contextlib
import json
import logging
from collections import deque
from collections.abc import Coroutine
from functools import partial
from pathlib import Path
from typing import Any

from bumble import att, gatt, hci
from bumble.controller import Controller
from bumble.core import BaseBumbleError
from bumble.device import Connection, Device
from bumble.host import Host
from bumble.keys import PairingKeys
from bumble.link import LocalLink
from bumble.pairing import PairingConfig, PairingDelegate
from bumble.transport.common import AsyncPipeSink

from wheelnode.errors import NodeError
from wheelnode.virtual.node import RADIO_FILE

_PROPERTY_FLAGS = 0xFF
_KEY_BYTES = 16
_MOST_HANDLES = 255

# Bumble warns of every packet that outlives its link, which users need not see.
logging.getLogger("bumble").addHandler(logging.NullHandler())


class _Controller(Controller):
    def on_hci_le_create_connection_cancel_command(
        self, _command: hci.HCI_LE_Create_Connection_Cancel_Command
    ) -> hci.HCI_StatusReturnParameters:
        """Reports the cancellation. Bumble's handler does not, so its host waits for ever."""
        if pending := self.pending_le_connection:
            self.pending_le_connection = None
            failure = hci.HCI_LE_Connection_Complete_Event(
                status=hci.HCI_ErrorCode.UNKNOWN_CONNECTION_IDENTIFIER_ERROR,
                connection_handle=0,
                role=hci.Role.CENTRAL,
                peer_address_type=pending.peer_address.address_type,
                peer_address=pending.peer_address,
                connection_interval=0,
                peripheral_latency=0,
                supervision_timeout=0,
                central_clock_accuracy=0,
            )
            self.send_hci_packet(failure)
        return hci.HCI_StatusReturnParameters(hci.HCI_ErrorCode.SUCCESS)


def new_device(link: LocalLink, address: str) -> Device:
    controller = _Controller(address, link=link)
    # The ESP32 has the advertising of Bluetooth 4.2 only.
    controller.le_features &= ~hci.LeFeatureMask.LE_EXTENDED_ADVERTISING
    return Device(address=hci.Address(address), host=Host(controller, AsyncPipeSink(controller)))


class _Delegate(PairingDelegate):
    def __init__(self, bridge: "Bridge", io_capability: int) -> None:
        super().__init__(self.IoCapability(io_capability))
        self._bridge = bridge

    async def accept(self) -> bool:
        return bool(await self._bridge.ask("pair"))

    async def generate_passkey(self) -> int:
        self._bridge.passkey = asyncio.get_running_loop().create_future()
        self._bridge.ask("passkey")
        return await self._bridge.passkey


class Bridge:
    """`buffers` is how many notifications the node's stack can hold before it refuses more."""

    passkey: asyncio.Future[int]
    _device: Device

    def __init__(self, folder: Path, link: LocalLink, buffers: int) -> None:
        self._folder = folder
        self._link = link
        self._buffers = buffers
        self._answers: deque[asyncio.Future[Any]] = deque()
        self._config: dict[str, Any] = {}
        self._characteristics: dict[int, gatt.Characteristic[bytes]] = {}
        self._connection: Connection | None = None
        self._node_handle = 0
        self._unacknowledged = 0
        self._tasks: set[asyncio.Task[None]] = set()

    async def open(self) -> None:
        try:
            path = (self._folder / RADIO_FILE).read_text(encoding="utf-8")
            self._reader, self._writer = await asyncio.open_unix_connection(path)
            greeting = await self._reader.readline()
        except OSError as error:
            raise NodeError(
                f"No virtual node is running in {self._folder}; start one with `wheelnode virtual`."
            ) from error
        if not greeting:
            self._writer.close()
            raise NodeError(
                f"Another program is using the radio of the node in {self._folder}; close it."
            )
        _, address, *description = json.loads(greeting)
        self._device = device = new_device(self._link, bytes.fromhex(address).hex(":"))
        device.pairing_config_factory = self._pairing_config
        device.on(device.EVENT_CONNECTION, self._on_connection)
        await device.power_on()
        device.host.long_term_key_provider = self._long_term_key
        await self._describe(address, *description)
        self._spawn(self._serve())

    async def close(self) -> None:
        # End the tasks by closing the socket, as bumble's waits can swallow a cancellation.
        self._writer.close()
        await asyncio.gather(*self._tasks)

    def ask(self, name: str, *arguments: object) -> asyncio.Future[Any]:
        """Tells the node of something on the link. Its answer is None if the link has gone."""
        message = (name, self._node_handle, *arguments)
        answer = asyncio.get_running_loop().create_future()
        if self._writer.is_closing():
            answer.set_result(None)
        else:
            self._answers.append(answer)
            self._writer.write(json.dumps(message).encode() + b"\n")
        return answer

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(self) -> None:
        with contextlib.suppress(ConnectionError):
            while line := await self._reader.readline():
                name, *arguments = json.loads(line)
                await getattr(self, f"_{name}")(*arguments)
        self._writer.close()
        while self._answers:
            await self._answer(None)
        await self._device.stop_advertising()
        await self._disconnect(self._node_handle)

    async def _answer(self, value: object) -> None:
        answer = self._answers.popleft()
        if not answer.done():
            answer.set_result(value)
            await asyncio.sleep(0)

    async def _describe(
        self,
        _address: str,
        config: dict[str, Any],
        services: list[Any],
        advertisement: tuple[int, str] | None,
    ) -> None:
        self._config = config
        self._device.gatt_server.max_mtu = config["mtu"]
        if not self._characteristics:
            for uuid, items in services:
                characteristics = [self._characteristic(*item) for item in items]
                self._device.add_service(gatt.Service(uuid, characteristics))
        await self._device.stop_advertising()
        if advertisement:
            interval_us, data = advertisement
            await self._device.start_advertising(
                advertising_data=bytes.fromhex(data),
                advertising_interval_min=interval_us / 1000,
                advertising_interval_max=interval_us / 1000,
            )

    def _characteristic(self, handle: int, uuid: str, flags: int) -> gatt.Characteristic[bytes]:
        # Bumble takes any encrypted link for an authenticated one, so the node decides all access.
        async def access(name: str, _connection: Connection, *data: bytes) -> bytes:
            answer = await self.ask(name, handle, *(item.hex() for item in data))
            error, value = answer or (att.ErrorCode.UNLIKELY_ERROR, "")
            if error:
                raise att.ATT_Error(error)
            return bytes.fromhex(value)

        async def write(connection: Connection, data: bytes) -> None:
            await access("write", connection, data)

        self._characteristics[handle] = gatt.Characteristic(
            uuid,
            gatt.Characteristic.Properties(flags & _PROPERTY_FLAGS),
            att.Attribute.READABLE | att.Attribute.WRITEABLE,
            gatt.CharacteristicValue(read=partial(access, "read"), write=write),
        )
        return self._characteristics[handle]

    async def _notify(self, node_handle: int, handle: int, data: str) -> None:
        if self._connection and node_handle == self._node_handle:
            await self._device.notify_subscriber(
                self._connection, self._characteristics[handle], bytes.fromhex(data), force=True
            )
            if not self._unacknowledged:
                asyncio.get_running_loop().call_soon(self._acknowledge)
            self._unacknowledged += 1

    def _acknowledge(self) -> None:
        self.ask("sent", self._unacknowledged)
        self._unacknowledged = 0

    async def _passkey(self, passkey: int) -> None:
        if not self.passkey.done():
            self.passkey.set_result(passkey)

    async def _disconnect(self, node_handle: int) -> None:
        connection = self._connection
        if connection and node_handle == self._node_handle:
            with contextlib.suppress(BaseBumbleError):
                await connection.disconnect()

    def _on_connection(self, connection: Connection) -> None:
        def on_disconnection(_reason: int) -> None:
            self.ask("disconnect")
            self._connection = None

        def on_encryption() -> None:
            if connection.handle not in self._device.smp_manager.sessions:
                self.ask("resumed")

        async def announce() -> None:
            if not await accepted:
                await self._disconnect(handle)

        self._connection = connection
        self._node_handle = handle = self._node_handle % _MOST_HANDLES + 1
        connection.on(
            connection.EVENT_CONNECTION_ATT_MTU_UPDATE, lambda: self.ask("mtu", connection.att_mtu)
        )
        connection.on(connection.EVENT_DISCONNECTION, on_disconnection)
        connection.on(connection.EVENT_CONNECTION_ENCRYPTION_CHANGE, on_encryption)
        connection.on(connection.EVENT_PAIRING, partial(self._on_pairing, connection))
        connection.on(connection.EVENT_PAIRING_FAILURE, lambda _: self.ask("pairing_failed"))
        accepted = self.ask("connect", bytes(connection.peer_address)[::-1].hex(), self._buffers)
        self._spawn(announce())

    def _pairing_config(self, _connection: Connection) -> PairingConfig:
        config = self._config
        delegate = _Delegate(self, config["io"])
        return PairingConfig(config["le_secure"], config["mitm"], config["bond"], delegate)

    def _on_pairing(self, connection: Connection, keys: PairingKeys) -> None:
        session = self._device.smp_manager.sessions[connection.handle]
        key = keys.ltk or keys.ltk_central
        assert key
        assert session.preq
        # A pairing request's fifth byte is the longest key that the central will use.
        size = min(session.preq[4], _KEY_BYTES)
        self.ask("paired", key.value.hex(), key.authenticated, session.bonding, size)

    async def _long_term_key(self, handle: int, rand: bytes, ediv: int) -> bytes | None:
        if session := self._device.smp_manager.sessions.get(handle):
            return session.get_long_term_key(rand, ediv)
        key = await self.ask("key")
        return bytes.fromhex(key) if key else None
