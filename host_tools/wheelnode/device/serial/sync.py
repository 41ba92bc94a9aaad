"""Copies what is new in a node's logs, while the node goes on logging."""

import contextlib
import hashlib
import json
import os
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from wheelnode.device.clock import ClockReading, correct_clock
from wheelnode.device.days import day_marks, day_page
from wheelnode.device.serial.connection import FAST_BAUD, Connection
from wheelnode.device.serial.copying import is_on_disk, update_folder
from wheelnode.device.status import read_status
from wheelnode.device.transport import Notify, Progress, RefusedError, ignore
from wheelnode.errors import NodeError
from wheelnode_fw.formats import link, log
from wheelnode_fw.formats.totals import MOVING_MS, QUARTER_MS, RECORDED_MS, Totals

# A folder, or a function that chooses one from the node's greeting.
Destination = str | os.PathLike[str] | Callable[[dict[str, Any]], Path]

_SNAPSHOT_TRIES = 8
_QUARTERS_A_DAY = 86_400_000 // QUARTER_MS
# A node keeps logging while it lies on the desk. Up to this much still time does not count as
# unsynced data.
_DESK_TIME_MS = 900_000


@dataclass(frozen=True)
class SyncResult:
    """`totals` are the node's own, as of the last sample in `files`. `status` is its `read_status`.

    `clock` is how the node's clock stood before it was set, if it was.
    """

    files: list[Path]
    totals: Totals
    new_bytes: int
    status: dict[str, Any]
    folder: Path
    clock: ClockReading | None
    freed: list[Path]


@dataclass(frozen=True)
class Snapshot:
    """The logs, each with its length, and the totals, all ending at the same sample."""

    lengths: dict[str, int]
    totals: Totals
    open_log: str | None
    last_mark: str | None

    def mark(self) -> bytes:
        """The sync mark, which the node stores as proof that a host has this snapshot."""
        row = self.totals.sum()
        closed = self._digest_without(self.open_log)
        return json.dumps([self.open_log, closed, row[RECORDED_MS], row[MOVING_MS]]).encode()

    def is_synced(self, *, just_now: bool = False) -> bool:
        """Whether a host has all of this. `just_now` ignores what was counted during the sync."""
        row = self.totals.sum()
        try:
            was_open, closed, recorded_ms, moving_ms = json.loads(self.last_mark or "")
            is_same_card, since_ms = was_open in self.lengths, row[RECORDED_MS] - recorded_ms
        except (ValueError, TypeError):  # No mark, or another program's.
            return False
        # Compare the logs too, as the totals miss what another node has logged on the card.
        has_same_logs = is_same_card and closed == self._digest_without(was_open, self.open_log)
        has_rested = row[MOVING_MS] == moving_ms and 0 <= since_ms <= _DESK_TIME_MS
        return bool(has_same_logs and (just_now or has_rested))

    def _digest_without(self, *names: str | None) -> str:
        logs = sorted(log for log in self.lengths.items() if log[0] not in names)
        return hashlib.sha256(json.dumps(logs).encode()).hexdigest()


def sync_logs(
    port: str | Connection,
    folder: Destination,
    on_progress: Progress = ignore,
    *,
    set_clock: bool = False,
    free: bool = False,
    is_kept: bool = True,
    baud: int = FAST_BAUD,
    may_reset: bool = True,
    notify: Notify = ignore,
) -> SyncResult:
    """Brings `folder` up to date. With `free`, then wipes from the node each fully copied log.

    With `is_kept=False`, for a temporary folder, the node does not mark its logs as synced.
    """
    with Connection(port, baud) if isinstance(port, str) else contextlib.nullcontext(port) as node:
        greeting = node.greet(notify, may_reset=may_reset)
        folder = folder(greeting) if callable(folder) else Path(folder)
        # Set the clock first, so that this copy includes the log's note of the correction.
        clock = correct_clock(node, notify) if set_clock else None
        node.speed_up(greeting)
        snapshot = take_snapshot(node)
        searched, doubtful = _search_ends(node, snapshot, notify)
        lengths = {name: size for name, size in (snapshot.lengths | searched).items() if size}
        read = partial(read_log, node)
        copied = update_folder(folder, lengths, read, on_progress)
        freed = []
        # Keep the newest log even if it is closed, as the node may still append to it.
        for name in sorted(lengths)[:-1] if free else ():
            if name in searched and is_on_disk(folder / name, lengths[name], read):
                wipe_log(node, name)
                freed.append(folder / name)
        # With no log open, the node holds totals that it has yet to copy into one.
        if is_kept and snapshot.open_log:
            left_out = doubtful | {path.name for path in freed}
            left = {name: size for name, size in snapshot.lengths.items() if name not in left_out}
            node.request(link.MARK_SYNCED, replace(snapshot, lengths=left).mark())
        files = [folder / name for name in lengths]
        return SyncResult(files, snapshot.totals, copied, read_status(node), folder, clock, freed)


