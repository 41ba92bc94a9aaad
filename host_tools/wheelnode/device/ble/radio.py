"""Finds nodes by their advertisements."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakError

from wheelnode.errors import NodeError, SettingError, ToolError
from wheelnode_fw.formats import ble

_T = TypeVar("_T")

_FIND_TIMEOUT_S = 20.0
_ID_DIGITS = frozenset("0123456789abcdefABCDEF")


@dataclass(frozen=True)
class Radio:
    """Options for bleak's scanner and client. With none, it is this computer's own adapter."""

    scanner: Mapping[str, Any] = field(default_factory=dict)
    client: Mapping[str, Any] = field(default_factory=dict)
    runner: asyncio.Runner = field(default_factory=asyncio.Runner)

    def run(self, work: Coroutine[Any, Any, _T]) -> _T:
        """Runs `work` on the radio's event loop, as bleak needs the same loop for a connection."""
        return self.runner.run(work)


@contextlib.contextmanager
def open_radio(other: contextlib.AbstractAsyncContextManager[Radio] | None) -> Iterator[Radio]:
    """This computer's adapter, unless another is handed in."""
    with asyncio.Runner() as runner:
        stack = contextlib.AsyncExitStack()
        radio = runner.run(stack.enter_async_context(other)) if other else Radio()
        try:
            yield replace(radio, runner=runner)
        finally:
            runner.run(stack.aclose())


def name_of(node: str) -> str:
    """The advertised name, given either that name or the node's id."""
    digits = node.strip().upper().removeprefix("WN")
    if len(digits) < 6 or not _ID_DIGITS.issuperset(digits):
        raise SettingError(f"{node!r} names no node; give its id, or a name such as WN12AB34.")
    return ble.advertised_name(digits)


async def find_node(
    radio: Radio, is_wanted: Callable[[str], bool], timeout_s: float
) -> BLEDevice | None:
    """The first wanted node that is heard. Connect at once, as it may advertise only briefly."""
    try:
        async with BleakScanner(service_uuids=[ble.SERVICE_UUID], **radio.scanner) as scanner:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    async for device, advertisement in scanner.advertisement_data():
                        name = advertisement.local_name or ""
                        if name.startswith("WN") and name.isalnum() and is_wanted(name):
                            device.name = name
                            return device
    except (BleakError, OSError) as error:
        cause = error.args[0] if isinstance(error, BleakError) else "no Bluetooth service runs"
        raise ToolError(
            f"This computer's Bluetooth cannot be used ({cause}); switch it on, and allow this "
            "program to use it."
        ) from error
    return None


async def require_node(
    radio: Radio, name: str | None, timeout_s: float = _FIND_TIMEOUT_S
) -> BLEDevice:
    device = await find_node(radio, lambda heard: name in (None, heard), timeout_s)
    if device is None:
        raise not_heard(name)
    return device


def not_heard(name: str | None) -> NodeError:
    return NodeError(
        f"{f'{name} was not' if name else 'No node was'} heard; bring it near and press its "
        "button, or run `wheelnode pair` if it was never paired."
    )
