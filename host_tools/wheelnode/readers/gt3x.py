"""ActiGraph's .gt3x, after the maker's specification (github.com/actigraph/GT3X-File-Format)."""

import re
import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from wheelnode.errors import InputError
from wheelnode.readers.sources import Source
from wheelnode.readers.tables.channels import Channel
from wheelnode.readers.tables.clocks import Base
from wheelnode.readers.tables.columns import Kind, Sensor
from wheelnode.readers.tables.text import whole_text
from wheelnode.readers.tracks import Track

Second = tuple[int, NDArray[np.int16]]  # On the wall clock, and its samples.

_HEADER = struct.Struct("<BBIH")  # Separator, type, wall-clock second, payload size.
_SEPARATOR = 0x1E
_PACKED_SAMPLES, _IMU_SAMPLES, _SHORT_SAMPLES = 0x00, 0x19, 0x1A
_EVENT, _FELL_ASLEEP = 0x03, b"\x08"
_DAMAGE = -1
_TICKS_TO_1970_S = 62_135_596_800  # Its dates count tenths of a microsecond from the year 1.
_MAX_RECORD_BYTES = _HEADER.size + 0xFFFF + 1
_RECORDS_A_BLOCK = 1024
_LONGEST_SLEEP_S = 60 * 86_400  # Beyond any battery, so the later time is wrong.
# For firmware too old to state its scale, by the start of the serial number.
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MOS": 256.0}


def read_gt3x(name: str, parts: dict[str, Source], notes: list[str]) -> list[Channel]:
    """In idle sleep the last sample stands, as in the maker's export. Other holes are missing."""
    if "calibration.json" in parts and not re.search(
        r'"isCalibrated"\s*:\s*true', whole_text(parts["calibration.json"])
    ):
        raise InputError(f"{name} holds samples that are not calibrated; export its raw CSV.")
    info = dict(re.findall(r"(?m)^([^:\n]+): *(.*?) *$", whole_text(parts["info.txt"])))
    try:
        rate_hz = int(info["Sample Rate"])
        scale = info.get("Acceleration Scale") or _COUNTS_PER_G[info["Serial Number"][:3]]
        counts_per_g = float(str(scale).replace(",", "."))
        start_s = 0 if "log.bin" in parts else int(info["Start Date"]) // 10**7 - _TICKS_TO_1970_S
    except (KeyError, ValueError):
        rate_hz = counts_per_g = start_s = 0
    if not (rate_hz > 0 and counts_per_g > 0):
        raise InputError(f"{name} does not state its rate and scale; download it again.")

    track = Track(name)
    if "log.bin" in parts:
        seconds = _logged_seconds(parts["log.bin"], rate_hz, notes)
    else:
        seconds = _unbroken_seconds(parts["activity.bin"], rate_hz, start_s)
    while block := list(islice(seconds, _RECORDS_A_BLOCK)):
        sizes = np.array([len(counts) for _, counts in block])
        places = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        time_s = np.repeat([second for second, _ in block], sizes) + places / rate_hz
        accel_g = np.concatenate([counts for _, counts in block]) / np.float32(counts_per_g)
        track.add(time_s, track.count + 1 + np.arange(len(time_s)), accel_g)
    if not track.count:
        raise InputError(f"{name} holds no raw samples; download it again with raw data.")
    track = track.in_order(notes)
    channel = Channel(Sensor(Kind.ACCEL, [0, 1, 2], "X", "g"), track, slice(0, 3), Base.WALL_CLOCK)
    channel.where, channel.zero = name, _local_epoch(info.get("TimeZone", ""))
    return [channel]


def _unbroken_seconds(source: Source, rate_hz: int, start_s: int) -> Iterator[Second]:
    """The older kind of file is samples alone, nine bytes for each two."""
    for block in source.blocks(9 * rate_hz * _RECORDS_A_BLOCK):
        counts = _counts(_PACKED_SAMPLES, block)
        for at in range(0, len(counts), rate_hz):
            yield start_s, counts[at : at + rate_hz]
            start_s += 1


