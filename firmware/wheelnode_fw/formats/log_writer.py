"""Fills log sectors with records. Where a full sector goes is the caller's business."""

import struct

from wheelnode_fw.formats import log
from wheelnode_fw.formats.sample_codec import SLACK_BYTES, SampleCodec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

_MAX_RECORD_BYTES = log.BODY_END - log.BODY_START - log.RECORD_HEAD_BYTES
_BLANK = memoryview(bytes(log.SECTOR_BYTES + SLACK_BYTES))


class LogWriter:
    """`write_sector` is given each finished sector, to `log.seal` and store before it returns."""

    def __init__(
        self,
        write_sector: "Callable[[memoryview], None]",
        utc_us: "Callable[[], int]",
        ug_per_count: int,
        udps_per_count: int,
    ) -> None:
        self._write_sector = write_sector
        self._utc_us = utc_us
        self._scales = (ug_per_count, udps_per_count)
        self._buffer = bytearray(_BLANK)
        self._view = memoryview(self._buffer)
        self._sector = self._view[: log.SECTOR_BYTES]
        self._codec = SampleCodec()
        self._end = log.BODY_START
        self._first_sample_us: int | None = None
        # The time of the oldest thing that is not yet written, if there is any.
        self.waiting_since_us: int | None = None

    def samples(
        self, samples: "array[int]", count: int, time_us: int, interval_us: int, air_dpa: int
    ) -> None:
        """Logs evenly spaced samples, of which the first was taken at `time_us`."""
        first = 0
        while first < count:
            head = self._end + log.RECORD_HEAD_BYTES
            start = head + log.SAMPLES_HEAD_BYTES
            if start < log.BODY_END:
                done, end = self._codec.pack(
                    samples, first, count - first, self._buffer, start, log.BODY_END
                )
                if done:
                    struct.pack_into(
                        log.SAMPLES_HEAD, self._buffer, head, done, interval_us, air_dpa
                    )
                    taken_us = time_us + first * interval_us
                    if self._first_sample_us is None:
                        self._first_sample_us = taken_us
                    self._finish_record(log.SAMPLES, end, taken_us)
                    first += done
            if first < count:
                self.flush()

    def record(self, kind: int, payload: bytes = b"") -> None:
        if len(payload) > _MAX_RECORD_BYTES:
            raise ValueError("a record must fit in a sector")
        if len(payload) > self._room():
            self.flush()
        start = self._end + log.RECORD_HEAD_BYTES
        self._view[start : start + len(payload)] = payload
        self._finish_record(kind, start + len(payload), self._utc_us())

    def note(self, kind: int, payload: bytes) -> None:
        self.record(kind, struct.pack("<q", self._utc_us()) + payload)

    def pieces(self, kind: int, *parts: bytes | bytearray) -> None:
        """Logs the parts as one whole, without ever joining them in memory."""
        total = sum(len(part) for part in parts)
        if total > log.MAX_WHOLE_BYTES:
            raise ValueError("too long for the log")
        offset = 0
        for part in parts:
            start = 0
            while start < len(part):
                if self._room() <= log.PIECE_HEAD_BYTES:
                    self.flush()
                piece = part[start : start + self._room() - log.PIECE_HEAD_BYTES]
                self.record(kind, struct.pack(log.PIECE_HEAD, offset + start, total) + piece)
                start += len(piece)
            offset += start

    def flush(self) -> None:
        """Writes the sector in hand, however full. No sector is ever written twice."""
        if self.waiting_since_us is None:
            return
        time_us = self.waiting_since_us if self._first_sample_us is None else self._first_sample_us
        struct.pack_into(log.CONTEXT, self._buffer, log.IDENTITY_BYTES, time_us, *self._scales)
        self._view[self._end :] = _BLANK[self._end :]
        self._write_sector(self._sector)
        self._view[:] = _BLANK
        self._codec.reset()
        self._end = log.BODY_START
        self._first_sample_us = self.waiting_since_us = None

    def _room(self) -> int:
        return log.BODY_END - self._end - log.RECORD_HEAD_BYTES

    def _finish_record(self, kind: int, end: int, time_us: int) -> None:
        length = end - self._end - log.RECORD_HEAD_BYTES
        struct.pack_into(log.RECORD_HEAD, self._buffer, self._end, kind, length)
        self._end = end
        if self.waiting_since_us is None or time_us < self.waiting_since_us:
            self.waiting_since_us = time_us
