"""Copies what is new in a node's logs, while the node goes on logging."""

import os
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wheelnode.errors import InputError, NodeError
from wheelnode.link.connection import Connection
from wheelnode_fw.formats import link, log
from wheelnode_fw.formats.totals import Totals


@dataclass(frozen=True)
class SyncResult:
    """`totals` are the node's own, as of the last sample in `files`. `status` is its greeting."""

    files: list[Path]
    totals: Totals
    new_bytes: int
    status: dict[str, Any]


def sync_logs(
    port: str,
    folder: str | os.PathLike[str],
    on_progress: Callable[[int, int], None] | None = None,
) -> SyncResult:
    """Brings `folder` up to date. `on_progress` gets the bytes copied and the bytes to copy."""
    folder = Path(folder)
    with Connection(port) as node:
        status = node.request_json(link.HELLO)
        snapshot = node.request_json(link.SNAPSHOT)
        totals = _parse_totals(b"".join(_read(node, link.READ_TOTALS, 0, snapshot["totals_bytes"])))
        lengths = {folder / name: length for name, length in _list_logs(node, snapshot)}
        copied = 0
        try:
            folder.mkdir(parents=True, exist_ok=True)
            starts = {path: min(_length_here(path), length) for path, length in lengths.items()}
            wanted = sum(lengths.values()) - sum(starts.values())
            for path, start in starts.items():
                if start == lengths[path]:
                    continue
                with path.open("r+b" if path.exists() else "wb") as file:
                    file.seek(start)
                    for part in _read(node, link.READ_LOG, start, lengths[path], path.name):
                        copied += file.write(part)
                        if on_progress:
                            on_progress(copied, wanted)
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"Cannot write the logs to {folder} ({error.strerror}); they are still on the node."
            ) from error
    return SyncResult(list(lengths), totals, copied, status)


def _list_logs(node: Connection, snapshot: dict[str, Any]) -> Iterator[tuple[str, int]]:
    """Each log's name and length, leaving out whatever was written after the snapshot."""
    name = ""
    while page := node.request_json(link.LIST, name.encode()):
        for name, length in page:
            if not log.parse_file_name(name):
                raise NodeError(f"The node lists {name!r}, which is no log; update its firmware.")
            if name == snapshot["log"]:
                yield name, snapshot["log_bytes"]
                return
            if length:
                yield name, length


def _length_here(path: Path) -> int:
    if not path.exists():
        return 0
    with path.open("rb") as file:
        return log.written_bytes(file, path.name)


def _read(node: Connection, kind: int, start: int, end: int, name: str = "") -> Iterator[bytes]:
    for offset in range(start, end, link.MAX_REPLY_BYTES):
        length = min(end - offset, link.MAX_REPLY_BYTES)
        part = node.request(kind, struct.pack(link.SPAN, offset, length) + name.encode())
        if len(part) != length:
            raise NodeError("A file on the node ended early; check its card and sync again.")
        yield part


def _parse_totals(entries: bytes) -> Totals:
    totals = Totals()
    end = 0
    try:
        while end < len(entries):
            start = end + struct.calcsize(link.TOTALS_ENTRY)
            end = start + struct.unpack_from(link.TOTALS_ENTRY, entries, end)[0]
            totals.merge(Totals.from_bytes(entries[start:end]))
    except (ValueError, struct.error) as error:
        raise NodeError("The node's totals cannot be read; upgrade wheelnode.") from error
    return totals
