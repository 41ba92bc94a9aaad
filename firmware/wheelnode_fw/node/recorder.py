"""Runs the core and logs all that it is given, so that a host can repeat its every step.

The log is also the node's journal. A checkpoint commits totals, state and the place in the log to
flash, and the next start takes up the state and repeats what the log holds from that place on.
"""

import json
import struct

from micropython import const

from wheelnode_fw.formats import log
from wheelnode_fw.formats.log_writer import LogWriter
from wheelnode_fw.node import watchdog
from wheelnode_fw.node.checkpoints import Checkpoints
from wheelnode_fw.node.faults import Faults
from wheelnode_fw.node.recovery import recover

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.counter import Counter
    from wheelnode_fw.node.ledger import Ledger
    from wheelnode_fw.node.log_store import LogStore

# Even with a second until the next batch and a slow write, data reaches the card within 5 s.
_FLUSH_US = const(3_500_000)
_RAN_WELL_MS = const(60_000)


class Recorder:
    """The only user of the core: whatever steers it must go into the log as well."""

    def __init__(
        self,
        identity: "dict[str, Any]",
        counter: "Counter",
        clock: "Clock",
        store: "LogStore",
        ledger: "Ledger",
    ) -> None:
        self.settings: dict[str, Any] = identity["settings"]
        self._clock = clock
        self.store = store
        self.ledger = ledger
        self.faults = Faults()
        scales = counter.core.settings
        self.log = LogWriter(store.write, clock.utc_us, scales.ug_per_count, scales.udps_per_count)
        self.checkpoints = Checkpoints(identity, clock, store, ledger, self.log, self.fault)
        # The latest air pressure in 0.1 Pa, which holds for the next batch; 0 if unknown.
        self.air_dpa = 0
        self.on_samples: Callable[[array[int], int, int], None] | None = None
        self._card_fault: str | None = None
        self._noted_lost_sectors = 0
        self.counter = recover(counter, ledger, store, self.faults, clock.utc_us())
        if store.open_file():
            self.checkpoint(is_start=True)
        if self.counter.is_running:
            self.end()
        self.tend()

    def begin(self, time_us: int) -> None:
        self._steer(log.BEGIN, struct.pack("<q", time_us))

    def feed(self, samples: "array[int]", count: int, time_us: int, interval_us: int) -> None:
        if not self.counter.is_running:
            self.begin(time_us)
        self.log.samples(samples, count, time_us, interval_us, self.air_dpa)
        self.counter.feed(samples, count, interval_us, self.air_dpa)
        if self.on_samples:
            self.on_samples(samples, count, interval_us)

    def end(self) -> None:
        self._steer(log.END)

    def close(self) -> None:
        self._steer(log.CLOSE)

    def rest(self, duration_ms: int) -> None:
        self._steer(log.REST, struct.pack("<I", duration_ms))

    def signal(self, bits: int) -> None:
        self._steer(log.SIGNAL, bytes((bits,)))

    def event(self, name: str, detail: str = "") -> None:
        self.log.note(log.EVENT, json.dumps({"event": name, "detail": detail[:60]}).encode())

    def fault(self, name: str, detail: str = "", count: int = 1) -> None:
        """An event that is also counted in flash, for `faults.report()`."""
        self.event(name, detail)
        self.faults.note(name, self._clock.utc_us(), detail, count)

    def tend(self) -> None:
        """Between batches: starts a file, writes a checkpoint or flushes, as is due."""
        watchdog.feed()
        store = self.store
        if store.wants_file():
            if not store.fault:
                # Checkpoint first, so that a power cut while the file is made needs no replay.
                self.settle()
            self.log.flush()
            if store.open_file():
                self.checkpoint()
        if store.fault != self._card_fault:
            self._card_fault = store.fault
            if store.fault:
                self.fault("card_" + store.fault)
        if self.checkpoints.is_due():
            self.checkpoint()
        if self._clock.uptime_ms() > _RAN_WELL_MS:
            self.faults.ran_well()
        self.checkpoints.log_unlogged()
        since_us = self.log.waiting_since_us
        if since_us is not None and self._clock.utc_us() - since_us >= _FLUSH_US:
            self.log.flush()

    def settle(self) -> None:
        """Brings the card and the flash up to date. Call it before a sleep, a stop or a reading."""
        if self.counter.has_news:
            self.checkpoint()
        self.log.flush()
        self.faults.save()

    def checkpoint(self, is_start: bool = False) -> None:
        self.log.flush()
        # An erasure sets the store's count back.
        lost = max(self.store.lost_sectors - self._noted_lost_sectors, 0)
        self._noted_lost_sectors = self.store.lost_sectors
        if lost:
            self.faults.note("lost_sectors", self._clock.utc_us(), count=lost)
        self.checkpoints.write(self.counter, is_start, bool(lost))
        self.faults.save()

    def _steer(self, kind: int, payload: bytes = b"") -> None:
        self.log.record(kind, payload)
        self.counter.steer(kind, payload)
