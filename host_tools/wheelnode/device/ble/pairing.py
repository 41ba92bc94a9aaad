"""Opens a node's pairing window over the cable, and waits for one pairing to finish."""

import asyncio
import contextlib
import sys
import time
from collections.abc import Callable
from typing import Any

from wheelnode.device.ble.radio import Radio
from wheelnode.device.ble.session import session_with
from wheelnode.device.transport import Notify, Transport, ignore
from wheelnode.errors import NodeError, SettingError
from wheelnode_fw.formats import ble

_OPEN, _CLOSE = b"\1", b"\0"
_POLL_S = 0.1
# Some versions of NimBLE hand over the keys only after they have reported the pairing.
_KEYS_S = 1.0


def pairing_state(node: Transport, order: bytes = b"") -> dict[str, Any]:
    """The node's reply to a pairing request, as described in docs/ble-protocol.md."""
    return dict(node.request_json(ble.PAIRING, order))


def revoke(node: Transport, address: str | None = None) -> list[str]:
    """Revokes one bond, or all, and gives the addresses that were revoked."""
    bonds: list[str] = pairing_state(node)["bonds"]
    if address is not None:
        address = address.strip().upper().replace("-", ":")
        if address not in bonds:
            raise SettingError(
                f"The node has no bond with {address}; it has {', '.join(bonds) or 'none'}."
            )
    node.request(ble.REVOKE, (address or "").encode())
    return [address] if address else bonds


def pair_node(
    node: Transport,
    show_passkey: Callable[[int], None],
    radio: Radio | None = None,
    notify: Notify = ignore,
) -> str:
    """Waits until the node has stored a bond, and gives its name.

    With `radio` this computer is the one to pair. `show_passkey` is called once for each attempt.
    The window is closed whatever happens.
    """
    name: str = pairing_state(node, _OPEN)["name"]
    if radio is None:
        notify(f"Choose {name} on the phone, within three minutes.")
    elif sys.platform == "win32":  # On Windows bleak can only pair without a passkey.
        notify(f"In Settings, open Bluetooth, Add device, and choose {name} within three minutes.")
        radio = None
    notify("Type the passkey that appears here into the Bluetooth prompt.")
    window = _Window(node, show_passkey)
    try:
        if not (radio and _pair_here(window, radio, name, notify)):
            while window.is_open():
                time.sleep(_POLL_S)
            _check_stored(node)
    finally:
        with contextlib.suppress(NodeError):
            pairing_state(node, _CLOSE)
    return name


class _Window:
    def __init__(self, node: Transport, show_passkey: Callable[[int], None]) -> None:
        self.passkeys: list[int] = []
        self._node = node
        self._show_passkey = show_passkey

    def is_open(self) -> bool:
        """Also shows the passkey of an attempt that has begun."""
        state = pairing_state(self._node)
        if state["passkey"] not in (None, *self.passkeys[-1:]):
            self.passkeys.append(state["passkey"])
            self._show_passkey(state["passkey"])
        return bool(state["open_ms"])


def _pair_here(window: _Window, radio: Radio, name: str, notify: Notify) -> bool:
    """Pairs this computer, retrying while the window is open. True if it was bonded already."""
    while True:
        shown_before = len(window.passkeys)
        with session_with(radio, name) as session:
            asking = radio.runner.get_loop().create_task(session.pair())
            while not radio.run(asyncio.wait([asking], timeout=_POLL_S))[0]:
                window.is_open()
            is_paired, was_shown = asking.result(), len(window.passkeys) > shown_before
            if is_paired or not window.is_open():
                return is_paired and not window.passkeys
        if not was_shown:
            raise NodeError(
                f"Pairing with {name} failed before any passkey; remove the node from this "
                "computer's Bluetooth settings if it is listed there, and try again. On Linux "
                "without a desktop, keep `bluetoothctl` open meanwhile."
            )
        notify("That passkey was wrong or came too late; a new one follows.")


def _check_stored(node: Transport) -> None:
    state = pairing_state(node)
    if state.get("accepted") and not state["paired"]:
        time.sleep(_KEYS_S)
        if not pairing_state(node)["paired"]:
            raise NodeError(
                f"{state['name']} took the passkey, but its MicroPython stored no key; remove it "
                "from the device's Bluetooth settings, and give `wheelnode flash` the official "
                "build as --image."
            )
    elif not state["paired"]:
        raise NodeError(
            f"Nothing paired with {state['name']} in three minutes or three attempts; try again."
        )
