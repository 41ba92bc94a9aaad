"""Runs the core and logs all that it is given, so that a host can repeat its every step.

The log is also the node's journal. A checkpoint commits totals, state and the place in the log to
flash, and the next start takes up the state and repeats what the log holds from that place on.
"""

import gc
import json
import struct

from micropython import const

from wheelnode_fw.core.pipeline import CORE_VERSION
from wheelnode_fw.formats import log, node_settings, slot
from wheelnode_fw.formats.log_writer import LogWriter
from wheelnode_fw.formats.model import Model
from wheelnode_fw.formats.totals import Totals
from wheelnode_fw.node import watchdog
from wheelnode_fw.node.catch_up import catch_up
from wheelnode_fw.node.counter import Counter, kind_of
from wheelnode_fw.node.faults import Faults
from wheelnode_fw.node.log_store import RESERVE_SECTORS
from wheelnode_fw.node.slots import Slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from wheelnode_fw.core.settings import CoreSettings
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.ledger import Ledger
    from wheelnode_fw.node.log_store import LogStore

# With the next batch's second and a slow write, nothing waits five seconds for the card.
_FLUSH_US = const(3_500_000)
# These two bound the work that a start has to repeat.
_CHECKPOINT_MS = const(600_000)
_CHECKPOINT_SECTORS = const(512)
# With no log to repeat, a cut loses all since the last checkpoint. More would wear the flash.
_CHECKPOINT_NO_CARD_MS = const(60_000)
# Deep sleep follows a checkpoint, so a wake need not look far for the end of the log.
_PATIENCE_AFTER_SLEEP = const(32)
_MOST_FAILED_STARTS = const(3)
_OWED_QUARTERS_A_BATCH = const(24)
_MOST_OWED_SPANS = const(16)
# In a smaller heap a second core may fit, and then leave no gap for a checkpoint.
_FREE_FOR_CORE_BYTES = const(120_000)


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
        self._clock = clock
        self._store = store
        self._ledger = ledger
        self.counter = Counter(model, settings, capacity)
        self.faults = Faults()
        self.log = LogWriter(
            store.write, clock.utc_us, settings.ug_per_count, settings.udps_per_count
        )
        # The latest air pressure in 0.1 Pa, which holds for the next batch; 0 if unknown.
        self.air_dpa = 0
        self.on_samples: Any = None
        self._checkpoint_at_ms = 0
        self._lost_sectors = 0
        self._card_fault: str | None = None
        self._mark = _first_mark()
        self._take_up()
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
        store, now_ms = self._store, self._clock.uptime_ms()
        if store.wants_file():
            if not store.fault:
                # So that nothing has to be repeated from a card that a cut may leave half changed.
                self.settle()
            self.log.flush()
            if store.open_file():
                self.checkpoint()
        if store.fault != self._card_fault:
            self._card_fault = store.fault
            if store.fault:
                self.fault("card_" + store.fault)
                self._checkpoint_at_ms = min(
                    self._checkpoint_at_ms, now_ms + _CHECKPOINT_NO_CARD_MS
                )
        beyond_bytes = store.position()[1] - self._mark["bytes"]
        if now_ms >= self._checkpoint_at_ms or beyond_bytes > _CHECKPOINT_SECTORS * 512:
            self.checkpoint()
        if self.faults.failed_starts and now_ms > _CHECKPOINT_NO_CARD_MS:
            self.faults.ran_well()
        self.log_owed()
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
        counter, mark, store = self.counter, self._mark, self._store
        name, length = store.position()
        totals = Totals()
        counter.core.take_totals(totals)
        state = counter.core.save()
        lost = store.lost_sectors - self._lost_sectors
        self._lost_sectors = store.lost_sectors
        if lost or not name:
            self._owe(totals)
        if lost:
            self.faults.note("lost_sectors", self._clock.utc_us(), count=lost)

        is_new = name != mark["log"] or counter.is_fresh
        if is_new:
            mark["models"] = 0
        # A file holds the model twice, so that one bad sector cannot make it useless.
        has_model = mark["models"] < (1 if is_start else 2)
        # A wake that finds nothing to repeat costs the flash nothing.
        commits = is_new or counter.has_news or not is_start
        if commits:
            mark["log"], mark["bytes"], mark["kind"] = name, length, counter.kind
            mark["index"] += 1
            mark["models"] += has_model
            mark["samples"] = (mark["samples"] + counter.samples) & 0xFFFFFFFF
            self._commit(totals, state)

        setup = {
            "core_version": CORE_VERSION,
            "core": counter.core.settings.as_dict(),
            "model": counter.core.model.name,
            "clock_set": self._clock.is_set,
            "clock_eras": self._clock.eras,
        }
        setup.update(self._identity)
        head = struct.pack(
            log.STATE_HEAD, mark["index"], mark["samples"], counter.is_fresh, len(state)
        )
        if name:
            self.log.pieces(log.SETUP, json.dumps(setup).encode())
            if has_model:
                self.log.pieces(log.MODEL, counter.model)
            self.log.pieces(log.STATE, head, state, totals.to_bytes() if commits else b"")
            self.log.flush()
        if store.fault:
            mark["models"] = 0
        counter.is_fresh = counter.has_news = False
        counter.samples = 0
        wait_ms = _CHECKPOINT_NO_CARD_MS if store.fault else _CHECKPOINT_MS
        self._checkpoint_at_ms = self._clock.uptime_ms() + wait_ms

    def configure(
        self, settings: "dict[str, Any] | None" = None, model: "bytearray | None" = None
    ) -> bool:
        """Saves a whole set of settings, a model or both, and goes on with them.

        False if they take effect only at a restart, as the heap has no room for a second core.

        Raises ValueError or OSError, and then nothing has changed. `identity["settings"]` is
        changed in place. What read a setting once, as the sampler does its rate, needs a restart.
        """
        current, in_use = self._identity["settings"], self.counter.core.settings
        settings = node_settings.complete(current if settings is None else settings)
        model = self.counter.model if model is None else model
        try:
            chosen = node_settings.core_settings(
                settings, in_use.ug_per_count, in_use.udps_per_count
            )
        except (TypeError, OverflowError):
            raise ValueError("a setting has a value of the wrong kind")
        checked = Model(model)
        if checked.mount != settings["mount"]:
            raise ValueError("the model is for the " + checked.mount)
        is_new = kind_of(checked.name, chosen) != self.counter.kind
        if is_new:
            self.close()
        self.settle()
        if is_new and not _has_room_for_core():
            Slots(slot.SETUP).replace(settings, model)
            return False
        counter = Counter(model, chosen, self.counter.capacity) if is_new else self.counter
        Slots(slot.SETUP).replace(settings, model)
        if any(settings[name] != current[name] for name in ("participant", "mount")):
            self._store.open_file(anew=True)  # A study files each log under one of each.
        current.clear()
        current.update(settings)
        self.counter = counter
        self.checkpoint()
        return True

    def redate(self, first_quarter: int, by_quarters: int) -> None:
        """Moves the totals from a quarter on, as the clock was corrected. Raises OSError."""
        self.checkpoint()
        for span in self._mark["owed"]:
            if span[1] > first_quarter:
                span[:] = [max(span[0], first_quarter) + by_quarters, span[1] + by_quarters]
        self._ledger.redate(first_quarter, by_quarters, self._mark, self.counter.core.save())

    def erase(self) -> tuple[bool, bool]:
        """Forgets all logs, totals, faults and calibration. Tells whether the card let it, and
        whether the node can go on. If not, it must restart before anything else is logged.

        The settings stay; `configure` replaces them.
        """
        self.close()
        self.settle()
        is_erased = self._store.erase()
        self._ledger.erase()
        self.faults.erase()
        if not _has_room_for_core():
            return is_erased, False
        self._start_afresh()
        self._mark = _first_mark()
        self._lost_sectors = self._store.lost_sectors = 0
        self._store.open_file()
        self.checkpoint()
        return is_erased, True

    def _steer(self, kind: int, payload: bytes = b"") -> None:
        self.log.record(kind, payload)
        self.counter.steer(kind, payload)

    def _start_afresh(self) -> None:
        old = self.counter
        self.counter = Counter(old.model, old.core.settings, old.capacity)

    def _take_up(self) -> None:
        reason = watchdog.restart_reason()
        self.faults.restarted(reason, self._clock.utc_us())
        mark, state = self._ledger.load()
        self._mark.update(mark)
        # The saved state or the log itself may be what the last starts failed on.
        if mark.get("kind") != self.counter.kind or (
            self.faults.failed_starts >= _MOST_FAILED_STARTS
        ):
            return
        try:
            self.counter.restore(state)
            if mark["log"]:
                patience = (
                    _CHECKPOINT_SECTORS + RESERVE_SECTORS if reason else _PATIENCE_AFTER_SLEEP
                )
                first = mark["bytes"] // log.SECTOR_BYTES
                if not catch_up(self._store.resume(mark["log"], first, patience), self.counter):
                    self._mark["models"] = 0
        except ValueError as error:
            self.faults.note("state_lost", self._clock.utc_us(), str(error))
            self._start_afresh()

    def _commit(self, totals: Totals, state: "bytes | bytearray") -> None:
        ledger = self._ledger
        try:
            ledger.commit(totals, self._mark, state)
        except OSError as error:
            self.fault("totals_not_saved", str(error))
        if ledger.dropped_days:
            self.fault("days_dropped", count=ledger.dropped_days)
        if ledger.damaged_entries:
            self.fault("totals_damaged", count=ledger.damaged_entries)
        ledger.dropped_days = ledger.damaged_entries = 0
        self.faults.save()

    def _owe(self, totals: Totals) -> None:
        """Notes spans of quarters whose samples the log lacks."""
        owed = self._mark["owed"]
        for quarter in sorted(totals.quarters):
            if owed and owed[-1][0] - 1 <= quarter <= owed[-1][1]:
                owed[-1] = [min(owed[-1][0], quarter), max(owed[-1][1], quarter + 1)]
            else:
                owed.append([quarter, quarter + 1])
        while len(owed) > _MOST_OWED_SPANS:
            first, end = owed.pop(0)
            owed[0] = [min(owed[0][0], first), max(owed[0][1], end)]

    def log_owed(self) -> bool:
        """Once the card is back, logs some of the totals for that time. True if more follow."""
        owed, store = self._mark["owed"], self._store
        if owed and not store.fault:
            first, end = owed[0]
            until = min(end, first + _OWED_QUARTERS_A_BATCH)
            self.log.pieces(log.COUNTED, self._ledger.totals(first, until).to_bytes())
            self.log.flush()
            if not store.fault:
                owed[0][0] = until
                if until == end:
                    del owed[0]
        return bool(owed) and not store.fault


def _has_room_for_core() -> bool:
    gc.collect()
    return gc.mem_free() >= _FREE_FOR_CORE_BYTES


def _first_mark() -> "dict[str, Any]":
    """What the flash keeps of the last checkpoint, beside its totals and state."""
    return {"log": None, "bytes": 0, "kind": 0, "index": 0, "samples": 0, "models": 0, "owed": []}
