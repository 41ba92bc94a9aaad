"""The layout of a `.wnl` log, which docs/log-format.md describes."""

import struct
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

LOG_VERSION = 1
MAGIC = b"WNL"
SUFFIX = ".wnl"

SECTOR_BYTES = 512
# Magic, version, file number, file id, sequence.
IDENTITY = "<3sBIII"
IDENTITY_BYTES = 16
# UTC in microseconds, micro-g a count, micro-degrees a second a count.
CONTEXT = "<qHI"
BODY_START = 30
BODY_END = 508
# The search for a log's end always gets past this many damaged sectors, and past more if enough
# good ones follow.
_DAMAGE_SECTORS = 32

# Kind, length of what follows.
RECORD_HEAD = "<BH"
RECORD_HEAD_BYTES = 3
# Count, interval before each sample in microseconds, air pressure in 0.1 Pa.
SAMPLES_HEAD = "<HII"
SAMPLES_HEAD_BYTES = 10
# Offset of this piece, length of the whole.
PIECE_HEAD = "<HH"
PIECE_HEAD_BYTES = 4
MAX_WHOLE_BYTES = 0xFFFF
# Checkpoints committed so far, samples so far, whether the core is new, length of its state.
STATE_HEAD = "<IIBH"
STATE_HEAD_BYTES = 11

# Of a heartbeat: the battery in mV or 0, and the resting acceleration in mg.
HEARTBEAT_NOTE = "<H3h"
# Of a setting of the clock: how many microseconds it was ahead, and whether it had a true date.
CLOCK_NOTE = "<qB"
# Millivolts, percent.
BATTERY_NOTE = "<HB"

PADDING = 0
SAMPLES = 1
BEGIN = 2
END = 3
CLOSE = 4
REST = 5
SIGNAL = 6
# Kinds below this steer the core. From it on they are notes, which start with their UTC.
FIRST_NOTE = 16
EVENT = 16
LABEL = 17
HEARTBEAT = 18
CLOCK = 19
BATTERY = 20
BAROMETER = 21
MAGNETOMETER = 22
BRIDGED = 23
# After their UTC: 0.1 Pa and 0.01 degrees C; x, y and z in milligauss; a number of samples.
BAROMETER_NOTE = "<Ih"
MAGNETOMETER_NOTE = "<3h"
BRIDGED_NOTE = "<I"
# Kinds from this on come in pieces, since they may be longer than a sector.
FIRST_PIECED = 128
SETUP = 128
MODEL = 129
STATE = 130
COUNTED = 131


def file_name(number: int, file_id: int) -> str:
    return f"{number:08d}-{file_id:08x}{SUFFIX}"


def parse_file_name(name: str) -> tuple[int, int] | None:
    """The number and id of a log that a node named, and None for any other name."""
    try:
        number, file_id = int(name[:8]), int(name[9:17], 16)
    except ValueError:
        return None
    is_ours = number >= 0 and file_id >= 0 and name == file_name(number, file_id)
    return (number, file_id) if is_ours else None


def seal(sector: memoryview, number: int, file_id: int, sequence: int) -> None:
    struct.pack_into(IDENTITY, sector, 0, MAGIC, LOG_VERSION, number, file_id, sequence)
    struct.pack_into("<I", sector, BODY_END, crc32(sector[:BODY_END]))


def identify(sector: memoryview) -> tuple[int, int, int, int] | None:
    """The version, file number, file id and sequence of a whole, undamaged sector."""
    if len(sector) != SECTOR_BYTES:
        return None
    magic, version, number, file_id, sequence = struct.unpack_from(IDENTITY, sector)
    if magic != MAGIC or struct.unpack_from("<I", sector, BODY_END)[0] != crc32(sector[:BODY_END]):
        return None
    return version, number, file_id, sequence


def records(sector: "bytes | memoryview") -> "Iterator[tuple[int, int, int]]":
    """The kind of each record in a sector, and where its content starts and ends."""
    end = BODY_START
    while end + RECORD_HEAD_BYTES <= BODY_END and sector[end] != PADDING:
        kind, length = struct.unpack_from(RECORD_HEAD, sector, end)
        start = end + RECORD_HEAD_BYTES
        end = start + length
        if end > BODY_END:
            raise ValueError("a record runs past its sector")
        yield kind, start, end


def _is_written(file: "BinaryIO", name: str, index: int) -> bool:
    file.seek(index * SECTOR_BYTES)
    found = identify(memoryview(file.read(SECTOR_BYTES)))
    return found is not None and found[1:3] == parse_file_name(name) and found[3] == index


def last_end(file: "BinaryIO", name: str, first: int, end: int) -> int:
    """Where the last of the log's own sectors in this range of sectors ends, or 0."""
    for index in range(end - 1, first - 1, -1):
        if _is_written(file, name, index):
            return (index + 1) * SECTOR_BYTES
    return 0


def written_bytes(file: "BinaryIO", name: str) -> int:
    """How far a log has been written, in a few dozen reads. Long damage can hide a short tail."""
    size = file.seek(0, 2) // SECTOR_BYTES
    low = 0
    while True:
        high = size
        while low < high:
            middle = (low + high) // 2
            if _is_written(file, name, middle):
                low = middle + 1
            else:
                high = middle
        # Damage looks like the end, and taking it for the end would overwrite what follows.
        step = 1
        while low + step < size and not _is_written(file, name, low + step):
            step += 1 if step < _DAMAGE_SECTORS else step
        if low + step >= size:
            return low * SECTOR_BYTES
        low += step + 1
