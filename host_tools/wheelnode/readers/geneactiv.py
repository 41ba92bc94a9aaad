"""GENEActiv's .bin: a header, then pages of samples, all in text. A page is read at a time."""

import re
from datetime import UTC, datetime
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from wheelnode.errors import InputError
from wheelnode.readers.sources import Source
from wheelnode.readers.tables.channels import Channel
from wheelnode.readers.tables.clocks import Base
from wheelnode.readers.tables.columns import Kind, Sensor
from wheelnode.readers.tables.text import line_blocks
from wheelnode.readers.tracks import Track

Floats = NDArray[np.float64]

MAGIC = b"Device Identity"

_PAGE_START = "Recorded Data\n"
# A sample is twelve hexadecimal digits: three for each axis, then light and the button.
_PAGE = re.compile(
    r"Page Time:([\d :-]+)\n.*Measurement Frequency:(\d+[.,]?\d*)\n((?:[0-9A-F]{12})+)", re.DOTALL
)


def read_geneactiv(source: Source, notes: list[str]) -> list[Channel]:
    track, damaged, rest = Track(source.name), 0, ""
    gains = offsets = None
    for block in chain(line_blocks(source), [_PAGE_START]):
        *pages, rest = (rest + block).split(_PAGE_START)
        if gains is None and pages:
            gains, offsets = _calibration(source.name, pages.pop(0))
        decoded = [each for each in map(_page, pages) if each]
        damaged += len(pages) - len(decoded)
        if decoded:
            time_s, counts = (np.concatenate(part) for part in zip(*decoded, strict=True))
            accel_g = ((100.0 * counts - offsets) / gains).astype(np.float32)
            track.add(time_s, track.count + 1 + np.arange(len(time_s)), accel_g)
    if not track.count:
        raise InputError(f"{source.name} holds no sound samples; download it again.")
    if damaged:
        notes.append(f"{damaged} of its pages are damaged, and count as missing")
    sensor = Sensor(Kind.ACCEL, [0, 1, 2], "x", "g")
    return [Channel(sensor, track.in_order(notes), slice(0, 3), Base.WALL_CLOCK, where=source.name)]


def _calibration(name: str, header: str) -> tuple[Floats, Floats]:
    gains, offsets = (
        np.array(re.findall(rf"(?m)^[xyz] {kind}:(-?\d+)$", header), float)
        for kind in ("gain", "offset")
    )
    if len(gains) != 3 or len(offsets) != 3 or not gains.all():
        raise InputError(f"{name} has no sound calibration in its header; download it again.")
    return gains, offsets


def _page(text: str) -> tuple[Floats, NDArray[np.int16]] | None:
    if not (found := _PAGE.search(text)):
        return None
    try:
        start = datetime.strptime(found[1], "%Y-%m-%d %H:%M:%S:%f").replace(tzinfo=UTC)
        step_s = 1 / float(found[2].replace(",", "."))
    except (ValueError, ZeroDivisionError):
        return None
    x, y, z = np.frombuffer(bytes.fromhex(found[3]), ">u2").reshape(-1, 3).T
    high_aligned = np.column_stack([x, x << 12 | y >> 4, y << 8 | z >> 8])
    return start.timestamp() + step_s * np.arange(len(x)), high_aligned.astype(np.int16) >> 4
