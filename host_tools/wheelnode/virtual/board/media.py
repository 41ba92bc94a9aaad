"""The card and the internal flash, each kept in an image file. Their timings are estimates."""

_SECTOR_BYTES = 512
_CARD_READ_US = 600
_CARD_WRITE_US = 2500
# The longest that the SD specification lets a write take. Cards do so now and then, to tidy up.
_CARD_STALL_US = 250_000
_WRITES_BETWEEN_STALLS = 251
_CARD_HANG_US = 3_600_000_000

_FLASH_BLOCK_BYTES = 4096
_FLASH_ERASE_US = 45_000
_FLASH_WRITE_US_A_BYTE = 3


class Card:
    def __init__(self, world: object, image: object) -> None:
        self._world = world
        self._image = image
        self._writes = 0
        self._cut_at_write = None
        self._torn = False
        self.sectors = image.seek(0, 2) // _SECTOR_BYTES
        self.present = True
        self.is_failing = self._hangs = False
        self._write_us = _CARD_WRITE_US
        # Incremented whenever the card loses power, after which it must be initialised again.
        self.session = 0

    def set_health(self, write_ms: float | None, failing: bool, hangs: bool) -> None:
        self._write_us = _CARD_WRITE_US if write_ms is None else int(write_ms * 1000)
        self.is_failing, self._hangs = failing, hangs

    def set_present(self, present: bool) -> None:
        self.present = present
        self.session += 1

    def cut_power_after(self, writes: int, torn: bool) -> None:
        self._cut_at_write = self._writes + writes
        self._torn = torn

    def read(self, sector: int, buffer: bytearray) -> None:
        self._world.spend(_CARD_READ_US * len(buffer) // _SECTOR_BYTES)
        self._image.seek(sector * _SECTOR_BYTES)
        self._image.readinto(buffer)

    def write(self, sector: int, data: bytearray) -> None:
        self._image.seek(sector * _SECTOR_BYTES)
        for start in range(0, len(data), _SECTOR_BYTES):
            if self._writes == self._cut_at_write:
                self._cut_at_write = None
                if self._torn:
                    self._image.write(b"\xff" * _SECTOR_BYTES)
                self._world.cut_power()
            if self._hangs:
                self._hangs = False
                self._world.spend(_CARD_HANG_US)
            self._writes += 1
            stalls = self._writes % _WRITES_BETWEEN_STALLS == 0
            self._world.spend(max(_CARD_STALL_US * stalls, self._write_us))
            self._image.write(memoryview(data)[start : start + _SECTOR_BYTES])


class Flash:
    """A block device for littlefs. After `retire()`, files left open can no longer write."""

    def __init__(self, world: object, image: object) -> None:
        self._world = world
        self._image = image
        self._retired = False

    def retire(self) -> None:
        self._retired = True

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._image.seek(block * _FLASH_BLOCK_BYTES + offset)
        self._image.readinto(buffer)

    def writeblocks(self, block: int, data: bytearray, offset: int = 0) -> None:
        if self._world.powered and not self._retired:
            self._world.spend(len(data) * _FLASH_WRITE_US_A_BYTE)
            self._image.seek(block * _FLASH_BLOCK_BYTES + offset)
            self._image.write(data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == 4:
            return self._image.seek(0, 2) // _FLASH_BLOCK_BYTES
        if operation == 5:
            return _FLASH_BLOCK_BYTES
        if operation == 6:
            self.writeblocks(block, b"\xff" * _FLASH_BLOCK_BYTES)
            self._world.spend(_FLASH_ERASE_US - _FLASH_BLOCK_BYTES * _FLASH_WRITE_US_A_BYTE)
        return 0
