"""Journals FAT metadata changes in flash, so that they can be finished after a power cut."""

import os
from binascii import crc32

from micropython import const

from wheelnode_fw.formats import slot
from wheelnode_fw.node import watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PATH = "/card.journal"
_SECTOR = const(512)
# Making a log changes under ten different sectors on a usual card, and 36 on the smallest.
_MOST_CONTENTS = const(40)
_EIO = const(5)


def _status(result: "int | None") -> int:
    # Some drivers answer with a bool, and the FAT driver would take False for success.
    return -_EIO if result is False else 0 if result is True else result or 0


class JournalledCard:
    """A block device. What is written inside a `with` reaches the card whole or not at all."""

    def __init__(self, card: "Any") -> None:  # noqa: ANN401
        self._card = card
        self.ioctl = card.ioctl
        self._held: dict[int, bytes] | None = None

    def __enter__(self) -> None:
        self._held = {}

    def __exit__(self, *_: object) -> None:
        held, self._held = self._held, None
        if held:
            self._commit(held)

    def readblocks(self, block: int, buffer: bytearray) -> int:
        watchdog.feed()  # To count a new card's free space, the FAT driver may read all its FAT.
        status = _status(self._card.readblocks(block, buffer))
        if self._held:
            for at in range(0, len(buffer), _SECTOR):
                if content := self._held.get(block + at // _SECTOR):
                    buffer[at : at + _SECTOR] = content
        return status

    def writeblocks(self, block: int, buffer: bytearray) -> int:
        held = self._held
        if held is None:
            return _status(self._card.writeblocks(block, buffer))
        for at in range(0, len(buffer), _SECTOR):
            content = bytes(buffer[at : at + _SECTOR])
            # The two FATs are alike, and so are the sectors of a new folder cluster.
            same = [other for other in held.values() if other == content]
            held[block + at // _SECTOR] = same[0] if same else content
        if len(set(held.values())) >= _MOST_CONTENTS:
            self._commit(held)
            held.clear()
        return 0

    def finish(self) -> None:
        """Completes a change that was cut short, unless the card has been changed since."""
        try:
            with open(_PATH, "rb") as file:
                found = slot.read(file)
        except OSError:
            return
        if found:
            changes, contents = found[1]["changes"], memoryview(found[2])
            writes = [(block, contents[at : at + _SECTOR]) for block, _, at in changes]
            crcs = [crc32(self._read(block)) for block, _ in writes]
            done = 0
            while done < len(writes) and crcs[done] == crc32(writes[done][1]):
                done += 1
            untouched = [crcs[index] == changes[index][1] for index in range(done, len(writes))]
            # The first unfinished sector may be half written. A computer's change would also fail
            # both CRCs, so `_is_torn` tells the two apart.
            if all(untouched[1:]) and (all(untouched) or self._is_torn(writes[done][0])):
                for block, content in writes[done:]:
                    self._write(block, content)
        os.remove(_PATH)

    def _commit(self, held: "dict[int, bytes]") -> None:
        contents = list(set(held.values()))
        changes = [
            (block, crc32(self._read(block)), contents.index(held[block]) * _SECTOR)
            for block in sorted(held)
        ]
        try:
            with open(_PATH, "wb") as file:
                for part in slot.parts(0, {"changes": changes}, *contents):
                    file.write(part)
            is_journalled = True
        except OSError:
            is_journalled = False  # A full flash must not stop the logging.
        for block, _, _ in changes:
            self._write(block, held[block])
        if is_journalled:
            os.remove(_PATH)

    def _is_torn(self, block: int) -> bool:
        """Whether a sector ends in erased 0xFF bytes, as no whole FAT or folder sector does."""
        return self._read(block).endswith(b"\xff" * 16)

    def _read(self, block: int) -> bytes:
        sector = bytearray(_SECTOR)
        if _status(self._card.readblocks(block, sector)):
            raise OSError(_EIO)
        return bytes(sector)

    def _write(self, block: int, content: "bytes | memoryview") -> None:
        if _status(self._card.writeblocks(block, content)):
            raise OSError(_EIO)