def _logged_seconds(log: Source, rate_hz: int, notes: list[str]) -> Iterator[Second]:
    """A device asleep goes on logging other things, which proves for how long it was alive."""
    damaged, has_imu, is_asleep, next_s, last = 0, False, False, 0, None
    for kind, second, payload in _records(log):
        if is_asleep and last is not None and 0 < second - next_s < _LONGEST_SLEEP_S:
            held = np.tile(last[-1], (rate_hz, 1))
            yield from ((asleep_s, held) for asleep_s in range(next_s, second))
            next_s = second
        if kind in (_PACKED_SAMPLES, _SHORT_SAMPLES):
            is_asleep = False
            if len(payload) > 1:  # A payload of one byte marks a USB connection.
                counts = _counts(kind, payload)[:rate_hz]
                last, next_s = (counts if len(counts) else last), second + 1
                yield second, counts
        elif kind in (_EVENT, _DAMAGE):
            is_asleep = payload == _FELL_ASLEEP
            damaged += kind == _DAMAGE
        has_imu |= kind == _IMU_SAMPLES
    if damaged:
        notes.append(f"damaged records were skipped in {damaged} of its places")
    if has_imu:
        notes.append("its gyro is not read; for that, export the IMU CSV from ActiLife")


def _local_epoch(offset: str) -> datetime | None:
    """The device's clock keeps the offset from UTC that it was set with."""
    parts = re.fullmatch(r"([-+]?)([01]\d):(\d\d):\d\d", offset)
    if not parts:
        return None
    size = timedelta(hours=int(parts[2]), minutes=int(parts[3]))
    zone = timezone(-size if parts[1] == "-" else size) if size else UTC
    return datetime(1970, 1, 1, tzinfo=zone)


def _records(log: Source) -> Iterator[tuple[int, int, bytes]]:
    """Each sound record's type, second and payload, and one _DAMAGE for each unsound stretch."""
    blocks = log.blocks()
    data, at, is_lost, is_last = b"", 0, False, False
    while True:
        if not is_last and len(data) - at <= _MAX_RECORD_BYTES:
            more = next(blocks, b"")
            data, at, is_last = data[at:] + more, 0, not more
        elif at >= len(data):
            return
        elif end := _sound_end(data, at):
            _, kind, second, _ = _HEADER.unpack_from(data, at)
            yield kind, second, data[at + _HEADER.size : end - 1]
            at, is_lost = end, False
        else:
            following = data.find(_SEPARATOR, at + 1)
            following = len(data) if following < 0 else following
            # Zeros between records are padding.
            if not is_lost and data[at:following].strip(b"\0"):
                is_lost = True
                yield _DAMAGE, 0, b""
            at = following


def _sound_end(data: bytes, at: int) -> int | None:
    if data[at] != _SEPARATOR or len(data) - at <= _HEADER.size:
        return None
    end: int = at + _HEADER.size + _HEADER.unpack_from(data, at)[3] + 1
    # One byte of checksum passes by chance too often, so what follows must fit as well.
    if end > len(data) or data[end : end + 1] not in (b"", b"\0", b"\x1e"):
        return None
    is_sound = np.bitwise_xor.reduce(np.frombuffer(data, np.uint8, end - at, at)) == 0xFF
    return end if is_sound else None


def _counts(kind: int, payload: bytes) -> NDArray[np.int16]:
    if kind == _SHORT_SAMPLES:
        return np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3)
    # Twelve bits an axis, high bits first, in the order y, x, z.
    octets = np.frombuffer(payload + bytes(-len(payload) % 3), np.uint8).astype(np.uint16)
    first, middle, last = octets.reshape(-1, 3).T
    high_aligned = np.column_stack([first << 8 | middle & 0xF0, middle << 12 | last << 4])
    counts = high_aligned.astype(np.int16).ravel()[: len(payload) * 8 // 36 * 3] >> 4
    return counts.reshape(-1, 3)[:, [1, 0, 2]]
