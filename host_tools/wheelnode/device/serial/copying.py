"""Updates a folder of logs from a node or a card, and verifies them by reading them back."""

import os
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from wheelnode.atomic import flush_folders
from wheelnode.device.transport import Progress, ignore
from wheelnode.errors import InputError
from wheelnode_fw.formats import link, log

# Gives exactly the bytes asked for, by name, offset and length.
Read = Callable[[str, int, int], bytes]


def update_folder(
    folder: Path, lengths: Mapping[str, int], read: Read, on_progress: Progress = ignore
) -> int:
    """Copies each sector that the folder lacks or has damaged, and gives the bytes copied.

    A sector carries its own checksum and place, so no record of earlier copies is needed.
    """
    copied = 0

    def counted_read(name: str, offset: int, length: int) -> bytes:
        nonlocal copied
        part = read(name, offset, length)
        copied += length
        on_progress(copied, wanted)
        return part

    try:
        folder.mkdir(parents=True, exist_ok=True)
        spans = {name: _missing_spans(folder / name, length) for name, length in lengths.items()}
        wanted = sum(length for missing in spans.values() for _, length in missing)
        for name, missing in spans.items():
            if missing:
                _fill(folder / name, missing, counted_read)
    except OSError as error:
        raise InputError(
            f"Cannot write the logs to {folder} ({error.strerror}); nothing is lost, so make room "
            "or choose another folder and sync again."
        ) from error
    return copied


def is_on_disk(path: Path, length: int, read: Read) -> bool:
    """Whether all of this log is flushed to disk. A damaged sector must equal the source's."""
    try:
        _flush_to_disk(path)
        return all(
            _read_span(path, offset, count) == read(path.name, offset, count)
            for offset, count in _missing_spans(path, length)
        )
    except OSError:
        return False


def copy_card(
    card: str | os.PathLike[str], folder: str | os.PathLike[str], on_progress: Progress = ignore
) -> tuple[list[Path], int]:
    """Copies what is new on a card or in a folder, which is only read. Gives files and bytes."""
    card, folder = Path(card), Path(folder)
    if not card.is_dir():
        raise InputError(f"{card} is not a folder; give the place where the card is mounted.")
    # Some systems show FAT's names in capitals.
    paths = {path.name.lower(): path for path in sorted(card.iterdir())}
    lengths = {}
    for name, path in paths.items():
        if log.parse_file_name(name):
            with path.open("rb") as file:
                if length := log.last_end(file, name, 0, file.seek(0, 2) // log.SECTOR_BYTES):
                    lengths[name] = length
    if not lengths:
        raise InputError(f"{card} holds no logs; give the folder that has the .wnl files.")

    def read(name: str, offset: int, length: int) -> bytes:
        try:
            return _read_span(paths[name], offset, length)
        except OSError as error:
            raise InputError(
                f"Cannot read {paths[name]} ({error.strerror}); reseat the card and sync again, "
                "or if it is failing use `wheelnode salvage`."
            ) from error

    return [folder / name for name in lengths], update_folder(folder, lengths, read, on_progress)


def _missing_spans(path: Path, length: int) -> list[tuple[int, int]]:
    """The (offset, length) of each run of missing or damaged sectors, at most one reply long."""
    spans: list[tuple[int, int]] = []
    for offset in _missing_sectors(path, length):
        if spans and sum(spans[-1]) == offset and spans[-1][1] < link.MAX_REPLY_BYTES:
            spans[-1] = (spans[-1][0], spans[-1][1] + log.SECTOR_BYTES)
        else:
            spans.append((offset, log.SECTOR_BYTES))
    return spans


def _missing_sectors(path: Path, length: int) -> Iterator[int]:
    here = memoryview(_read_span(path, 0, length) if path.exists() else b"")
    identity = log.parse_file_name(path.name)
    for index, offset in enumerate(range(0, length, log.SECTOR_BYTES)):
        found = log.identify(here[offset : offset + log.SECTOR_BYTES])
        if not found or found[1:3] != identity or found[3] != index:
            yield offset


def _fill(path: Path, spans: list[tuple[int, int]], read: Read) -> None:
    checksums = []
    with path.open("r+b" if path.exists() else "wb") as file:
        for offset, length in spans:
            part = read(path.name, offset, length)
            checksums.append(zlib.crc32(part))
            file.seek(offset)
            file.write(part)
    _flush_to_disk(path)
    if checksums != [zlib.crc32(_read_span(path, *span)) for span in spans]:
        raise InputError(f"{path} does not read back as it was written; sync to another disk.")


def _read_span(path: Path, offset: int, length: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(length)


def _flush_to_disk(path: Path) -> None:
    """Also drops the file from the page cache on Linux, so that the next read is from the disk."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())
        if sys.platform == "linux":
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    flush_folders(path.parent)
