"""After a power cut, gives the core what the log holds beyond the last checkpoint."""

import struct
from array import array

from wheelnode_fw.formats import log
from wheelnode_fw.formats.sample_codec import AXES, SLACK_BYTES, SampleCodec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from wheelnode_fw.node.counter import Counter


def catch_up(sectors: "Iterator[memoryview | None]", counter: "Counter") -> bool:
    """Tells whether the checkpoint itself reached the log whole.

    Damage ends a run, and the next sector starts one, just as in a host's replay.
    """
    has_checkpoint = False
    codec = SampleCodec()
    samples = array("h", bytes(2 * AXES * counter.capacity))
    for sector in sectors:
        if sector is None:
            counter.steer(log.END)
            continue
        codec.reset()
        for kind, start, end in log.records(sector):
            if kind == log.SAMPLES:
                count, interval_us, air_dpa = struct.unpack_from(log.SAMPLES_HEAD, sector, start)
                packed = bytes(sector[start + log.SAMPLES_HEAD_BYTES : end]) + bytes(SLACK_BYTES)
                if count > counter.capacity or not codec.unpack(
                    packed, 0, len(packed) - SLACK_BYTES, samples, 0, count
                ):
                    raise ValueError("impossible samples")
                if not counter.is_running:
                    counter.steer(log.BEGIN, bytes(sector[log.IDENTITY_BYTES : log.BODY_START]))
                counter.feed(samples, count, interval_us, air_dpa)
            elif kind < log.FIRST_NOTE:
                counter.steer(kind, bytes(sector[start:end]))
            elif kind == log.STATE:
                offset, total = struct.unpack_from(log.PIECE_HEAD, sector, start)
                has_checkpoint |= offset + end - start - log.PIECE_HEAD_BYTES == total
    return has_checkpoint
