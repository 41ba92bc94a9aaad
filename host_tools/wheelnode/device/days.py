"""Which days of totals a node holds. Days are UTC days, counted from 1970."""

import struct

from wheelnode.device.transport import Transport
from wheelnode_fw.formats import ble


def day_page(node: Transport, first_day: int) -> dict[int, int]:
    """One reply's worth of days, each with a change mark that changes when its totals do."""
    reply = node.request(ble.DAYS, struct.pack("<H", first_day))
    return dict(struct.iter_unpack(ble.DAY_MARK, reply))


def day_marks(node: Transport, *, settle: bool = True) -> dict[int, int]:
    """Every day's change mark. With `settle`, the node first brings its totals up to date."""
    marks = page = day_page(node, 0 if settle else 1)
    while len(page) == ble.DAYS_A_REPLY:
        page = day_page(node, max(page) + 1)
        marks = marks | page
    return marks
