"""The node's own totals, in internal flash, where they outlive the card.

The latest quarters are saved in one record with the core's state and the matching log position, so
the three stay consistent through a power cut. Older quarters are appended to "books", files of
eight days each. A "filing" is one numbered batch of such appends.
"""

import os
import struct
from binascii import crc32

from micropython import const

from wheelnode_fw.formats.totals import Totals
from wheelnode_fw.node import watchdog
from wheelnode_fw.node.mark import Mark
from wheelnode_fw.node.slots import Slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

QUARTERS_A_DAY = const(96)

_FOLDER = "/totals"
_DAYS_A_BOOK = const(8)
_MOST_BOOKS = const(47)  # The newest may hold one day, and the others then hold 368.
_NO_END = const(1 << 29)
_OPEN_QUARTERS = const(8)
_SPARE_FLASH_BYTES = const(98_304)
# An entry: day, the filing that wrote it, stamp, CRC-32 of the totals, their length; the totals.
_ENTRY = "<IIIIH"
_ENTRY_BYTES = const(18)


def _stamp(totals: Totals) -> int:
    """A weighted sum of all fields. It is additive, so archiving a day hardly changes it."""
    stamp = 0
    for quarter, row in totals.quarters.items():
        for field, value in enumerate(row):
            stamp += value * (2 * (field + quarter % QUARTERS_A_DAY) + 1)
    return stamp & 0xFFFFFFFF


