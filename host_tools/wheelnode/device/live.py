"""Watches a node as it records, over either link."""

import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

from wheelnode.device.transport import Transport
from wheelnode.errors import NodeError
from wheelnode_fw.formats import ble, live, totals

# A node reads its sensor about once a second.
_POLL_S = 0.25
# The node sends every Nth sample. Over BLE, every second one fits the smallest packets.
EVERY_BY_CABLE, EVERY_BY_RADIO = 1, 2


@dataclass(frozen=True)
class Glimpse:
    """The live data since the last poll. A measure that the mount cannot give is None.

    `moving`, `speed_mps` and `pushed` have an item for each step of 80 ms, and are two seconds
    behind the samples. `pushes` counts from the start of the watch.
    """

    moving: list[bool]
    speed_mps: list[float] | None
    speed_is_estimate: bool
    pushed: list[bool] | None
    pushes: int | None
    cadence_per_min: float | None
    sample_interval_s: float
    accel_g: list[list[float]]
    gyro_dps: list[list[float]]
    skipped: bool

    @staticmethod
    def from_reply(reply: bytes) -> "Glimpse":
        try:
            head = struct.unpack_from(live.HEAD, reply)
            pushes, cadence, untold, skipped, count, interval_us, ug, udps = head
            start = struct.calcsize(live.HEAD)
            end = start + count * struct.calcsize(live.STEP)
            steps = list(struct.iter_unpack(live.STEP, reply[start:end]))
            samples = list(struct.iter_unpack("<6h", reply[end:]))
        except struct.error as error:
            raise NodeError("The node's live data cannot be read; upgrade wheelnode.") from error
        has_speed, has_pushes = not untold & totals.NO_DISTANCE, not untold & totals.NO_PUSHES
        return Glimpse(
            moving=[bool(flags & live.MOVING) for _, flags in steps],
            speed_mps=[mmps / 1000 for mmps, _ in steps] if has_speed else None,
            speed_is_estimate=has_speed and bool(untold & totals.ESTIMATED_DISTANCE),
            pushed=[bool(flags & live.PUSH) for _, flags in steps] if has_pushes else None,
            pushes=pushes if has_pushes else None,
            cadence_per_min=cadence / 10 if has_pushes else None,
            sample_interval_s=interval_us / 1e6,
            accel_g=[[count * ug / 1e6 for count in sample[:3]] for sample in samples],
            gyro_dps=[[count * udps / 1e6 for count in sample[3:]] for sample in samples],
            skipped=bool(skipped),
        )


def watch(node: Transport, every: int) -> Iterator[Glimpse]:
    while True:
        yield Glimpse.from_reply(node.request(ble.LIVE, bytes([every])))
        time.sleep(_POLL_S)
