"""The .wnm file: one mount's model as the node's kernel runs it, with its thresholds.

A header of 24 bytes, laid out as `_HEADER` and little-endian, then the kernel's weights.
"""

import struct
from binascii import crc32

from wheelnode_fw.viper import const

MOUNTS = ("wheel", "frame", "wrist")
MODEL_VERSION = const(1)

_MAGIC = b"WNMD"
# Magic, CRC-32 of all that follows it, version, mount, version of the features, mask of the outputs
# that are experimental, an output count in 4096ths, the output byte that means zero, the push
# threshold in 16ths, the measured error of a frame's distance in percent, five spare bytes.
_HEADER = "<4sIBBBBHHhB5x"
_HEADER_BYTES = const(24)


def pack_model(
    mount: str,
    feature_version: int,
    experimental_outputs: int,
    output_gain: int,
    output_zero: int,
    push_threshold: int,
    weights: bytes,
    distance_error_percent: int = 0,
) -> bytes:
    fields = (MODEL_VERSION, MOUNTS.index(mount), feature_version, experimental_outputs)
    scales = (output_gain, output_zero, push_threshold, distance_error_percent)
    header = struct.pack(_HEADER, _MAGIC, 0, *(fields + scales))
    rest = header[8:] + weights
    return _MAGIC + struct.pack("<I", crc32(rest)) + rest


class Model:
    """A checked view of a .wnm file's bytes. Raises ValueError with the reason."""

    def __init__(self, data: "bytes | bytearray") -> None:
        if len(data) < _HEADER_BYTES or data[:4] != _MAGIC:
            raise ValueError("it is not a wheelnode model")
        fields = struct.unpack_from(_HEADER, data)
        if fields[1] != crc32(memoryview(data)[8:]):
            raise ValueError("the model is damaged")
        if fields[2] != MODEL_VERSION or fields[3] >= len(MOUNTS):
            raise ValueError("the model comes from a later release")
        self.mount: str = MOUNTS[fields[3]]
        self.name = f"{self.mount}-{fields[1]:08x}"
        self.feature_version: int = fields[4]
        self.experimental_outputs: int = fields[5]
        self.output_gain: int = fields[6]
        self.output_zero: int = fields[7]
        self.push_threshold: int = fields[8]
        self.distance_error_percent: int = fields[9]
        self.weights = memoryview(data)[_HEADER_BYTES:]
