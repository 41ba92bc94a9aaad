"""Raw logs: whose they are, and copying them in unchanged."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from wheelnode.atomic import write_atomically
from wheelnode.errors import InputError
from wheelnode.readers.codes import folded
from wheelnode.readers.logs import Checkpoint
from wheelnode.readers.logs.decoder import Decoder
from wheelnode.readers.logs.files import LogFile, find_log_files
from wheelnode.study.index import Index
from wheelnode.study.register import filing, identify
from wheelnode_fw.formats import log


def _ignore(_warning: str) -> None:
    pass


def _setups(file: LogFile) -> Iterator[dict[str, Any]]:
    events = Decoder(_ignore).events(file.sectors(_ignore))
    return (event.setup for event in events if isinstance(event, Checkpoint))


def owners(source: Path, warn: Callable[[str], None]) -> Iterator[tuple[LogFile, dict[str, Any]]]:
    """Each log under `source`, with the setup that says whose it is."""
    files = find_log_files(source, warn)
    setups = [next(_setups(file), None) for file in files]
    for file, setup in zip(files, setups, strict=True):
        if setup is None:
            beside = {
                identify(other): other
                for neighbour, other in zip(files, setups, strict=True)
                if other and neighbour.path.parent == file.path.parent
            }
            if len(beside) != 1:
                warn(f"{file.path.name} is too damaged to tell whose it is, and was left out.")
                continue
            [setup] = beside.values()
        yield file, setup


def _identity(status: dict[str, Any]) -> tuple[str, str, str]:
    node, mount, code = identify(status)
    return node, mount, folded(code)


def strays(index: Index, folder: Path) -> list[tuple[LogFile, dict[str, Any]]]:
    """The logs in one of the study's folders that say that they belong in another."""
    with index.reading() as db:
        query = "SELECT node, settings FROM placements WHERE id = ?"
        rows = db.execute(query, [folder.name]).fetchall()
    own = [_identity({"node": node, "settings": json.loads(settings)}) for node, settings in rows]
    try:
        return [found for found in owners(folder, _ignore) if _identity(found[1]) not in own]
    except InputError as error:
        if error.__cause__:
            raise
        return []  # The folder holds no readable log.


def file_log(index: Index, file: LogFile, setup: dict[str, Any]) -> int:
    """Copies a log to its placement's folder, and returns the number of new bytes."""
    content = written_part(file)
    with filing(index, setup, is_latest=False) as (_, placement):
        return keep(file, content, index.logs / str(placement))


def move_log(index: Index, file: LogFile, setup: dict[str, Any]) -> int:
    """Moves a misfiled log to its own placement, and drops the analysis of the folder it was in."""
    with index.writing() as db:
        db.execute("DELETE FROM analyses WHERE placement = ?", [file.path.parent.name])
    new_bytes = file_log(index, file, setup)
    file.path.unlink()
    return new_bytes


def written_part(file: LogFile) -> bytes:
    """The log up to its last sector. On a card, what follows may be an earlier person's data."""
    content = file.path.read_bytes()
    for end in range(len(content) // log.SECTOR_BYTES * log.SECTOR_BYTES, 0, -log.SECTOR_BYTES):
        found = log.identify(memoryview(content)[end - log.SECTOR_BYTES : end])
        if found and found[1:3] == (file.number, file.file_id):
            return content[:end]
    return b""


def whole_sectors(content: bytes, name: str) -> dict[int, int]:
    """The offset of each of the log's own undamaged sectors, by its sequence."""
    identity, view, offsets = log.parse_file_name(name), memoryview(content), {}
    for offset in range(0, len(content), log.SECTOR_BYTES):
        found = log.identify(view[offset : offset + log.SECTOR_BYTES])
        if found and found[1:3] == identity:
            offsets[found[3]] = offset
    return offsets


def _mended(held: bytes, content: bytes, name: str) -> bytes:
    """Merges the undamaged sectors of two copies of a log, preferring those in `held`."""
    ours, theirs = whole_sectors(held, name), whole_sectors(content, name)
    if theirs.keys() <= ours.keys():
        return held
    size = log.SECTOR_BYTES
    sectors = {sequence: content[at : at + size] for sequence, at in theirs.items()}
    sectors |= {sequence: held[at : at + size] for sequence, at in ours.items()}
    if any(at != sequence * size for sequence, at in (*ours.items(), *theirs.items())):
        # One copy skipped unreadable sectors, so its offsets are off. Join them in sequence.
        return b"".join(sectors[sequence] for sequence in sorted(sectors))
    merged = bytearray(held + content[len(held) :])
    for sequence, sector in sectors.items():
        merged[sequence * size : (sequence + 1) * size] = sector
    return bytes(merged)


def keep(file: LogFile, content: bytes, folder: Path) -> int:
    """Stores each sector that the folder lacks or has damaged. Gives the number of new bytes."""
    name = log.file_name(file.number, file.file_id)
    target = folder / name
    try:
        held = target.read_bytes() if target.exists() else b""
        merged = _mended(held, content, name) if held else content
        if merged == held:
            return 0
        write_atomically(target, merged)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder} ({error.strerror}); make room and import the logs again."
        ) from error
    return (len(whole_sectors(merged, name)) - len(whole_sectors(held, name))) * log.SECTOR_BYTES
