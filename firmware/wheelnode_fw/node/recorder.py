"""Runs the core and logs all that it is given, so that a host can repeat its every step."""

import json
import struct
from array import array

from micropython import const

from wheelnode_fw.core.pipeline import CORE_VERSION, Core
from wheelnode_fw.formats import log
from wheelnode_fw.formats.log_writer import LogWriter
from wheelnode_fw.formats.totals import Totals
from wheelnode_fw.viper import micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wheelnode_fw.core.settings import CoreSettings
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.ledger import Ledger
    from wheelnode_fw.node.log_store import LogStore

# With the next batch's second and a slow write, nothing waits five seconds for the card.
_FLUSH_US = const(3_500_000)
_CHECKPOINT_MS = const(3_600_000)


@micropython.viper
def _fill(words: ptr32, count: int, value: int) -> int:
    while count > 0:
        count -= 1
        words[count] = value
    return 0


class Recorder:
    """The only user of the core: whatever steers it must go into the log as well."""

    def __init__(
        self,
        identity: "dict[str, Any]",
        settings: "CoreSettings",
        model: bytearray,
        capacity: int,
        clock: "Clock",
        store: "LogStore",
        ledger: "Ledger",
    ) -> None:
        self._identity = identity
        self._settings = settings
        self._model = model
        self._clock = clock
        self._store = store
        self._ledger = ledger
        self._core = Core(model, settings, capacity)
        self._intervals_us = array("i", bytes(4 * capacity))
        self._air_dpa = array("i", bytes(4 * capacity))
        self.log = LogWriter(
            store.write, clock.utc_us, settings.ug_per_count, settings.udps_per_count
        )
        # The latest air pressure in 0.1 Pa, which holds for the next batch; 0 if unknown.
        self.air_dpa = 0
        self._checkpoints = 0
        self._samples_since_checkpoint = 0
        self._steered_since_checkpoint = False
        self._checkpoint_at_ms = 0
        self.tend()

    def begin(self, time_us: int) -> None:
        self._steer(log.BEGIN, struct.pack("<q", time_us))
        self._core.begin(time_us)

    def feed(self, samples: "array[int]", count: int, time_us: int, interval_us: int) -> None:
        self.log.samples(samples, count, time_us, interval_us, self.air_dpa)
        _fill(self._intervals_us, count, interval_us)
        _fill(self._air_dpa, count, self.air_dpa)
        self._core.feed(samples, self._intervals_us, self._air_dpa, count)
        self._samples_since_checkpoint += count

    def end(self) -> None:
        self._steer(log.END)
        self._core.end()

    def close(self) -> None:
        self._steer(log.CLOSE)
        self._core.close()

    def rest(self, duration_ms: int) -> None:
        self._steer(log.REST, struct.pack("<I", duration_ms))
        self._core.rest(duration_ms)

    def event(self, name: str, detail: str = "") -> None:
        self.log.note(log.EVENT, json.dumps({"event": name, "detail": detail}).encode())

    def tend(self) -> None:
        """Between batches: starts a file, writes a checkpoint or flushes, as is due."""
        if self._store.wants_file():
            self.log.flush()
            if self._store.open_file():
                self.checkpoint()
        if self._clock.uptime_ms() >= self._checkpoint_at_ms:
            self.checkpoint()
        since_us = self.log.waiting_since_us
        if since_us is not None and self._clock.utc_us() - since_us >= _FLUSH_US:
            self.log.flush()

    def settle(self) -> None:
        """Brings the card and the ledger up to date with all that the core has been given."""
        if self._samples_since_checkpoint or self._steered_since_checkpoint:
            self.checkpoint()
        self.log.flush()

    def checkpoint(self) -> None:
        totals = Totals()
        self._core.take_totals(totals)
        counted = totals.to_bytes()
        setup = {
            "core_version": CORE_VERSION,
            "core": self._settings.as_dict(),
            "clock_set": self._clock.is_set,
        }
        setup.update(self._identity)
        state = self._core.save()
        head = struct.pack(
            log.STATE_HEAD, self._checkpoints, self._samples_since_checkpoint, len(state)
        )
        self.log.pieces(log.SETUP, json.dumps(setup).encode())
        self.log.pieces(log.MODEL, self._model)
        self.log.pieces(log.STATE, head, state, counted)
        if self._samples_since_checkpoint or self._steered_since_checkpoint:
            try:
                self._ledger.add(counted)
            except OSError as error:
                self.event("totals_not_saved", str(error))
        self.log.flush()
        self._checkpoints += 1
        self._steered_since_checkpoint = False
        self._samples_since_checkpoint = 0
        self._checkpoint_at_ms = self._clock.uptime_ms() + _CHECKPOINT_MS

    def _steer(self, kind: int, payload: bytes = b"") -> None:
        self.log.record(kind, payload)
        self._steered_since_checkpoint = True
