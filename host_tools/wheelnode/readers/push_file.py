"""The file in which the server keeps a phone's batches, as they came. It is only appended to.

Each batch is a frame: the magic, the version (u8), the number of readings (u32),
their CRC-32 (u32), and the readings. A reading is Unix time in nanoseconds (i64), the sensor's
place in SENSORS (u8), and three values in Sensor Logger's units (f64). All are little-endian.
"""

import struct
from collections.abc import Iterator, Sequence
from mmap import mmap
from zlib import crc32

from wheelnode.errors import InputError

FILE_NAME = "pushed.wnp"
SENSORS = ("totalacceleration", "accelerometer", "gravity", "gyroscope", "barometer")
# Marks a span that an uploaded file replaces: from the time, for the first value in seconds.
REPLACED = 255
READING = struct.Struct("<qBddd")

Reading = tuple[int, int, float, float, float]

_MAGIC = b"WNPUSH"
_VERSION = 1
_HEADER = struct.Struct("<6sBII")


def pack_frame(readings: Sequence[Reading]) -> bytes:
    body = b"".join([READING.pack(*reading) for reading in readings])
    return _HEADER.pack(_MAGIC, _VERSION, len(readings), crc32(body)) + body


def whole_frames(data: bytes | mmap) -> Iterator[slice]:
    """Where each frame's readings lie. One that a crash cut short is passed over."""
    at = data.find(_MAGIC)
    while 0 <= at <= len(data) - _HEADER.size:
        _, version, count, check = _HEADER.unpack_from(data, at)
        body = slice(at + _HEADER.size, at + _HEADER.size + count * READING.size)
        is_whole = count and body.stop <= len(data) and crc32(data[body]) == check
        if is_whole and version != _VERSION:
            raise InputError("A phone's batches were stored by a later release; upgrade wheelnode.")
        if is_whole:
            yield body
        at = data.find(_MAGIC, body.stop if is_whole else at + 1)
