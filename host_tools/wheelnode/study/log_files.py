"""Raw logs: whose they are, and copying them in unchanged."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from wheelnode.errors import InputError
from wheelnode.logs import Checkpoint
from wheelnode.logs.decoder import Decoder
from wheelnode.logs.files import LogFile, find_log_files
from wheelnode.replacing import write_atomically
from wheelnode.study.register import identify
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


def written_part(file: LogFile) -> bytes:
    """Up to the log's last own sector. On a card, what follows may be an earlier person's."""
    content = file.path.read_bytes()
    for end in range(len(content) // log.SECTOR_BYTES * log.SECTOR_BYTES, 0, -log.SECTOR_BYTES):
        found = log.identify(memoryview(content)[end - log.SECTOR_BYTES : end])
        if found and found[1:3] == (file.number, file.file_id):
            return content[:end]
    return b""


def keep(file: LogFile, content: bytes, folder: Path) -> int:
    """Stores the log, unless the folder has as much of it. Gives the number of new bytes."""
    target = folder / log.file_name(file.number, file.file_id)
    try:
        held = target.read_bytes() if target.exists() else b""
        if len(held) >= len(content):
            return 0
        folder.mkdir(parents=True, exist_ok=True)
        # What is here stays as it is, even where the card has since gone bad.
        write_atomically(target, held + content[len(held) :])
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder} ({error.strerror}); make room and import the logs again."
        ) from error
    return len(content) - len(held)
