"""The requests with which a host copies a node's logs and totals."""

import gc
import json
import struct

from micropython import const

from wheelnode_fw.formats import link
from wheelnode_fw.node import handover
from wheelnode_fw.node.slots import Slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.ledger import Ledger
    from wheelnode_fw.node.log_store import LogStore
    from wheelnode_fw.node.recorder import Recorder
    from wheelnode_fw.node.serial_service import Handler

# Finding a log's length takes dozens of card reads, and the sensor must not wait long.
_LOGS_A_REPLY = const(4)
_DAYS_A_REPLY = const(32)
_DAY_US = 86_400_000_000


def _span(request: bytes, longest: int) -> tuple[int, int]:
    if len(request) < link.SPAN_BYTES:
        raise ValueError("a request that is too short")
    start, length = struct.unpack_from(link.SPAN, request)
    if start >> 30 or length > longest:
        raise ValueError("a span out of range")
    return start, length


class Commands:
    """Other services add to `handlers`, and to `erasers` if they hold a participant's data."""

    def __init__(
        self,
        identity: "dict[str, Any]",
        clock: "Clock",
        recorder: "Recorder",
        store: "LogStore",
        ledger: "Ledger",
    ) -> None:
        self._identity = identity
        self._clock = clock
        self._recorder = recorder
        self._store = store
        self._ledger = ledger
        self._synced = Slots("synced")
        self._reply = memoryview(bytearray(link.MAX_REPLY_BYTES))
        self.erasers: list[Callable[[], object]] = []
        self.handlers: dict[int, Handler] = {
            link.HELLO: self._hello,
            link.SNAPSHOT: self._snapshot,
            link.LIST: self._list,
            link.READ_LOG: self._read_log,
            link.FIND_END: self._find_end,
            link.LIST_DAYS: self._list_days,
            link.READ_TOTALS: self._read_totals,
            link.READ_MODEL: self._read_model,
            link.MARK_SYNCED: self._mark_synced,
            link.FREE_LOG: self._free_log,
            link.ERASE: self._erase,
        }

    def _hello(self, _request: bytes) -> bytes:
        gc.collect()
        status = {
            "utc_us": self._clock.utc_us(),
            "clock_set": self._clock.is_set,
            "model": self._recorder.counter.core.model.name,
            "heap_bytes": gc.mem_alloc(),
            "card_fault": self._store.fault,
            "lost_sectors": self._store.lost_sectors,
        }
        status.update(self._identity)
        return json.dumps(status).encode()

    def _snapshot(self, _request: bytes) -> bytes:
        """Fixes a moment at which the logs and the totals cover just the same samples."""
        self._recorder.settle()
        owes = self._recorder.checkpoints.log_unlogged()
        name, length = self._store.position()
        yesterday = max(self._clock.utc_us() // _DAY_US - 1, 0)
        snapshot = {
            "log": name,
            "log_bytes": length,
            "owes": owes,
            "recent_from": yesterday,
            "recent": self._days(yesterday),
            "synced": self._synced.load()[0],
        }
        return json.dumps(snapshot).encode()

    def _list(self, after: bytes) -> bytes:
        names = self._store.names_after(after.decode(), _LOGS_A_REPLY)
        return json.dumps([[name, self._store.length(name)] for name in names]).encode()

    def _read_log(self, request: bytes) -> memoryview:
        offset, length = _span(request, link.MAX_REPLY_BYTES)
        into = self._reply[:length]
        return into[: self._store.read_into(request[link.SPAN_BYTES :].decode(), offset, into)]

    def _find_end(self, request: bytes) -> bytes:
        first, count = _span(request, link.SECTORS_A_SEARCH)
        name = request[link.SPAN_BYTES :].decode()
        return json.dumps(self._store.find_end(name, first, count)).encode()

    def _list_days(self, request: bytes) -> bytes:
        return json.dumps(self._days(_span(request, 0)[0])).encode()

    def _days(self, first_day: int) -> list[tuple[int, int]]:
        days = []
        for day in self._ledger.days(first_day):
            days.append(day)
            if len(days) == _DAYS_A_REPLY:
                break
        return days

    def _read_totals(self, request: bytes) -> bytes:
        first, count = _span(request, link.QUARTERS_A_REPLY)
        return self._ledger.totals(first, first + count).to_bytes()

    def _read_model(self, request: bytes) -> memoryview:
        offset, length = _span(request, link.MAX_REPLY_BYTES)
        return memoryview(self._recorder.counter.model)[offset : offset + length]

    def _mark_synced(self, request: bytes) -> bytes:
        self._synced.save({"mark": request.decode()})
        return b""

    def _free_log(self, request: bytes) -> bytes:
        """Wipes part of a log, and replies whether more is left."""
        name = request.decode()
        if name == self._store.position()[0]:
            raise ValueError("that log is being written")
        return b"\1" if self._store.wipe(name) else b"\0"

    def _erase(self, request: bytes) -> bytes:
        # Require the node's id, so that no stray request can erase the data.
        if request != self._identity["node"].encode():
            raise ValueError("an erasure must name the node")
        for erase in self.erasers:
            erase()
        is_erased = handover.erase(self._recorder)
        self._synced.replace({})
        return json.dumps({"card_erased": is_erased}).encode()
