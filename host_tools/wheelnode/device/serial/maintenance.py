"""Hands a node's port to MicroPython's prompt, for mpremote."""

import contextlib

from wheelnode.device.serial.connection import Connection, NoFirmwareError
from wheelnode.device.transport import Notify, ignore
from wheelnode.errors import SettingError
from wheelnode_fw.formats import link


def start_maintenance(port: str, duration_s: int, notify: Notify = ignore) -> None:
    """Stops the logging. The node restarts and logs again once `duration_s` has passed."""
    if not 0 < duration_s <= link.LONGEST_MAINTENANCE_S:
        raise SettingError(f"Maintenance lasts from 1 to {link.LONGEST_MAINTENANCE_S} seconds.")
    with Connection(port) as node:
        node.greet(notify)
        hand_over(node, duration_s)


def hand_over(node: Connection, duration_s: int) -> None:
    # If the reply is lost, the retry reaches MicroPython's prompt, which also means success.
    with contextlib.suppress(NoFirmwareError):
        node.request(link.MAINTENANCE, duration_s.to_bytes(2, "little"))
