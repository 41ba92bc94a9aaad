"""The .wnm file: one mount's model as the node's kernel runs it, with its thresholds.

A header of 24 bytes, laid out as `_HEADER` and little-endian, then a JSON object that names the
outputs, filled up to a whole word, then the kernel's weights, then those of any classes of a lab's.
"""

import json
import struct
from binascii import crc32

from wheelnode_fw.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MOUNTS = ("wheel", "frame", "wrist")
MODEL_VERSION = const(2)

_MAGIC = b"WNMD"
# Magic, CRC-32 of all that follows it, version, mount, version of the features, in version 1 a mask
# of the experimental outputs, an output count in 4096ths, the output byte that means zero, the push
# threshold in 16ths, the measured error of a frame's distance in percent, the JSON's length.
_HEADER = "<4sIBBBBHHhBH3x"
_HEADER_BYTES = const(24)

# Version 1 has no JSON, and these outputs.
_FIRST_OUTPUTS = {
    "wheel": "moving push attendant motor contact",
    "frame": "moving push attendant motor speed accelerating slowing spot",
    "wrist": "moving push semicircular side lift",
}


def pack_model(
    mount: str,
    feature_version: int,
    weights: bytes,
    outputs: "tuple[str, ...]",
    experimental: "tuple[str, ...]" = (),
    output_gain: int = 1024,
    output_zero: int = 128,
    push_threshold: int = 0,
    distance_error_percent: int = 0,
    **facts: object,
) -> bytes:
    """`facts` may be `learned_from` and `classes`, as `Model` has them."""
    facts.update(outputs=outputs, experimental=experimental)
    names = json.dumps(facts).encode()
    names += b" " * (-len(names) % 4)
    kind = (MODEL_VERSION, MOUNTS.index(mount), feature_version, 0)
    scales = (output_gain, output_zero, push_threshold, distance_error_percent, len(names))
    rest = struct.pack(_HEADER, _MAGIC, 0, *(kind + scales))[8:] + names + weights
    return _MAGIC + struct.pack("<I", crc32(rest)) + rest


class Model:
    """A checked view of a .wnm file's bytes. Raises ValueError with the reason.

    `experimental` names the outputs that no real labels have taught. `learned_from` has a mark
    for each person whom it was trained or validated on, or is None if the file does not tell.
    `classes` is empty, or has their `names`, the `evidence` that each needs, their output's `gain`
    and `zero`, and the `bytes` of their weights.
    """

    def __init__(self, data: "bytes | bytearray") -> None:
        if len(data) < _HEADER_BYTES or data[:4] != _MAGIC:
            raise ValueError("it is not a wheelnode model")
        fields = struct.unpack_from(_HEADER, data)
        if fields[1] != crc32(memoryview(data)[8:]):
            raise ValueError("the model is damaged")
        if not 1 <= fields[2] <= MODEL_VERSION or fields[3] >= len(MOUNTS):
            raise ValueError("the model comes from a later release")
        self.mount: str = MOUNTS[fields[3]]
        self.name = f"{self.mount}-{fields[1]:08x}"
        self.feature_version: int = fields[4]
        self.output_gain: int = fields[6]
        self.output_zero: int = fields[7]
        self.push_threshold: int = fields[8]
        self.distance_error_percent: int = fields[9]
        weights_at = _HEADER_BYTES + fields[10]
        if fields[2] == 1:
            outputs = _FIRST_OUTPUTS[self.mount].split()
            untaught = [name for bit, name in enumerate(outputs) if fields[5] >> bit & 1]
            facts: dict[str, Any] = {"outputs": outputs, "experimental": untaught}
        else:
            facts = json.loads(bytes(data[_HEADER_BYTES:weights_at]))
        self.outputs: list[str] = facts["outputs"]
        self.experimental: list[str] = facts["experimental"]
        self.learned_from: str | None = facts.get("learned_from")
        self.classes: dict[str, Any] = facts.get("classes", {})
        classes_at = len(data) - self.classes.get("bytes", 0)
        self.weights = memoryview(data)[weights_at:classes_at]
        self.class_weights = memoryview(data)[classes_at:]
