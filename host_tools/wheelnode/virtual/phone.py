"""Pairs with a virtual node and pulls it, as a person would."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from wheelnode.device.ble.pairing import pair_node
from wheelnode.device.ble.radio import open_radio
from wheelnode.device.ble.session import session_with
from wheelnode.device.serial import Connection
from wheelnode.device.transport import ignore
from wheelnode.fieldwork.pull import pull_node
from wheelnode.virtual.central import KEYS, virtual_radio
from wheelnode.virtual.node import VirtualNode
from wheelnode_fw.formats.totals import Totals


def pair_virtual(
    cable: Connection, folder: Path, show_passkey: Callable[[int], None] = ignore
) -> str:
    """Pairs with the node: opens its pairing window by cable, and enters the passkey it sends."""
    passkeys: asyncio.Queue[int] = asyncio.Queue()

    def type_in(passkey: int) -> None:
        show_passkey(passkey)
        passkeys.put_nowait(passkey)

    (folder / KEYS).unlink(missing_ok=True)
    with open_radio(virtual_radio([folder], ask_passkey=passkeys.get)) as radio:
        return pair_node(cable, type_in, radio)


def pair_and_pull(node: VirtualNode) -> Totals:
    """All that the node has counted, through bleak. Its clock is left at the recording's time."""
    folder = node.card_image.parent
    with Connection(node.port) as cable:
        cable.greet()
        pair_virtual(cable, folder)
    with open_radio(virtual_radio([folder])) as radio, session_with(radio) as session:
        return pull_node(session, set_clock=False).totals
