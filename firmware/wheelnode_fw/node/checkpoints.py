"""Commits the core's totals and state to the flash, and copies them into the log for a host."""

import json
import struct

from micropython import const

from wheelnode_fw.core.pipeline import CORE_VERSION
from wheelnode_fw.formats import log
from wheelnode_fw.formats.totals import Totals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wheelnode_fw.formats.log_writer import LogWriter
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.counter import Counter
    from wheelnode_fw.node.ledger import Ledger
    from wheelnode_fw.node.log_store import LogStore

# These two limit how much of the log must be replayed at start-up.
_EVERY_MS = const(600_000)
EVERY_SECTORS = const(512)
# Without a log to replay, a power cut loses everything since the last checkpoint. A shorter
# interval would wear out the flash.
_WITHOUT_CARD_MS = const(60_000)
_UNLOGGED_QUARTERS_A_BATCH = const(24)


class Checkpoints:
    def __init__(
        self,
        identity: "dict[str, Any]",
        clock: "Clock",
        store: "LogStore",
        ledger: "Ledger",
        writer: "LogWriter",
        on_fault: "Callable[[str, str, int], None]",
    ) -> None:
        self._identity = identity
        self._clock = clock
        self._store = store
        self._ledger = ledger
        self._log = writer
        self._on_fault = on_fault
        self._written_ms = 0

    def is_due(self) -> bool:
        store = self._store
        every_ms = _WITHOUT_CARD_MS if store.fault else _EVERY_MS
        beyond_bytes = store.position()[1] - self._ledger.mark.log_bytes
        return (
            self._clock.uptime_ms() - self._written_ms >= every_ms
            or beyond_bytes > EVERY_SECTORS * log.SECTOR_BYTES
        )

    def write(self, counter: "Counter", is_start: bool, has_lost_sectors: bool) -> None:
        mark, store = self._ledger.mark, self._store
        name, length = store.position()
        totals = Totals()
        counter.core.take_totals(totals)
        state = counter.core.save()
        if has_lost_sectors or not name:
            mark.add_unlogged(totals.quarters)

        is_new = name != mark.log_name or counter.is_fresh
        if is_new:
            mark.models_in_log = 0
        # A file holds the model twice, so that one bad sector cannot make it useless.
        with_model = mark.models_in_log < (1 if is_start else 2)
        # Skip the flash write at a start-up that had nothing to replay.
        commits = is_new or counter.has_news or not is_start
        if commits:
            mark.log_name, mark.log_bytes, mark.core_kind = name, length, counter.kind
            mark.checkpoints += 1
            mark.models_in_log += with_model
            mark.samples = (mark.samples + counter.samples) & 0xFFFFFFFF
            self._commit(totals, state)
        if name:
            self._log_state(counter, with_model, state, totals.to_bytes() if commits else b"")
        if store.fault:
            mark.models_in_log = 0
        counter.is_fresh = counter.has_news = False
        counter.samples = 0
        self._written_ms = self._clock.uptime_ms()

    def log_unlogged(self) -> bool:
        """Once the card is back, logs some of the totals for that time. True if more follow."""
        spans, store = self._ledger.mark.unlogged, self._store
        if spans and not store.fault:
            first, end = spans[0]
            until = min(end, first + _UNLOGGED_QUARTERS_A_BATCH)
            self._log.pieces(log.COUNTED, self._ledger.totals(first, until).to_bytes())
            self._log.flush()
            if not store.fault:
                spans[0][0] = until
                if until == end:
                    del spans[0]
        return bool(spans) and not store.fault

    def _commit(self, totals: Totals, state: bytearray) -> None:
        ledger = self._ledger
        try:
            ledger.commit(totals, state)
        except OSError as error:
            self._on_fault("totals_not_saved", str(error), 1)
        if ledger.dropped_days:
            self._on_fault("days_dropped", "", ledger.dropped_days)
        if ledger.damaged_entries:
            self._on_fault("totals_damaged", "", ledger.damaged_entries)
        ledger.dropped_days = ledger.damaged_entries = 0

    def _log_state(
        self, counter: "Counter", with_model: bool, state: bytearray, totals: bytes
    ) -> None:
        setup = {
            "core_version": CORE_VERSION,
            "core": counter.core.settings.as_dict(),
            "model": counter.core.model.name,
            "clock_set": self._clock.is_set,
            "clock_eras": self._clock.eras,
        }
        setup.update(self._identity)
        self._log.pieces(log.SETUP, json.dumps(setup).encode())
        if with_model:
            self._log.pieces(log.MODEL, counter.model)
        mark = self._ledger.mark
        head = struct.pack(
            log.STATE_HEAD, mark.checkpoints, mark.samples, counter.is_fresh, len(state)
        )
        self._log.pieces(log.STATE, head, state, totals)
        self._log.flush()