def _search_ends(
    node: Connection, snapshot: Snapshot, notify: Notify
) -> tuple[dict[str, int], set[str]]:
    """The true length of each closed log, and the logs whose end the card cannot read."""
    searched, doubtful = {}, set()
    for name, length in snapshot.lengths.items():
        if name != snapshot.open_log:
            try:
                searched[name] = _true_length(node, name, length)
            except RefusedError:  # Still copy the log if the card fails beyond its known end.
                doubtful.add(name)
                notify(
                    f"The card cannot be read to the end of {name}, which stays unsynced; sync "
                    "again, or try the card in a reader and then replace it."
                )
    return searched, doubtful


def _true_length(node: Connection, name: str, length: int) -> int:
    """Searches for a log's end. The listed length is an estimate, which damage can cut short."""
    first, has_more = length // log.SECTOR_BYTES, True
    while has_more:
        span = struct.pack(link.SPAN, first, link.SECTORS_A_SEARCH)
        end, has_more = node.request_json(link.FIND_END, span + name.encode())
        length, first = max(length, end), first + link.SECTORS_A_SEARCH
    return length


def take_snapshot(node: Connection) -> Snapshot:
    """Reads the logs' lengths and the totals, and retries if the totals change meanwhile."""
    days: dict[tuple[int, int], Totals] = {}
    for _ in range(_SNAPSHOT_TRIES):
        fixed = _fix_moment(node)
        stamps = day_marks(node, settle=False).items()
        fresh = {stamp: _read_day(node, stamp[0]) for stamp in stamps if stamp not in days}
        days |= fresh
        if day_page(node, fixed["recent_from"]) == dict(fixed["recent"]):
            totals = Totals()
            for stamp in stamps:
                totals.merge(days[stamp])
            lengths, open_log = dict(_list_logs(node)), fixed["log"]
            if open_log:
                lengths[open_log] = fixed["log_bytes"]
            # A later name is another node's log, unless this one has opened it since.
            is_last = not open_log or open_log == max(lengths)
            if is_last or node.request_json(link.SNAPSHOT)["log"] == open_log:
                return Snapshot(lengths, totals, open_log, fixed["synced"].get("mark"))
        days = {stamp: day for stamp, day in days.items() if stamp[0] < fixed["recent_from"]}
    raise NodeError(f"The node on {node.port} keeps restarting; charge it and sync again.")


def _read_day(node: Connection, day: int) -> Totals:
    totals = Totals()
    for first in range(day * _QUARTERS_A_DAY, (day + 1) * _QUARTERS_A_DAY, link.QUARTERS_A_REPLY):
        part = node.request(link.READ_TOTALS, struct.pack(link.SPAN, first, link.QUARTERS_A_REPLY))
        try:
            totals.merge(Totals.from_bytes(part))
        except ValueError as error:
            raise NodeError("The node's totals cannot be read; upgrade wheelnode.") from error
    return totals


def _fix_moment(node: Connection) -> dict[str, Any]:
    """Repeats the snapshot request until the node has logged all that it counted with no card."""
    while (fixed := node.request_json(link.SNAPSHOT))["owes"]:
        pass
    return dict(fixed)


def read_log(node: Connection, name: str, offset: int, length: int) -> bytes:
    request = struct.pack(link.SPAN, offset, length) + name.encode()
    try:
        part = node.request(link.READ_LOG, request)
    except RefusedError as error:
        raise NodeError(
            f"The node on {node.port} cannot read {name}; reseat its card and sync again, or put "
            "the card in this computer."
        ) from error
    if len(part) != length:
        raise NodeError(f"{name} ends early on the node; check its card and sync again.")
    return part


def wipe_log(node: Connection, name: str) -> None:
    while node.request(link.FREE_LOG, name.encode()) == b"\1":
        pass


def _list_logs(node: Connection) -> Iterator[tuple[str, int]]:
    last = ""
    while page := node.request_json(link.LIST, last.encode()):
        for name, length in page:
            if not log.parse_file_name(name) or name <= last:
                raise NodeError(f"The node lists {name!r}, which is no log; update its firmware.")
            last = name
            yield name, length
