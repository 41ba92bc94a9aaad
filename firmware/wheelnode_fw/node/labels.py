"""Writes a field session's labels into the log. docs/collect.md describes them."""

import struct

from wheelnode_fw.formats import log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.recorder import Recorder


def label(clock: "Clock", recorder: "Recorder", request: bytes) -> bytes:
    """Replies with the node's time, which is all that an empty request asks for."""
    now_us = clock.utc_us()
    if request:
        # The time is stored twice. A reader corrects the first, and the second shows by how much.
        recorder.log.record(log.LABEL, struct.pack("<qq", now_us, now_us) + request)
    return struct.pack("<q", now_us)
