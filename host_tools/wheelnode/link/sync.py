"""Copies what is new in a node's logs, while the node goes on logging."""

import contextlib
import json
import os
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wheelnode.errors import NodeError
from wheelnode.link import port as ports
from wheelnode.link.clock import ClockReading, correct_clock
from wheelnode.link.connection import FAST_BAUD, Connection, Notify, RefusedError, ignore
from wheelnode.link.copying import Progress, is_on_disk, update_folder
from wheelnode.link.status import read_status
from wheelnode_fw.formats import link, log
from wheelnode_fw.formats.totals import MOVING_MS, QUARTER_MS, RECORDED_MS, Totals

# A folder, or a function that chooses one from the node's greeting.
Destination = str | os.PathLike[str] | Callable[[dict[str, Any]], Path]

_QUARTERS_A_DAY = 86_400_000 // QUARTER_MS
_SNAPSHOT_TRIES = 8
# A node goes on logging on the desk. This much of that, if still, counts as nothing new.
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
        """What a node keeps as proof that a host has all of this."""
        row = self.totals.sum()
        return json.dumps(
            [max(self.lengths, default=""), row[RECORDED_MS], row[MOVING_MS]]
        ).encode()

    def is_synced(self) -> bool:
        row = self.totals.sum()
        try:
            newest, recorded_ms, moving_ms = json.loads(self.last_mark or "")
            is_same_card, since_ms = newest in self.lengths, row[RECORDED_MS] - recorded_ms
        except (ValueError, TypeError):  # No mark, or another program's.
            return False
        return bool(is_same_card and row[MOVING_MS] == moving_ms and 0 <= since_ms <= _DESK_TIME_MS)


def find_nodes() -> list[str]:
    """The ports of all attached boards of a known kind. None is opened, so some may be no node."""
    return list(ports.attached_ports())


def sync_logs(
    port: str,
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
    """Brings `folder` up to date. With `free`, then wipes from the node the logs that it has whole.

    `notify` gets what the user should know or do, such as pressing the node's button. Unless the
    folder `is_kept`, the node goes on taking its logs for unsynced.
    """
    with Connection(port, baud) as node:
        greeting = node.greet(notify, may_reset=may_reset)
        return sync_over(
            node, greeting, folder, on_progress, set_clock=set_clock, free=free, is_kept=is_kept
        )


def sync_over(
    node: Connection,
    greeting: dict[str, Any],
    folder: Destination,
    on_progress: Progress = ignore,
    *,
    set_clock: bool = False,
    free: bool = False,
    is_kept: bool = True,
) -> SyncResult:
    """`sync_logs` over a connection that is open."""
    folder = folder(greeting) if callable(folder) else Path(folder)
    # The clock goes first, so that this copy already holds the note that dates it.
    clock = correct_clock(node) if set_clock else None
    node.speed_up(greeting)
    snapshot = take_snapshot(node)

    def read(name: str, offset: int, length: int) -> bytes:
        return read_log(node, name, offset, length)

    searched = {}
    for name, length in snapshot.lengths.items():
        if name != snapshot.open_log and (free or _size_bytes(folder / name) < length):
            # A card that fails beyond the log's end must still give up the log.
            with contextlib.suppress(RefusedError):
                searched[name] = _true_length(node, name, length)
    lengths = {name: length for name, length in (snapshot.lengths | searched).items() if length}
    copied = update_folder(folder, lengths, read, on_progress)
    # With no log open, the node holds totals that it has yet to copy into one.
    if is_kept and snapshot.open_log:
        node.request(link.MARK_SYNCED, snapshot.mark())
    freed = []
    # The newest log stays even if it is closed, as the node may yet go on in it.
    for name in sorted(lengths)[:-1] if free else ():
        if name in searched and is_on_disk(folder / name, lengths[name], read):
            wipe_log(node, name)
            freed.append(folder / name)
    files = [folder / name for name in lengths]
    return SyncResult(files, snapshot.totals, copied, read_status(node), folder, clock, freed)


def _size_bytes(copy: Path) -> int:
    return copy.stat().st_size if copy.is_file() else 0


def _true_length(node: Connection, name: str, length: int) -> int:
    """The length in a node's list is a quick guess, which long damage can make too short."""
    first, has_more = length // log.SECTOR_BYTES, True
    while has_more:
        span = struct.pack(link.SPAN, first, link.SECTORS_A_SEARCH)
        end, has_more = node.request_json(link.FIND_END, span + name.encode())
        length, first = max(length, end), first + link.SECTORS_A_SEARCH
    return length


def take_snapshot(node: Connection) -> Snapshot:
    """Takes another if the node counts on while its totals are being read."""
    days: dict[tuple[int, int], Totals] = {}
    for _ in range(_SNAPSHOT_TRIES):
        fixed = node.request_json(link.SNAPSHOT)
        stamps = list(_list_days(node))
        fresh = {stamp: _read_day(node, stamp[0]) for stamp in stamps if stamp not in days}
        days |= fresh
        if _days_from(node, fixed["recent_from"]) == fixed["recent"]:
            totals = Totals()
            for stamp in stamps:
                totals.merge(days[stamp])
            lengths = dict(_list_logs(node, fixed))
            return Snapshot(lengths, totals, fixed["log"], fixed["synced"].get("mark"))
        days = {stamp: day for stamp, day in days.items() if stamp[0] < fixed["recent_from"]}
    raise NodeError(f"The node on {node.port} keeps restarting; charge it and sync again.")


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


def _list_logs(node: Connection, snapshot: dict[str, Any]) -> Iterator[tuple[str, int]]:
    """Each log's name and length, leaving out whatever was written after the snapshot."""
    last = ""
    while page := node.request_json(link.LIST, last.encode()):
        for name, length in page:
            if not log.parse_file_name(name) or name <= last:
                raise NodeError(f"The node lists {name!r}, which is no log; update its firmware.")
            last = name
            if name == snapshot["log"]:
                yield name, snapshot["log_bytes"]
                return
            yield name, length


def _days_from(node: Connection, first_day: int) -> list[list[int]]:
    return list(node.request_json(link.LIST_DAYS, struct.pack(link.SPAN, first_day, 0)))


def _list_days(node: Connection) -> Iterator[tuple[int, int]]:
    first_day = 0
    while page := _days_from(node, first_day):
        yield from ((day, stamp) for day, stamp in page)
        first_day = page[-1][0] + 1


def _read_day(node: Connection, day: int) -> Totals:
    totals = Totals()
    for first in range(day * _QUARTERS_A_DAY, (day + 1) * _QUARTERS_A_DAY, link.QUARTERS_A_REPLY):
        part = node.request(link.READ_TOTALS, struct.pack(link.SPAN, first, link.QUARTERS_A_REPLY))
        try:
            totals.merge(Totals.from_bytes(part))
        except ValueError as error:
            raise NodeError("The node's totals cannot be read; upgrade wheelnode.") from error
    return totals
