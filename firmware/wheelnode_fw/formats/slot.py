"""A record in a node's flash. Each is kept in two files, NAME.0 and NAME.1, written in turn."""

import json
import struct
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, BinaryIO

# Holds the node's settings, with the model as its bytes, so that the two change together.
SETUP = "setup"

_MAGIC = b"WNS1"
# Magic with version, generation, length of the JSON, length of the bytes, CRC-32 of all the rest.
_HEAD = "<4sIHHI"
_PIECE_BYTES = 256


def parts(
    generation: int, fields: "dict[str, Any]", *blobs: "bytes | bytearray"
) -> "list[bytes | bytearray]":
    """What a slot's file holds, in pieces so that nothing long is copied."""
    text = json.dumps(fields).encode()
    size = sum(len(blob) for blob in blobs)
    if max(len(text), size) > 0xFFFF:
        raise ValueError("it is over 64 kB")
    head = struct.pack(_HEAD, _MAGIC, generation, len(text), size, 0)[:-4]
    crc = crc32(text, crc32(head))
    for blob in blobs:
        crc = crc32(blob, crc)
    found: list[bytes | bytearray] = [head + struct.pack("<I", crc), text]
    found.extend(blobs)
    return found


def generation_of(file: "BinaryIO") -> int:
    """As the file claims it, unchecked."""
    return int.from_bytes(file.read(8)[4:], "little")


def read(
    file: "BinaryIO", wants_bytes: bool = True
) -> "tuple[int, dict[str, Any], bytearray] | None":
    """Generation, fields and bytes, or None if damaged. Of two slots the later generation holds."""
    head = file.read(16)
    if len(head) < 16 or head[:4] != _MAGIC:
        return None
    _, generation, text_bytes, size, crc = struct.unpack(_HEAD, head)
    # A damaged length must not ask for more memory than a node has.
    if file.seek(0, 2) < 16 + text_bytes + size:
        return None
    file.seek(16)
    text, blob = file.read(text_bytes), bytearray(size if wants_bytes else 0)
    file.readinto(blob)  # type: ignore[attr-defined, unused-ignore]
    found_crc = crc32(blob, crc32(text, crc32(head[:-4])))
    for at in range(len(blob), size, _PIECE_BYTES):
        found_crc = crc32(file.read(min(size - at, _PIECE_BYTES)), found_crc)
    if found_crc != crc:
        return None
    return generation, json.loads(text), blob
