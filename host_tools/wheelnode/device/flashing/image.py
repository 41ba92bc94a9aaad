"""The MicroPython image for a board: the official download, or a file, checked before use."""

import http.client
import struct
import urllib.request
from pathlib import Path

import platformdirs

from wheelnode.atomic import write_atomically
from wheelnode.boards import Board
from wheelnode.device.transport import Notify
from wheelnode.errors import InputError, ToolError

DOWNLOADS = "https://micropython.org/resources/firmware"
RELEASE = "20260824-v1.29.0"

_TIMEOUT_S = 60
_IMAGE_MAGIC = 0xE9
_CHIP_IDS = {"esp32": 0, "esp32s3": 9}
_PARTITIONS_AT = 0x8000
_PARTITION_MAGIC = b"\xaa\x50"
_PARTITION = struct.Struct("<2s2xII16s4x")
_PROGRAM_AT = 0x10000
# The stock builds keep the node's files from here on, and an update must not touch them.
_FILES_AT = 0x200000


def image_name(board: Board) -> str:
    build = board.description["micropython"]
    return "-".join(filter(None, [build["board"], build.get("variant"), RELEASE])) + ".bin"


def official_image(board: Board, notify: Notify) -> Path:
    """The path of the board's official image, which is downloaded once into the user's cache."""
    path = _cache_folder() / image_name(board)
    if path.exists() and not _fault(path.read_bytes(), board):
        return path
    url = f"{DOWNLOADS}/{path.name}"
    notify(f"Downloading {url}")
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            content = response.read(_FILES_AT + 1)
        fault = _fault(content, board)
    except (OSError, http.client.HTTPException) as error:
        fault = str(getattr(error, "reason", error))
    if fault:
        raise ToolError(f"Cannot download {url} ({fault}); fetch it yourself and give --image.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)
    return path


def check_image(path: Path, board: Board) -> Path:
    try:
        with path.open("rb") as file:
            fault = _fault(file.read(_FILES_AT + 1), board)
    except OSError as error:
        fault = error.strerror
    if fault:
        raise InputError(f"Cannot use the image {path} ({fault}); give {image_name(board)}.")
    return path


def files_offset(image: bytes, board: Board) -> int:
    """The file system's offset in flash: its own partition, or else the end of the last one."""
    at, end = _PARTITIONS_AT - board.description["micropython"]["flash_offset"], 0
    while image.startswith(_PARTITION_MAGIC, at):
        _, start, size, label = _PARTITION.unpack_from(image, at)
        if label.rstrip(b"\0") in (b"vfs", b"ffat"):
            return int(start)
        at, end = at + _PARTITION.size, max(end, start + size)
    return end


def _cache_folder() -> Path:
    return platformdirs.user_cache_path("wheelnode") / "images"


def _fault(image: bytes, board: Board) -> str | None:
    build = board.description["micropython"]
    offset = build["flash_offset"]
    if len(image) < 24 or image[0] != _IMAGE_MAGIC:
        return "it is no ESP32 image"
    if struct.unpack_from("<H", image, 12)[0] != _CHIP_IDS.get(build["chip"]):
        return f"it is not for the {build['chip']}"
    if not image.startswith(_PARTITION_MAGIC, _PARTITIONS_AT - offset):
        return "it has no boot loader and partition table"
    if offset + len(image) > _FILES_AT:
        return "it would overwrite the node's files"
    return None if _is_whole(image[_PROGRAM_AT - offset :]) else "it is cut short"


def _is_whole(program: bytes) -> bool:
    """A program is a header of 24 bytes, segments that each give their length, and a checksum."""
    end = 24
    for _ in range(program[1] if len(program) > end else 0):
        end += 8 + int.from_bytes(program[end + 4 : end + 8], "little")
    return end < len(program)
