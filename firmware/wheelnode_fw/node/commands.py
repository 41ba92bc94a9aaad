"""What a host can ask of a node."""

import gc
import json
import struct

from wheelnode_fw.formats import link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.ledger import Ledger
    from wheelnode_fw.node.log_store import LogStore
    from wheelnode_fw.node.recorder import Recorder
    from wheelnode_fw.node.serial_service import Handler

# Finding a log's length takes dozens of card reads, and the sensor must not wait long.
_LOGS_A_REPLY = 4


class Commands:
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
        self._reply = memoryview(bytearray(link.MAX_REPLY_BYTES))
        self.handlers: dict[int, Handler] = {
            link.HELLO: self._hello,
            link.SNAPSHOT: self._snapshot,
            link.LIST: self._list,
            link.READ_LOG: self._read_log,
            link.READ_TOTALS: self._read_totals,
        }

    def _hello(self, _request: bytes) -> bytes:
        gc.collect()
        status = {
            "utc_us": self._clock.utc_us(),
            "clock_set": self._clock.is_set,
            "heap_bytes": gc.mem_alloc(),
            "card_fault": self._store.fault,
            "lost_sectors": self._store.lost_sectors,
        }
        status.update(self._identity)
        return json.dumps(status).encode()

    def _snapshot(self, _request: bytes) -> bytes:
        """Fixes a moment at which the logs and the totals cover just the same samples."""
        self._recorder.settle()
        name, length = self._store.position()
        return json.dumps(
            {"log": name, "log_bytes": length, "totals_bytes": self._ledger.length()}
        ).encode()

    def _list(self, after: bytes) -> bytes:
        names = self._store.names_after(after.decode(), _LOGS_A_REPLY)
        return json.dumps([[name, self._store.length(name)] for name in names]).encode()

    def _read_log(self, request: bytes) -> memoryview:
        offset, into = self._span(request)
        return into[: self._store.read_into(request[link.SPAN_BYTES :].decode(), offset, into)]

    def _read_totals(self, request: bytes) -> memoryview:
        offset, into = self._span(request)
        return into[: self._ledger.read_into(offset, into)]

    def _span(self, request: bytes) -> tuple[int, memoryview]:
        if len(request) < link.SPAN_BYTES:
            raise ValueError("a request that is too short")
        offset, length = struct.unpack_from(link.SPAN, request)
        if offset >> 30:
            raise ValueError("an offset past any file's end")
        return offset, self._reply[:length]
