"""Log files on the card, written so that a power cut can harm only the sector in flight.

A file gets its whole size when it is made. After that only whole sectors are written, each once,
so the FAT and the directory are never touched while logging.
"""

import os

import vfs
from micropython import const

from wheelnode_fw.formats import log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, BinaryIO

    from wheelnode_fw.node.clock import Clock

_FOLDER = "/sd"
_FILE_SECTORS = const(4096)
# Room for a checkpoint and a batch, so that a file never has to grow.
_RESERVE_SECTORS = const(192)
_RETRY_MS = const(10_000)


class LogStore:
    """Writing never raises: without a working card, sectors are counted as lost."""

    def __init__(self, open_card: "Callable[[], Any]", clock: "Clock") -> None:
        self._open_card = open_card
        self._clock = clock
        self._file: BinaryIO | None = None
        self._mounted = False
        self._number = self._file_id = self._sequence = 0
        self._retry_at_ms = 0
        self.fault: str | None = None
        self.lost_sectors = 0

    def wants_file(self) -> bool:
        if self._file is None:
            return self._clock.uptime_ms() >= self._retry_at_ms
        return self._sequence > _FILE_SECTORS - _RESERVE_SECTORS

    def open_file(self) -> bool:
        """Goes on with the newest log if it has room, or else makes the next."""
        try:
            if self._file is None:
                self._mount()
            else:
                self._file.close()
            if not self._find_newest():
                self._create()
            file = open(self._path(self._name()), "r+b")  # noqa: SIM115 (closed when it is full)
            file.seek(self._sequence * log.SECTOR_BYTES)
            self._file = file
        except OSError as error:
            self._fail(error)
            return False
        self.fault = None
        return True

    def write(self, sector: memoryview) -> None:
        if self._file is not None:
            log.seal(sector, self._number, self._file_id, self._sequence)
            try:
                self._file.write(sector)
                self._sequence += 1
                return
            except OSError as error:
                self._fail(error)
        self.lost_sectors += 1

    def position(self) -> tuple[str | None, int]:
        """The log being written, if any, and its length so far."""
        if self._file is None:
            return None, 0
        return self._name(), self._sequence * log.SECTOR_BYTES

    def names_after(self, after: str, limit: int) -> list[str]:
        names: list[str] = []
        if self._mounted:
            for entry in os.ilistdir(_FOLDER):
                if entry[0] > after and log.parse_file_name(entry[0]):
                    names = sorted(names + [entry[0]])[:limit]
        return names

    def length(self, name: str) -> int:
        with open(self._path(name), "rb") as file:
            return log.written_bytes(file, name)

    def read_into(self, name: str, offset: int, buffer: memoryview) -> int:
        with open(self._path(name), "rb") as file:
            file.seek(offset)
            return int(file.readinto(buffer))

    def _name(self) -> str:
        return log.file_name(self._number, self._file_id)

    def _path(self, name: str) -> str:
        if not log.parse_file_name(name):
            raise ValueError("not the name of a log")
        return _FOLDER + "/" + name

    def _mount(self) -> None:
        if self._mounted:
            self._mounted = False
            vfs.umount(_FOLDER)
        # Mounting a card with no file system fails; only `mkfs` would format it.
        vfs.mount(vfs.VfsFat(self._open_card()), _FOLDER)  # type: ignore[abstract]
        self._mounted = True

    def _find_newest(self) -> bool:
        """Moves to the end of the newest log, and tells whether it has room."""
        newest, size = "", 0
        for entry in os.ilistdir(_FOLDER):
            found = log.parse_file_name(entry[0])
            if found and entry[0] > newest:
                newest, size = entry[0], os.stat(self._path(entry[0]))[6]
                self._number, self._file_id = found
        if size != _FILE_SECTORS * log.SECTOR_BYTES:
            return False
        self._sequence = self.length(newest) // log.SECTOR_BYTES
        return self._sequence <= _FILE_SECTORS - _RESERVE_SECTORS

    def _create(self) -> None:
        size = _FILE_SECTORS * log.SECTOR_BYTES
        # On a full card the seek below would stop short without a word.
        space = os.statvfs(_FOLDER)
        if space[3] <= size // space[0]:
            raise OSError("the card is full")
        # The new file exposes sectors of deleted logs, which only this id tells from its own.
        self._file_id = int.from_bytes(os.urandom(4), "little")
        self._number += 1
        self._sequence = 0
        with open(self._path(self._name()), "wb") as file:
            if file.seek(size) != size:
                raise OSError("the card is full")

    def _fail(self, error: OSError) -> None:
        self._file = None
        self.fault = str(error)
        self._retry_at_ms = self._clock.uptime_ms() + _RETRY_MS
