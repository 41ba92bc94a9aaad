"""Frames of the serial link, for both of its ends. docs/serial-protocol.md describes them."""

import struct
from binascii import crc32

LINK_VERSION = 1
# A request must fit the console's 260-byte input buffer, since the node may be busy as it comes.
MAX_REQUEST_BYTES = 240
MAX_REPLY_BYTES = 4096
START_BAUD = 115_200
# A node that hears no request for this long goes back to START_BAUD.
BAUD_LAPSE_MS = 3000

HELLO = 1
SNAPSHOT = 2
LIST = 3
READ_LOG = 4
READ_TOTALS = 5
SET_BAUD = 6
SET_CLOCK = 7
MARK_SYNCED = 8
FREE_LOG = 9
CONFIGURE = 10
ERASE = 11
RESTART = 12
MAINTENANCE = 13
STATUS = 14
SELF_TEST = 15
LIST_DAYS = 16
FIND_END = 17
READ_MODEL = 18
TEST_SAMPLES = 19
# Kinds from 32 on belong to other services, which add them to `Commands.handlers`.
LABEL = 48
# A reply has its request's kind plus REPLY, or else is REFUSED with the reason as text.
REPLY = 0x80
REFUSED = 0xFF
# Offset, length.
SPAN = "<IH"
SPAN_BYTES = 6
QUARTERS_A_REPLY = 16
SECTORS_A_SEARCH = 256
# UTC in microseconds.
CLOCK_CHANGE = "<q"
LONGEST_MAINTENANCE_S = 3600

# `wheelnode flash` stores a model for each mount here, so that CONFIGURE can change the mount.
SPARE_MODEL = "/models/{}.wnm"

_SYNC = b"\xa5\x57"
# Sync, version, kind, tag, length of the payload.
_HEAD = "<2sBBBH"
_HEAD_BYTES = 7
_CRC_BYTES = 4


def frame_parts(
    kind: int, tag: int, payload: bytes | memoryview
) -> tuple[bytes, bytes | memoryview, bytes]:
    """A frame as head, payload and checksum, so that a long payload need not be copied."""
    head = struct.pack(_HEAD, _SYNC, LINK_VERSION, kind, tag, len(payload))
    return head, payload, struct.pack("<I", crc32(payload, crc32(head)))


class Frame:
    def __init__(self, version: int, kind: int, tag: int, payload: bytes) -> None:
        self.version = version
        self.kind = kind
        self.tag = tag
        self.payload = payload


class Deframer:
    """Finds frames among boot text, noise and the remains of broken frames."""

    def __init__(self, max_payload_bytes: int) -> None:
        self._max_payload_bytes = max_payload_bytes
        self._held = b""

    def push(self, received: bytes) -> None:
        self._held += received

    def pop(self) -> Frame | None:
        held = self._held
        keep_from = max(len(held) - _HEAD_BYTES, 0)
        start = held.find(_SYNC)
        while 0 <= start <= len(held) - _HEAD_BYTES:
            _, version, kind, tag, length = struct.unpack_from(_HEAD, held, start)
            end = start + _HEAD_BYTES + length
            if length > self._max_payload_bytes:
                pass
            elif end + _CRC_BYTES > len(held):
                # It may never be finished, so it must not hide a whole frame behind it.
                keep_from = min(keep_from, start)
            elif struct.unpack_from("<I", held, end)[0] == crc32(memoryview(held)[start:end]):
                self._held = held[end + _CRC_BYTES :]
                return Frame(version, kind, tag, held[start + _HEAD_BYTES : end])
            start = held.find(_SYNC, start + 1)
        self._held = held[keep_from:]
        return None
