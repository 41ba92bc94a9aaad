"""A blank FAT32 card, as an image file."""

import struct
from pathlib import Path

_SECTOR_BYTES = 512
_RESERVED_SECTORS = 32
_FAT_COPIES = 2
# Fewer clusters than this would make it FAT16.
_FEWEST_CLUSTERS = 65_600
SMALLEST_MB = 34


def format_card(path: Path, size_mb: int) -> None:
    """The file is sparse. MicroPython's own `mkfs` would pick FAT16, which no card now sold has."""
    sectors = size_mb * 2048
    per_cluster = next(
        n for n in (64, 32, 16, 8, 4, 2, 1) if sectors // n > _FEWEST_CLUSTERS + 2000
    )
    fat_sectors = (sectors // per_cluster + 2) * 4 // _SECTOR_BYTES + 1
    layout = (_SECTOR_BYTES, per_cluster, _RESERVED_SECTORS, _FAT_COPIES)
    boot = struct.pack("<3s8sHBHB", b"\xeb\x58\x90", b"MSWIN4.1", *layout)
    boot += struct.pack("<4xB2xHH4xI", 0xF8, 63, 255, sectors)
    # The root folder is cluster 2, the information sector 1, and the spare boot sector 6.
    boot += struct.pack("<I4xIHH12x", fat_sectors, 2, 1, 6)
    boot += struct.pack("<BxBI11s8s", 0x80, 0x29, 1, b"NO NAME    ", b"FAT32   ")
    unknown = 0xFFFFFFFF
    information = struct.pack("<4s480x4sII", b"RRaA", b"rrAa", unknown, unknown)
    with path.open("wb") as image:
        image.truncate(sectors * _SECTOR_BYTES)
        for sector, content in ((0, boot), (1, information), (6, boot), (7, information)):
            image.seek(sector * _SECTOR_BYTES)
            image.write(content.ljust(_SECTOR_BYTES - 2, b"\0") + b"\x55\xaa")
        for copy in range(_FAT_COPIES):
            image.seek((_RESERVED_SECTORS + copy * fat_sectors) * _SECTOR_BYTES)
            image.write(struct.pack("<3I", 0x0FFFFFF8, 0x0FFFFFFF, 0x0FFFFFFF))