def _append(filing: int, totals: Totals) -> None:
    for day in {quarter // QUARTERS_A_DAY for quarter in totals.quarters}:
        part = totals.between(day * QUARTERS_A_DAY, (day + 1) * QUARTERS_A_DAY)
        data = part.to_bytes()
        head = struct.pack(_ENTRY, day, filing, _stamp(part), crc32(data), len(data))
        # Flash holds littlefs, where one write to the end of a file is whole or absent.
        with open(f"{_FOLDER}/{day // _DAYS_A_BOOK}", "ab") as file:
            file.write(head + data)


class Ledger:
    """Days are UTC days, and quarters UTC quarter-hours, both counted from 1970.

    The totals are as of the last checkpoint: call `Recorder.settle` first to include the present.
    """

    def __init__(self) -> None:
        self._slots = Slots("ledger")
        self.mark = Mark({})
        self._open = Totals()
        self._filing = 0
        # Each is [first, end, quarter]: in filings `first` to `end - 1`, totals from `quarter` on
        # are void.
        self._void: list[list[int]] = []
        # Days given up for want of room, and entries found damaged, since this was last zeroed.
        self.dropped_days = self.damaged_entries = 0

    def load(self) -> bytearray:
        """Takes up the last commit, and gives back the core's state in it."""
        fields, blob = self._slots.load()
        if not fields:
            return blob
        self._filing, self._void, size = fields["filing"], fields["void"], fields["state_bytes"]
        self._open = Totals.from_bytes(bytes(blob[size:]))
        self.mark = Mark(fields["mark"])
        return blob[:size]

    def commit(self, counted: Totals, state: "bytes | bytearray") -> None:
        """Adds totals. After an OSError they are in memory, and the next commit saves them."""
        self._open.merge(counted)
        try:
            if len(self._open.quarters) > _OPEN_QUARTERS:
                self._file_away()
        finally:
            self._save(state)

    def redate(self, first_quarter: int, by_quarters: int, state: "bytes | bytearray") -> None:
        """Moves all totals from a quarter on. A power cut leaves them all moved, or none."""
        self._file_away()
        moving = self._filing
        self._filing += 1
        self._void.append([moving, self._filing, 0])
        self._save(state)
        books = self._books(first_quarter // QUARTERS_A_DAY, _NO_END)
        days = set()
        for day, _ in self.days(first_quarter // QUARTERS_A_DAY):
            start = day * QUARTERS_A_DAY + by_quarters
            days |= {start // QUARTERS_A_DAY, (start + QUARTERS_A_DAY - 1) // QUARTERS_A_DAY}
        for day in days:
            if day >= 0:
                watchdog.feed()
                start = day * QUARTERS_A_DAY - by_quarters
                part = self.totals(max(start, first_quarter), start + QUARTERS_A_DAY)
                part.quarters = {old + by_quarters: row for old, row in part.quarters.items()}
                _append(moving, part)
        self._void[-1] = [0, moving, first_quarter]
        self.mark.move_unlogged(first_quarter, by_quarters)
        self._save(state)
        for book in books:
            if not any(True for _ in self._entries(book)):
                os.remove(f"{_FOLDER}/{book}")

    def days(self, first_day: int = 0) -> "Iterator[tuple[int, int]]":
        """Each day held, in order, with a 32-bit stamp that changes whenever its totals do."""
        for book in self._books(first_day, _NO_END):
            stamps: dict[int, int] = {}
            for day, stamp, _, _, _, _ in self._entries(book):
                stamps[day] = stamps.get(day, 0) + stamp
            for day in self._open_days():
                if day // _DAYS_A_BOOK == book:
                    stamps[day] = stamps.get(day, 0) + _stamp(self._open_part(day))
            for day in sorted(stamps):
                if day >= first_day:
                    yield day, stamps[day] & 0xFFFFFFFF

    def totals(self, first_quarter: int, end_quarter: int) -> Totals:
        totals = self._open.between(first_quarter, end_quarter)
        first_day, last_day = first_quarter // QUARTERS_A_DAY, (end_quarter - 1) // QUARTERS_A_DAY
        for book in self._books(first_day, last_day):
            for day, _, crc, size, void_from, file in self._entries(book):
                if first_day <= day <= last_day:
                    data = file.read(size)
                    if crc32(data) == crc:
                        end = min(end_quarter, void_from)
                        totals.merge(Totals.from_bytes(data).between(first_quarter, end))
                    else:
                        self.damaged_entries += 1
        return totals

    def erase(self) -> None:
        for book in self._filed_books():
            os.remove(f"{_FOLDER}/{book}")
        self._open, self._void, self.mark = Totals(), [], Mark({})
        self._slots.replace({})

    def _save(self, state: "bytes | bytearray") -> None:
        fields = {
            "filing": self._filing,
            "void": self._void,
            "state_bytes": len(state),
            "mark": self.mark.as_fields(),
        }
        self._slots.save(fields, state, self._open.to_bytes())

    def _open_days(self) -> "set[int]":
        return {quarter // QUARTERS_A_DAY for quarter in self._open.quarters}

    def _open_part(self, day: int) -> Totals:
        return self._open.between(day * QUARTERS_A_DAY, (day + 1) * QUARTERS_A_DAY)

    def _filed_books(self) -> "list[int]":
        try:
            return sorted(int(name) for name in os.listdir(_FOLDER) if name.isdigit())
        except OSError:
            return []

    def _books(self, first_day: int, last_day: int) -> "list[int]":
        books = set(self._filed_books()) | {day // _DAYS_A_BOOK for day in self._open_days()}
        first, last = first_day // _DAYS_A_BOOK, last_day // _DAYS_A_BOOK
        return sorted(book for book in books if first <= book <= last)

    def _entries(self, book: int) -> "Iterator[tuple[int, int, int, int, int, BinaryIO]]":
        """Each entry's day, stamp, CRC, length and first void quarter, and the file at its totals.

        An interrupted filing is repeated under the same number, and only its last attempt counts.
        Entries of the current filing are ignored until the saved record shows that it is complete.
        """
        try:
            file = open(f"{_FOLDER}/{book}", "rb")  # noqa: SIM115
        except OSError:
            return
        with file:
            places, at = {}, 0
            while len(head := file.read(_ENTRY_BYTES)) == _ENTRY_BYTES:
                day, filing, _, _, size = struct.unpack(_ENTRY, head)
                if filing != self._filing and day // _DAYS_A_BOOK == book:
                    places[filing * _DAYS_A_BOOK + day % _DAYS_A_BOOK] = at
                at = file.seek(size, 1)
            for at in sorted(places.values()):
                file.seek(at)
                day, filing, stamp, crc, size = struct.unpack(_ENTRY, file.read(_ENTRY_BYTES))
                void_from = _NO_END
                for first, end, quarter in self._void:
                    if first <= filing < end:
                        void_from = min(void_from, quarter)
                if void_from > day * QUARTERS_A_DAY:
                    stamp += max((day + 1) * QUARTERS_A_DAY - void_from, 0)
                    yield day, stamp, crc, size, void_from, file

    def _file_away(self) -> None:
        if _FOLDER[1:] not in os.listdir("/"):
            os.mkdir(_FOLDER)
        self._make_room()
        _append(self._filing, self._open)
        self._open = Totals()
        self._filing += 1

    def _make_room(self) -> None:
        books = self._filed_books()
        while len(books) > 1:
            space = os.statvfs("/")
            if len(books) <= _MOST_BOOKS:
                if space[0] * space[3] >= _SPARE_FLASH_BYTES:
                    return
                self.dropped_days += len({entry[0] for entry in self._entries(books[0])})
            os.remove(f"{_FOLDER}/{books.pop(0)}")
