"""The node's own totals, in internal flash, where they outlive the card."""

import os
import struct

from wheelnode_fw.formats import link

_PATH = "/totals.bin"


class Ledger:
    """Entries are only added. Flash holds littlefs, where an append is whole or absent."""

    def add(self, totals: bytes) -> None:
        with open(_PATH, "ab") as file:
            file.write(struct.pack(link.TOTALS_ENTRY, len(totals)))
            file.write(totals)

    def length(self) -> int:
        try:
            return os.stat(_PATH)[6]
        except OSError:
            return 0

    def read_into(self, offset: int, buffer: memoryview) -> int:
        with open(_PATH, "rb") as file:
            file.seek(offset)
            return int(file.readinto(buffer))
