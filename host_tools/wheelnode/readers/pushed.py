"""Makes of a phone's batches the recording that Sensor Logger's own export would give."""

import hashlib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from mmap import ACCESS_READ, mmap
from pathlib import Path

import numpy as np

from wheelnode.errors import InputError
from wheelnode.readers.assembly import assemble
from wheelnode.readers.push_file import READING, REPLACED, SENSORS, whole_frames
from wheelnode.readers.tables.channels import Channel
from wheelnode.readers.tables.clocks import Base
from wheelnode.readers.tables.columns import Kind, Sensor
from wheelnode.readers.tables.options import Options, check
from wheelnode.readers.tracks import CHUNK_ROWS, Rows, Track
from wheelnode.recording import Recording

_NAME = "The phone's recording"
_DTYPE = np.dtype([("time_ns", "<i8"), ("sensor", "u1"), ("values", "<f8", 3)])
_FRAMES_A_PIECE = 256
_HEAD_ROWS = CHUNK_ROWS + 1000  # A sensor's rate is judged on its first chunk.
_USUAL_LOSS = 0.05  # A phone's sensors start and stop a little apart.
_MEANINGS = {
    "totalacceleration": (Kind.ACCEL, "m/s2", 3),
    "accelerometer": (Kind.ACCEL, "m/s2", 3),
    "gravity": (Kind.GRAVITY, "m/s2", 3),
    "gyroscope": (Kind.GYRO, "rad/s", 3),
    "barometer": (Kind.PRESSURE, "hPa", 1),
}


class PushedBatches:
    """The batches that a file holds now, whatever their order and however often each came."""

    def __init__(self, path: Path) -> None:
        self._path, self._replaced_ns = path, list[tuple[int, int]]()
        frames = {}
        with self._data() as data:
            for body in whole_frames(data):
                time_ns, sensor, duration_s, _, _ = READING.unpack_from(data, body.start)
                if sensor == REPLACED:
                    self._replaced_ns.append((time_ns, time_ns + round(duration_s * 1e9)))
                else:
                    count_and_checksum = data[body.start - 8 : body.start]
                    frames[time_ns, count_and_checksum] = body
        self._keys = sorted(frames)
        self._bodies = [frames[key] for key in self._keys]

    @contextmanager
    def _data(self) -> Iterator[bytes | mmap]:
        if not self._path.stat().st_size:
            yield b""  # An empty file cannot be mapped.
            return
        with self._path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as data:
            yield data

    def digest(self, until_s: float) -> str:
        """Changes if a batch comes that starts before that Unix time, or a file replaces any."""
        keys = self._keys[: bisect_left(self._keys, (until_s * 1e9,))]
        replaced = repr(self._replaced_ns).encode()
        return hashlib.sha256(b"".join([key[1] for key in keys]) + replaced).hexdigest()

    def recording(self, options: Options | None = None, since_s: float = 0) -> Recording:
        """Some readings before `since_s` are left out, but not the first, which set the clock."""
        tracks = {name: Track(_NAME) for name in SENSORS}
        with self._data() as data:
            for at in range(0, len(self._bodies), _FRAMES_A_PIECE):
                bodies = self._bodies[at : at + _FRAMES_A_PIECE]
                last_ns = max(READING.unpack_from(data, b.stop - READING.size)[0] for b in bodies)
                has_head = max(track.count for track in tracks.values()) > _HEAD_ROWS
                if last_ns >= since_s * 1e9 or not has_head:
                    self._add(np.frombuffer(b"".join([data[b] for b in bodies]), _DTYPE), tracks)
        filled = {name: track for name, track in tracks.items() if track.count > 1}
        return _assembled(filled, options or check({}))

    def _add(self, readings: Rows, tracks: dict[str, Track]) -> None:
        for start_ns, end_ns in self._replaced_ns:
            readings = readings[(readings["time_ns"] < start_ns) | (readings["time_ns"] > end_ns)]
        for number, (name, track) in enumerate(tracks.items()):
            rows = readings.compress(readings["sensor"] == number)
            lines = track.count + np.arange(1, len(rows) + 1)
            track.add(rows["time_ns"] / 1e9, lines, rows["values"][:, : _MEANINGS[name][2]])


def _assembled(tracks: dict[str, Track], options: Options) -> Recording:
    is_android = "totalacceleration" in tracks  # An iPhone has no such sensor.
    if is_android:
        tracks.pop("accelerometer", None)
    elif "accelerometer" not in tracks:
        raise InputError(
            "A phone's recording has no acceleration, or a file has replaced it; if there was no "
            "file, turn on the accelerometer in Sensor Logger."
        )
    channels = []
    for name, track in tracks.items():
        kind, unit, width = _MEANINGS[name]
        sensor = Sensor(kind, list(range(width)), name, unit, is_sign_known=is_android)
        ordered = track.in_order([])
        channels.append(Channel(sensor, ordered, slice(0, width), Base.UNIX, where=_NAME))
    return assemble(_NAME, channels, options, [], _USUAL_LOSS)
