"""The BLE protocol, for both of its ends. docs/ble-protocol.md describes it."""

import struct
from binascii import crc32

BLE_VERSION = 1

SERVICE_UUID = "ca050001-12a3-44f6-b7ec-e8286ac4e312"
VERSION_UUID = "ca050002-12a3-44f6-b7ec-e8286ac4e312"
REQUEST_UUID = "ca050003-12a3-44f6-b7ec-e8286ac4e312"
REPLY_UUID = "ca050004-12a3-44f6-b7ec-e8286ac4e312"

# Kinds of request, beside those of `formats.link`. These two are for the cable alone.
PAIRING = 32
REVOKE = 33
# And these for either link.
LIVE = 34
DAYS = 35
DAY = 36

# A day, counted from 1970, and the mark that changes when its totals do.
DAY_MARK = "<HI"
DAYS_A_REPLY = 32

# The first byte of a notification is its request's tag, plus LAST if it ends the reply.
LAST = 0x80
DONE = 0
REFUSED = 1


def advertised_name(node_id: str) -> str:
    """Eight characters, which is all the room that the service's UUID leaves."""
    return "WN" + node_id[-6:].upper()


def seal(outcome: int, payload: bytes | memoryview) -> bytes:
    body = bytes((outcome,)) + bytes(payload)
    return body + struct.pack("<I", crc32(body))
