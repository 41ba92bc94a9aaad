"""Compares a node's clock with this computer's, and sets it."""

import contextlib
import struct
import time
from dataclasses import dataclass

from wheelnode.device.days import day_marks
from wheelnode.device.transport import Notify, SilenceError, Transport, ignore
from wheelnode.errors import NodeError
from wheelnode_fw.formats import link

_TRIES = 5
# A slower reply was delayed, and gives too imprecise a time.
_PROMPT_US = 250_000
# Correcting an error this large may make a node re-date all its totals, and it does not reply
# meanwhile.
_WRONG_S = 450
# The time allowed for re-dating one day of totals, which is read four times and rewritten.
_REDATING_S_A_DAY = 5.0


@dataclass(frozen=True)
class ClockReading:
    """The node showed `node_us` when this computer showed `true_us`, both UTC since 1970."""

    node_us: int
    true_us: int
    was_set: bool

    @property
    def ahead_s(self) -> float | None:
        return (self.node_us - self.true_us) / 1e6 if self.was_set else None

    @property
    def is_wrong(self) -> bool:
        return self.ahead_s is None or abs(self.ahead_s) >= _WRONG_S

    def in_words(self) -> str:
        """A sentence on how wrong the clock was, to show after it has been set."""
        was = "had lost the time" if self.ahead_s is None else f"was out by {self.ahead_s:+,.1f} s"
        return f"The clock {was}, and is now set."


def now_us() -> int:
    return time.time_ns() // 1000


def read_clock(node: Transport) -> ClockReading:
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


def correct_clock(node: Transport, notify: Notify = ignore) -> ClockReading:
    """Sets the clock and returns its reading from before. The node logs the change."""
    before = read_clock(node)
    busy_s = _REDATING_S_A_DAY * len(day_marks(node, settle=False)) if before.is_wrong else 0
    for attempt in range(_TRIES):
        # No automatic retry: a busy node would apply the repeat later, when its time is stale.
        with contextlib.suppress(SilenceError):
            node.request(link.SET_CLOCK, struct.pack(link.CLOCK_CHANGE, now_us()), 0)
            return before
        if busy_s and not attempt:
            notify(f"The node is moving its totals to their true days; allow {busy_s:,.0f} s.")
        node.await_answer(busy_s)
    raise NodeError(f"{node.name} cannot be reached well enough to set its clock; try again.")
