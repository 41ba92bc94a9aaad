"""Compares a node's clock with this computer's, and sets it."""

import struct
import time
from dataclasses import dataclass

from wheelnode.errors import NodeError
from wheelnode.link.connection import Connection
from wheelnode_fw.formats import link

_TRIES = 5
# An answer that took longer was held up, and tells the time too loosely.
_PROMPT_US = 250_000


@dataclass(frozen=True)
class ClockReading:
    """The node showed `node_us` when this computer showed `true_us`, both UTC since 1970."""

    node_us: int
    true_us: int
    was_set: bool

    @property
    def ahead_s(self) -> float | None:
        return (self.node_us - self.true_us) / 1e6 if self.was_set else None


def now_us() -> int:
    return time.time_ns() // 1000


def read_clock(node: Connection) -> ClockReading:
    readings = []
    for _ in range(_TRIES):
        asked_us = now_us()
        greeting = node.request_json(link.HELLO)
        took_us = now_us() - asked_us
        # A request is short and its reply long, so the node looked at its clock early on.
        readings.append(
            (took_us, ClockReading(greeting["utc_us"], asked_us, greeting["clock_set"]))
        )
        if took_us <= _PROMPT_US:
            break
    return min(readings, key=lambda timed: timed[0])[1]


def correct_clock(node: Connection) -> ClockReading:
    """Gives how the clock stood before. The node notes the change in its log."""
    before = read_clock(node)
    # A request that had to be sent again bore a stale time, and is followed by a fresh one.
    for _ in range(_TRIES):
        resent = node.resent
        node.request(link.SET_CLOCK, struct.pack(link.CLOCK_CHANGE, now_us()))
        if node.resent == resent:
            return before
    raise NodeError(f"The line to {node.port} is too noisy to set the clock; try another cable.")
