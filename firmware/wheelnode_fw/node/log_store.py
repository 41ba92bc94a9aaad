"""Log files on the card, written so that a power cut can harm only the sector in flight.

A file gets its whole size when it is made. After that only whole sectors are written, each once,
so the FAT and the directory are never touched while logging.
"""

import os

import vfs
from micropython import const

from wheelnode_fw.formats import log
from wheelnode_fw.node import watchdog
from wheelnode_fw.node.card_journal import JournalledCard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, BinaryIO

    from wheelnode_fw.node.clock import Clock

_FOLDER = "/sd"
_FILE_SECTORS = const(4096)
# Room for a checkpoint and a batch, so that a file never has to grow.
RESERVE_SECTORS = const(192)
_WIPE_BYTES = const(32_768)
_RETRY_MS = const(10_000)
_LONGEST_RETRY_MS = const(600_000)


class LogStore:
    """Writing never raises: without a working card, sectors are counted as lost.

    `fault` is None while logging, or else `missing`, `unreadable`, `full` or `failing`.
    """

    def __init__(self, open_card: "Callable[[], Any]", clock: "Clock") -> None:
        self._open_card = open_card
        self._clock = clock
        self._file: BinaryIO | None = None
        self._mounted = False
        self._card: Any = None
        # The file to go on with. It is only ever one whose end is known for certain.
        self._name: str | None = None
        self._number = self._file_id = self._sequence = 0
        self._retry_at_ms = 0
        self._failures = 0  # Since the last sector that was written.
        self.fault: str | None = None
        self.lost_sectors = 0

    def resume(self, name: str, sequence: int, patience: int) -> "Iterator[memoryview | None]":
        """Gives a log's sectors from `sequence` on, and None for damage, to go on after the last.

        The log has ended where `patience` sectors in a row are not its own.
        """
        self._number, self._file_id = log.parse_file_name(name) or (0, 0)
        sector = memoryview(bytearray(log.SECTOR_BYTES))
        try:
            self._mount()
            with open(self._path(name), "rb") as file:
                index = sequence
                file.seek(index * log.SECTOR_BYTES)
                while index < sequence + patience and file.readinto(sector):
                    found = log.identify(sector)
                    if found and found[1:] == (self._number, self._file_id, index):
                        if index > sequence:
                            yield None
                        yield sector
                        sequence = index + 1
                    index += 1
            self._name, self._sequence = name, sequence
        except OSError:
            pass  # `open_file` starts another, or finds what is wrong with the card.

    def wants_file(self) -> bool:
        if self._file is None:
            return self._clock.uptime_ms() >= self._retry_at_ms
        return self._sequence > _FILE_SECTORS - RESERVE_SECTORS

    def open_file(self, anew: bool = False) -> bool:
        """Goes on with the last log if it has room, or else makes the next."""
        if anew:
            self._name = None
        try:
            self.close()
            if self.fault or not self._mounted:
                self._mount()
            self.fault = "failing"
            name = self._name if self._name and self._can_go_on(self._name) else self._create()
            file = open(self._path(name), "r+b")  # noqa: SIM115 (closed when it is full)
            file.seek(self._sequence * log.SECTOR_BYTES)
            self._file = file
        except OSError:
            self._fail(self.fault or "failing")
            return False
        self.fault = None
        return True

    def close(self) -> None:
        """Raises OSError. A later `open_file`, or the next start, goes on in the same log."""
        file, self._file = self._file, None
        if file:
            with self._card:
                file.close()

    def write(self, sector: memoryview) -> None:
        if self._file is not None:
            log.seal(sector, self._number, self._file_id, self._sequence)
            watchdog.feed()
            try:
                if self._file.write(sector) == log.SECTOR_BYTES:
                    self._sequence += 1
                    self._failures = 0
                    return
            except OSError:
                pass
            self._failures += 1
            self._fail("failing")
        self.lost_sectors += 1

    def position(self) -> tuple[str | None, int]:
        """The log being written, if any, and its length so far."""
        if self._file is None:
            return None, 0
        return self._name, self._sequence * log.SECTOR_BYTES

    def space(self) -> tuple[int, int] | None:
        """The card's free and whole size in bytes, if it can be read."""
        try:
            space = os.statvfs(_FOLDER) if self._mounted else None
        except OSError:
            return None
        return (space[0] * space[3], space[0] * space[2]) if space else None

    def names_after(self, after: str, limit: int) -> list[str]:
        names: list[str] = []
        if self._mounted:
            for entry in os.ilistdir(_FOLDER):
                if entry[0] > after and log.parse_file_name(entry[0]):
                    names = sorted(names + [entry[0]])[:limit]
        return names

    def length(self, name: str) -> int:
        if name == self._name:
            return self._sequence * log.SECTOR_BYTES
        with open(self._path(name), "rb") as file:
            return log.written_bytes(file, name)

    def find_end(self, name: str, first: int, count: int) -> "tuple[int, bool]":
        """`log.last_end` of these sectors, and whether the file goes on after them."""
        with open(self._path(name), "rb") as file:
            size = file.seek(0, 2) // log.SECTOR_BYTES
            return log.last_end(file, name, first, min(first + count, size)), first + count < size

    def read_into(self, name: str, offset: int, buffer: memoryview) -> int:
        with open(self._path(name), "rb") as file:
            file.seek(offset)
            return int(file.readinto(buffer))

    def remove(self, name: str) -> None:
        if name == self.position()[0]:
            raise ValueError("that log is being written")
        if not self._mounted:
            raise OSError("no card")
        with self._card:
            os.remove(self._path(name))
        self._retry_at_ms = 0

    def wipe(self, name: str) -> bool:
        """Zeroes the last part of a log against recovery. Call until False, when it is removed."""
        if self.names_after(name[:-1], 1) != [name]:
            return False
        with open(self._path(name), "r+b") as file:
            end = log.written_bytes(file, name)
            zeros = bytes(log.SECTOR_BYTES)
            for _ in range(file.seek(max(end - _WIPE_BYTES, 0)), end, log.SECTOR_BYTES):
                file.write(zeros)
            with self._card:
                file.close()
        watchdog.feed()
        if end <= _WIPE_BYTES:
            self.remove(name)
        return end > _WIPE_BYTES

    def erase(self) -> bool:
        """Wipes every log. False if the card is missing or fails."""
        self._name, self._retry_at_ms, self.lost_sectors = None, 0, 0
        if not self._mounted:
            return False  # No host has seen the logs of a card that was only just put in.
        try:
            self.close()
            self._mount()
            while names := self.names_after("", 16):
                for name in names:
                    while self.wipe(name):
                        pass
        except OSError:
            return False
        return True

    def _path(self, name: str) -> str:
        if not log.parse_file_name(name):
            raise ValueError("not the name of a log")
        return _FOLDER + "/" + name

    def _mount(self) -> None:
        if self._mounted:
            self._mounted = False
            vfs.umount(_FOLDER)
        self.fault = "missing"
        self._card = card = JournalledCard(self._open_card())
        if card.ioctl(4, 0) <= 0:  # Its number of sectors.
            raise OSError("no card")
        unfinished = None
        try:
            card.finish()
        except OSError as error:
            unfinished = error
        self.fault = "unreadable"
        # Mounting a card with no file system fails; only `mkfs` would format it.
        vfs.mount(vfs.VfsFat(card), _FOLDER)  # type: ignore[abstract, arg-type]
        self._mounted, self.fault = True, "failing"
        # A worn-out card often turns read-only, and its logs must still be synced.
        if unfinished:
            raise unfinished
        self.fault = None

    def _can_go_on(self, name: str) -> bool:
        # A sector that has failed twice is worn out, and only a new file gets past it.
        if self._failures > 1 or self._sequence > _FILE_SECTORS - RESERVE_SECTORS:
            return False
        try:
            return bool(os.stat(self._path(name))[6] == _FILE_SECTORS * log.SECTOR_BYTES)
        except OSError:
            return False

    def _create(self) -> str:
        size = _FILE_SECTORS * log.SECTOR_BYTES
        # On a full card the seek below would stop short without a word.
        space = os.statvfs(_FOLDER)
        if space[3] <= size // space[0]:
            self.fault = "full"
            raise OSError("full")
        self._name = None
        for entry in os.ilistdir(_FOLDER):
            self._number = max(self._number, (log.parse_file_name(entry[0]) or (0,))[0])
        self._number += 1
        # A new file may contain sectors of deleted logs. The random id tells its own from those.
        self._file_id = int.from_bytes(os.urandom(4), "little")
        self._sequence = 0
        name = log.file_name(self._number, self._file_id)
        with self._card, open(self._path(name), "wb") as file:
            is_whole = file.seek(size) == size
        if not is_whole:
            self.remove(name)
            self.fault = "full"
            raise OSError("full")
        self._name = name
        return name

    def _fail(self, fault: str) -> None:
        self._file = None
        self.fault = fault
        # A card that takes new files but no data must not be filled with empty ones.
        wait_ms = min(_RETRY_MS << min(max(self._failures - 2, 0), 6), _LONGEST_RETRY_MS)
        self._retry_at_ms = self._clock.uptime_ms() + wait_ms
